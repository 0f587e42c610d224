"""Pictures and stacks of a material, in PNG and TIFF files."""

import numpy as np
import tifffile
from PIL import Image

_ORIENTATION, _PREDICTOR = 274, 317
_STORED = {
    2: np.fliplr,
    3: lambda shown: np.rot90(shown, 2),
    4: np.flipud,
    5: np.transpose,
    6: np.rot90,
    7: lambda shown: np.rot90(shown, 2).T,
    8: lambda shown: np.rot90(shown, -1),
}
"""For each orientation, what must be stored to show a given picture."""


def _material(draft, dim, levels=None):
    """Return a picture of phases with these labels or, with none, of the diffusion itself."""
    draft.dim, draft.field, draft.keys["pixels"] = dim, "diffusion", True
    draft.lay_grid("centred")
    if levels is None:
        picture = draft.values = draft.rng.uniform(0.5, 4, draft.shape).astype("f4")
        draft.allow(1e-6)
    else:
        phase = draft.rng.integers(len(levels), size=draft.shape)
        values = [draft.pick(0.0, 0.1, 1.0), 2.5, 10.0][: len(levels)]
        draft.keys["phases"] = dict(zip(levels.tolist(), values, strict=True))
        picture, draft.values = levels[phase], np.array(values)[phase]
    order = draft.order(0.25)
    draft.say_axes(order)
    return np.ascontiguousarray(picture.transpose(order))


def _levels(draft, depth):
    if depth == "float":
        return None
    kind, white = ("u2", 65535) if depth == "16 bits" else ("u1", 255)
    return np.array(draft.pick([0, white], [0, 128, white], [0, 1], [1, 2, 3]), kind)


def png(draft):
    """Write a segmented picture, in one of the modes in which programs save it."""
    draft.saved_as("PNG", ".png")
    mode = draft.style({"8 bits": 8, "16 bits": 2, "RGB": 3, "RGBA": 3, "palette": 3})
    levels = np.arange(3, dtype="u1") if mode == "palette" else _levels(draft, mode)
    image = Image.fromarray(_material(draft, 2, levels))
    if mode == "palette":
        image.putpalette([68, 1, 84, 33, 145, 140, 253, 231, 37])
    elif mode.startswith("RGB"):
        image = image.convert(mode)
    image.save(draft.path, **({"dpi": (300, 300)} if draft.has("resolution", 0.3) else {}))


def tiff(draft):
    """Write a picture or a stack."""
    draft.saved_as("TIFF", ".tif", ".tiff")
    levels = _levels(draft, draft.style({"8 bits": 6, "16 bits": 2, "float": 2}))
    if draft.has("stack", 0.4):
        _stack(draft, _material(draft, 3, levels))
    elif draft.has("Pillow", 0.55):
        _with_pillow(draft, _material(draft, 2, levels)[None])
    else:
        _picture(draft, _material(draft, 2, levels))


def _picture(draft, picture):
    options = {"compression": "zlib"} if draft.has("deflate", 0.3) else {}
    if draft.has("orientation", 0.35):
        turn = draft.pick(*_STORED)
        picture, options["extratags"] = _STORED[turn](picture), [(_ORIENTATION, "H", 1, turn, True)]
    if draft.has("tiles", 0.15):
        options["tile"] = (16, 16)
    tifffile.imwrite(draft.path, picture, byteorder=draft.pick("<", "<", ">"), **options)


def _with_pillow(draft, pages):
    shares = {"raw": 4, "tiff_adobe_deflate": 3, "tiff_lzw": 3, "packbits": 2, "zstd": 1}
    options = {"compression": draft.style(shares)}
    if options["compression"] not in ("raw", "packbits") and draft.has("predictor", 0.4):
        options["tiffinfo"] = {_PREDICTOR: 3 if pages.dtype.kind == "f" else 2}
    first, *others = map(Image.fromarray, pages)
    first.save(draft.path, save_all=bool(others), append_images=others, **options)


def _stack(draft, pages):
    form = draft.style(
        {"at once": 3, "ImageJ": 3, "OME": 2, "by pages": 2, "in chunks": 2, "Pillow": 2}
    )
    draft.path.unlink(missing_ok=True)
    if form == "Pillow":
        _with_pillow(draft, pages)
    elif form in ("ImageJ", "OME"):
        tifffile.imwrite(draft.path, pages, metadata={"axes": "ZYX"}, **{form.lower(): True})
    else:
        parts = {"at once": [pages], "by pages": pages, "in chunks": np.array_split(pages, 2)}
        for part in parts[form]:
            tifffile.imwrite(draft.path, part, append=True, photometric="minisblack")
