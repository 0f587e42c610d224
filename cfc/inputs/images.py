"""The numbers that a PNG file or a TIFF stack stores, as array[page, row, column]."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError, InputWarning, brief, warn
from cfc.inputs.arrays import Array
from cfc.inputs.formats import SIGNATURE_BYTES, Format, format_of
from cfc.inputs.phases import with_phases
from cfc.inputs.text import read_bytes

_REMEDY = "Save it as a greyscale PNG or TIFF, with one level for each phase."
_PNG_DEPTH = 24
"""The place of the bit depth in a PNG file."""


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
    try:
        if format_of(start) != Format.IMAGE:
            raise InputError(f"it is {format_of(start)}. Give a PNG or TIFF file.")
        if start.startswith(b"\xff\xd8"):
            raise InputError(f"it is a JPEG image, whose compression changes labels. {_REMEDY}")
        labels = _png(Path(path), start) if start.startswith(b"\x89PNG") else _tiff(Path(path))
        return labels if phases is None else with_phases(labels, phases)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except (MemoryError, Warning):
        raise
    except Exception as error:  # the decoders raise many kinds
        raise InputError(f"{path}: it is an image, but is damaged ({error}). {_REMEDY}") from None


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
            _warn_if_other_greys(path, array, np.reshape(image.getpalette() or [], (-1, 3)))
    return _grey(array, alpha="A" in bands) if len(bands) > 1 else array


def _tiff(path: Path) -> Values:
    import tifffile

    with _logged_errors_raised(), tifffile.TiffFile(path) as file:
        # Pages that were written one at a time are each a series of their own.
        series = [each for each in file.series if not each.keyframe.is_reduced]
        if len({(each.shape, each.dtype) for each in series}) != 1:
            raise InputError("it has no pages, or they differ in size or type. Make them alike.")
        first, page = series[0], series[0].keyframe
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            raise InputError(
                f"its compression, {getattr(page.compression, 'name', page.compression)}, needs "
                "another package. Run `pip install imagecodecs`, or save it uncompressed."
            )
        shape = (len(series), *first.shape)
        array = Array(shape, lambda: np.stack([each.asarray() for each in series])).read()
        if "S" in first.axes:
            channels = np.moveaxis(array, 1 + first.axes.index("S"), -1)
            array = _grey(channels, alpha=bool(page.extrasamples))
        elif page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
            colours = page.colormap.T
            _warn_if_other_greys(path, array, colours >> 8 if colours.max() > 255 else colours)
    pages = [size for size in array.shape[:-2] if size > 1]
    if len(pages) > 1:
        raise InputError(
            f"it has the shape {(*pages, *array.shape[-2:])}, with channels or times besides its "
            "pages. Save one volume."
        )
    return array.reshape(*pages, *array.shape[-2:])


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


def _warn_if_other_greys(path: Path, indices: Values, colours: Values) -> None:
    """Warn where a palette image looks like a greyscale one with other labels."""
    used = np.unique(indices).astype(int)
    shown = colours[used]
    if (shown == shown[:, :1]).all() and (other := shown[:, 0] != used).any():
        warn(
            f"{path}: its labels are the indices of its palette, and not the greys that it shows: "
            f"the label {used[other][0]} shows as the level {shown[other][0, 0]}. Check phases, or "
            "save it without a palette.",
            InputWarning,
        )
