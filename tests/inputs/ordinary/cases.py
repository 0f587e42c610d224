"""Draw a file, the entry of a config that names it, and its truth."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.inputs.ordinary import containers, images, text
from tests.inputs.ordinary.drafts import Draft

_WRITERS = {
    text.table: 20,
    text.matrix: 14,
    text.workbook: 9,
    containers.npy: 5,
    containers.npz: 7,
    containers.matlab: 9,
    containers.octave: 3,
    containers.hdf5: 12,
    containers.netcdf: 12,
    images.png: 3,
    images.tiff: 6,
}
"""Each with its share of the files, in percent."""


@dataclass(frozen=True)
class Case:
    """The file in `entry`, given as `field`, has `values` at `points` of the unit cell.

    The points of an image are the centres of its pixels. A case is `doubtful` if even a person who
    knows the format could read it in two ways.
    """

    seed: int
    label: str
    dim: int
    field: str
    entry: dict
    points: np.ndarray
    values: np.ndarray
    tolerance: float
    scattered: bool
    doubtful: bool

    @property
    def arguments(self):
        """The problem of a config. Its reaction lets a forcing have any mean."""
        others = {"reaction": 1} if self.field == "forcing" else {}
        return {"dim": self.dim, self.field: self.entry, **others}


def draw(seed, folder):
    """Write the file of a seed into a folder, with any file that it links to."""
    draft = Draft(np.random.default_rng(seed), Path(folder).absolute() / f"case{seed}")
    draft.weighted(_WRITERS)(draft)
    return Case(
        seed=seed,
        label=f"{draft.format}: {', '.join(draft.tags)}",
        dim=draft.dim,
        field=draft.field,
        entry={"file": str(draft.path), **draft.keys},
        points=draft.points,
        values=draft.values.ravel().astype(float),
        tolerance=draft.tolerance,
        scattered=draft.scattered,
        doubtful=draft.doubtful,
    )
