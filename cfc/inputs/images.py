"""The numbers that a PNG file or a TIFF stack stores, as array[page, row, column]."""

import logging
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError, brief
from cfc.inputs.arrays import Array, decoding
from cfc.inputs.doubts import doubt, reading
from cfc.inputs.formats import SIGNATURE_BYTES, Format, format_of
from cfc.inputs.phases import with_phases
from cfc.inputs.text import read_bytes

_REMEDY = "Save it as a greyscale PNG or TIFF, with one level for each phase."
_PNG_DEPTH = 24
"""The place of the bit depth in a PNG file."""
_ORIENTATION = 274
_MOST_CHANNELS = 4
"""Cameras and most microscopes record no more."""


def read_image(path: str | os.PathLike[str], phases: Mapping[int, float] | None = None) -> Values:
    """Return a PNG or TIFF file as array[row, column], or a stack as array[page, row, column].

    Parameters
    ----------
    path
        A greyscale image, or one with a palette, whose indices are then its labels.
    phases
        The value for each label, such as {0: 0, 255: 1.5}. By default the labels are returned.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: got {brief(path)}. Give the name of a PNG or TIFF file.")
    start = read_bytes(Path(path), SIGNATURE_BYTES)
    with reading(path):
        if format_of(start) != Format.IMAGE:
            raise InputError(f"it is {format_of(start)}. Give a PNG or TIFF file.")
        if start.startswith(b"\xff\xd8"):
            raise InputError(f"it is a JPEG image, whose compression changes labels. {_REMEDY}")
        with decoding("it is an image, but"):
            labels = _png(Path(path), start) if start.startswith(b"\x89PNG") else _tiff(Path(path))
        return labels if phases is None else with_phases(labels, phases)


def is_image(path: Path) -> bool:
    """Say whether a file starts as an image does."""
    return format_of(read_bytes(path, SIGNATURE_BYTES)) == Format.IMAGE


def _png(path: Path, start: bytes) -> Values:
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as image:
        image.verify()  # decoding does not test the checksums
    with PngImageFile(path) as image:
        bands = image.getbands()
        if image.n_frames > 1:
            raise InputError("it is an animated PNG. Save a volume as a TIFF stack.")
        if len(bands) > 1 and start[_PNG_DEPTH] > 8:  # Pillow would drop the lower 8 bits
            raise InputError(f"it has {len(bands)} channels of 16 bits. {_REMEDY}")
        array = Array((image.height, image.width), partial(np.array, image)).read()
        if image.mode == "P":
            _check_greys(array, np.reshape(image.getpalette() or [], (-1, 3)))
        orientation = image.getexif().get(_ORIENTATION)
    return _as_shown(_grey(array, alpha="A" in bands) if len(bands) > 1 else array, orientation)


def _tiff(path: Path) -> Values:
    import tifffile

    with _logged_errors_raised(), tifffile.TiffFile(path) as file:
        # Pages that were written one at a time, or in chunks, make several series.
        series = [each for each in file.series if not each.keyframe.is_reduced]
        if len({(each.keyframe.shape, each.dtype) for each in series}) != 1:
            raise InputError("it has no pages, or they differ in size or type. Make them alike.")
        page = series[0].keyframe
        array, axes = _joined(series, chunks=not file.is_ome)
        composite = (file.imagej_metadata or {}).get("mode") == "composite"
        # tifffile calls the pages of any stack channels, unless it is told their axis.
        channels = "C" in axes and (composite or array.shape[axes.index("C")] <= _MOST_CHANNELS)
        if "S" in axes:
            array = _grey(np.moveaxis(array, axes.index("S"), -1), alpha=bool(page.extrasamples))
        elif page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
            colours = page.colormap.T
            _check_greys(array, colours >> 8 if colours.max() > 255 else colours)
        orientation = page.tags.valueof(_ORIENTATION)
    pages = [size for size in array.shape[:-2] if size > 1]
    if len(pages) > 1:
        raise InputError(
            f"it has the shape {(*pages, *array.shape[-2:])}, with channels or times besides its "
            "pages. Save one volume."
        )
    if pages and (channels or "T" in axes):
        doubt(
            f"it calls its pages {'channels' if channels else 'times'}",
            "They are read as the slices of a volume",
            "Save one of them alone or, if they are slices, save them with the axes ZYX.",
        )
    return _as_shown(array.reshape(*pages, *array.shape[-2:]), orientation)


def _joined(series: list[Any], *, chunks: bool) -> tuple[Values, str]:
    """Return all series as one array, with the letters of its axes. They may be `chunks` of one."""
    first, page = series[0], series[0].keyframe
    chunked = chunks and len(series) > 1 and all(each.ndim <= page.ndim + 1 for each in series)
    shape, axes = (page.shape, page.axes) if chunked else (first.shape, first.axes)

    def read() -> Values:
        try:
            return np.concatenate([each.asarray().reshape(-1, *shape) for each in series])
        except (ImportError, ValueError) as error:
            if isinstance(error, ValueError) and "imagecodecs" not in str(error):
                raise
            raise InputError(
                f"its compression, {getattr(page.compression, 'name', page.compression)}, or its "
                "predictor needs a package. Run `pip install imagecodecs`, or save it without."
            ) from None

    if not chunked and any(each.shape != shape for each in series):
        raise InputError(f"it holds {len(series)} stacks. Save one volume.")
    count = sum(each.size for each in series) // math.prod(shape)
    return Array((count, *shape), read).read(), f"I{axes}"


def _as_shown(labels: Values, orientation: int | None) -> Values:
    """Turn pages as the tag of TIFF and Exif says."""
    if orientation in (5, 6, 7, 8):
        labels = labels.swapaxes(-1, -2)
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return np.ascontiguousarray(labels[..., ::down, ::across])


@contextmanager
def _logged_errors_raised() -> Iterator[None]:
    """Raise what tifffile only logs: it reads a file that is cut short as a shorter stack."""
    messages: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        about_a_tag = record.levelno < logging.ERROR and "TiffTag" in record.getMessage()
        if record.levelno >= logging.WARNING and not about_a_tag:
            messages.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    level = logger.level
    logger.setLevel(logging.WARNING)
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
        logger.setLevel(level)
    if messages:
        raise ValueError(messages[0])


def _grey(channels: Values, *, alpha: bool) -> Values:
    """Return the one level of an image whose channels, along the last axis, all say the same."""
    if alpha:
        channels, opacity = channels[..., :-1], channels[..., -1]
        if opacity.min() != opacity.max():
            raise InputError(f"parts of it are transparent. {_REMEDY}")
    if (channels != channels[..., :1]).any():
        raise InputError(f"it is in colour. {_REMEDY}")
    return channels[..., 0]


def _check_greys(indices: Values, colours: Values) -> None:
    """Doubt a palette image that looks like a greyscale one with other labels."""
    used = np.unique(indices).astype(int)
    shown = colours[used]
    if (shown == shown[:, :1]).all() and (other := shown[:, 0] != used).any():
        doubt(
            f"the label {used[other][0]} shows as the level {shown[other][0, 0]}",
            "The labels are the indices of its palette, and not the greys that it shows",
            "Check phases, or save it without a palette.",
        )
