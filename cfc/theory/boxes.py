"""What can be said of a problem on a box, which the paper's theory does not cover."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from cfc.arrays import blocks
from cfc.collocation.assembly import Unknowns
from cfc.collocation.scheme import Scheme
from cfc.expansions.tables import table
from cfc.index_sets.sparse import IndexSet
from cfc.problem.boundary import BoundaryCondition
from cfc.problem.equation import Equation
from cfc.sampling import FIXED, Use
from cfc.theory import bounds

_MOST_COLUMNS, _ROWS, _BLOCK_ROWS = 500, 2**14, 1024


@dataclass(frozen=True)
class RieszConstants:
    """The least and the greatest eigenvalue of the Gram matrix of a fit's weighted columns.

    The matrix is a mean over random rows, whose scatter pushes the two apart. `from_half` shows how
    far. Of `size` columns, the `columns` of lowest degree are taken.
    """

    eigenvalues: tuple[float, float]
    from_half: tuple[float, float]
    columns: int
    size: int

    @classmethod
    def of(cls, scheme: Scheme, index_set: IndexSet) -> "RieszConstants":
        """Measure them at fixed points."""
        whole = Unknowns.of(index_set, scheme).indices
        scales = scheme.operator.scales(whole)
        lowest = np.argsort(scales, kind="stable")[:_MOST_COLUMNS]
        indices, gram, found = whole[lowest], np.zeros((len(lowest),) * 2, complex), []
        for part in blocks(_ROWS, _BLOCK_ROWS):
            rows = range(_ROWS)[part]
            uniform = FIXED.points(Use.REFERENCE, scheme.equation.dim, rows)
            left = scheme.left(scheme.placed(uniform, scheme.faces(rows)))
            columns = table(left.basis, indices, left, np.complex128) / scales[lowest, None]
            gram += columns @ columns.conj().T
            if rows.stop in (_ROWS // 2, _ROWS):
                least, greatest = np.linalg.eigvalsh(gram / rows.stop)[[0, -1]]
                found.append((max(float(least), 0.0), float(greatest)))
        return cls(found[1], found[0], len(indices), len(whole))

    def __str__(self) -> str:
        (least, greatest), (rough_least, rough_greatest) = self.eigenvalues, self.from_half
        columns = "all" if self.columns == self.size else f"the lowest {self.columns:,} of"
        return (
            f"Measured Riesz constants: b = {least:.3g}, B = {greatest:.3g}, "
            f"b/B = {least / greatest:.3g}\n"
            f"  They are of {columns} {self.size:,} columns at {_ROWS:,} random rows. Half as many "
            f"rows give b = {rough_least:.3g} and B = {rough_greatest:.3g}."
        )


@dataclass(frozen=True)
class BoxReport:
    """What the checks of a problem have found. `faces` counts each kind of condition.

    `riesz` is None where collocation cannot take the equation.
    """

    dim: int
    domain: str
    faces: dict[str, int]
    least_diffusion: float
    up_to_constant: bool
    riesz: RieszConstants | None

    @classmethod
    def of(cls, equation: Equation, index_set: IndexSet) -> "BoxReport":
        """Describe an equation that has passed its checks."""
        faces = Counter(map(_kind, equation.boundary.values()))
        faces["periodic"] = 2 * equation.dim - faces.total()
        least = float(equation.least_diffusion.min())
        is_refused = equation.roughness or equation.only_for_trains or equation.impulses
        riesz = None if is_refused else RieszConstants.of(Scheme.of(equation), index_set)
        present = {kind: count for kind, count in faces.items() if count}
        return cls(equation.dim, str(equation.domain), present, least, equation.floating, riesz)

    @property
    def covered(self) -> dict[str, bool]:
        """For each solver of the recovery theorem, that it does not apply."""
        return dict.fromkeys(bounds.THRESHOLDS, False)

    def __str__(self) -> str:
        faces = ", ".join(f"{count:,} {kind}" for kind, count in self.faces.items())
        lines = [
            "The paper's theory covers only the torus, so none of its conditions applies to a box.",
            f"Checked instead, on {self.domain}:",
            f"  Every face has one condition: {faces}.",
            "  The coefficients and any forcing are finite at sampled points, and periodic along "
            "any periodic axis.",
            f"  The equation is elliptic: the least diffusion found is {self.least_diffusion:.6g}.",
        ]
        if self.up_to_constant:
            lines.append(
                "  Nothing fixes a constant, so u has mean zero, and the forcing must balance the "
                "fluxes unless remove_mean is set."
            )
        lines.append(
            str(self.riesz or "No Riesz constants: collocation cannot take this equation.")
        )
        lines.append(
            "Not checked: resonances, singular corners, and the ranks and degrees needed. Only a "
            "solve shows those; judge it by its status and its error estimate."
        )
        return "\n".join(lines)


def _kind(condition: BoundaryCondition) -> str:
    return "Dirichlet" if condition.essential else "Robin" if condition.transfer else "Neumann"
