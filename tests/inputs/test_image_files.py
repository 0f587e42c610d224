"""PNG files and TIFF stacks, in the library, in `cfc solve` and in a sweep."""

import json
import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import cfc
from cfc.cli.solving import solve_file
from cfc.inputs.problems import with_files_read
from cfc.sweep.store.sources import SweptProblem
from tests.helpers import read_csv
from tests.workflow.driver import run_stages

STACK = 255 * (np.random.default_rng(0).random((5, 6, 7)) < 0.8).astype(np.uint8)
PAGE = STACK[0]
OPAQUE = np.full_like(PAGE, 255)


def png(array):
    return lambda path: Image.fromarray(array).save(path, "PNG")


def tiff(array, **options):
    return lambda path: tifffile.imwrite(path, array, **options)


def pages(*arrays, kind="TIFF", **options):
    first, *rest = map(Image.fromarray, arrays)
    return lambda path: first.save(path, kind, save_all=True, append_images=rest, **options)


def appended(path):
    for page in STACK:
        tifffile.imwrite(path, page, append=True)


def in_chunks(path):
    with tifffile.TiffWriter(path) as file:
        for chunk in (STACK[:2], STACK[2:4], STACK[4]):
            file.write(chunk, photometric="minisblack")


def with_palette(colours, kind="PNG"):
    image = Image.fromarray(PAGE // 255)
    image.putpalette(colours)
    return lambda path: image.save(path, kind)


def raw_png(width, height, depth, colour, rows):
    header = struct.pack(">IIBBBBB", width, height, depth, colour, 0, 0, 0)
    chunks = b"IHDR" + header, b"IDAT" + zlib.compress(rows), b"IEND"
    parts = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    content = b"\x89PNG\r\n\x1a\n" + b"".join(parts)
    return lambda path: path.write_bytes(content)


@pytest.mark.parametrize(
    ("write", "labels"),
    [
        (png(PAGE), PAGE),
        (png(PAGE > 0), PAGE > 0),
        (png(PAGE * np.uint16(257)), PAGE * np.uint16(257)),
        (png(np.dstack([PAGE] * 3)), PAGE),
        (png(np.dstack([PAGE, PAGE, PAGE, OPAQUE])), PAGE),
        (png(np.dstack([PAGE, OPAQUE])), PAGE),
        (png(PAGE[:1]), PAGE[:1]),
        (with_palette([255, 0, 0, 0, 0, 255]), PAGE // 255),
        (with_palette([255, 0, 0, 0, 0, 255], "TIFF"), PAGE // 255),
        (tiff(PAGE), PAGE),
        (tiff(STACK), STACK),
        (tiff(STACK[:, :1], photometric="minisblack"), STACK[:, :1]),
        (tiff(STACK[..., :1], photometric="minisblack"), STACK[..., :1]),
        (tiff(STACK > 0), STACK > 0),
        (tiff(STACK / 7, compression="zlib", byteorder=">"), STACK / 7),
        (tiff(-STACK.astype(np.int16), bigtiff=True), -STACK.astype(np.int16)),
        (tiff(STACK, imagej=True, truncate=True), STACK),
        (tiff(STACK, ome=True), STACK),
        (tiff(np.stack([STACK] * 3, -1), photometric="rgb"), STACK),
        (tiff(np.stack([PAGE] * 3), photometric="rgb", planarconfig="separate"), PAGE),
        (pages(*STACK, compression="packbits"), STACK),
        (appended, STACK),
        (in_chunks, STACK),
        (tiff(STACK[:2], imagej=True, metadata={"axes": "ZYX"}), STACK[:2]),
    ],
)
def test_an_image_is_read_as_it_is_stored(tmp_path, write, labels):
    write(tmp_path / "a")
    np.testing.assert_array_equal(cfc.read_image(tmp_path / "a"), labels, strict=True)


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (png(np.dstack([PAGE, PAGE, OPAQUE])), "in colour"),
        (png(np.dstack([OPAQUE, PAGE])), "transparent"),
        (raw_png(1, 1, 16, 2, bytes(7)), "3 channels of 16 bits"),
        (raw_png(60_000, 60_000, 8, 0, bytes(9)), "the limit is 2 GB"),
        (pages(*STACK, kind="PNG"), "animated"),
        (lambda path: Image.fromarray(PAGE).save(path, "JPEG"), "JPEG"),
        (tiff(np.stack([STACK] * 2, 1), imagej=True), "channels or times"),
        (pages(PAGE, PAGE.T), "differ in size"),
        (lambda path: path.write_text("1 2"), "a text file"),
        (png(PAGE // 2), "no value for 127, and the image has the labels 0, 127"),
    ],
)
def test_what_is_no_image_of_labels_is_refused(tmp_path, write, words):
    write(tmp_path / "a")
    with pytest.raises(cfc.InputError, match=f"a: .*{words}"):
        cfc.read_image(tmp_path / "a", {0: 0, 255: 1})


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "tiff_lzw"},
        {"compression": "zstd"},
        {"compression": "tiff_adobe_deflate", "tiffinfo": {317: 3}},
    ],
)
def test_a_codec_is_read_or_names_the_package_that_reads_it(tmp_path, options):
    pages(*STACK.astype("f4"), **options)(tmp_path / "a")
    try:
        np.testing.assert_array_equal(cfc.read_image(tmp_path / "a"), STACK)
    except cfc.InputError as error:
        refusal = str(error)
        assert "pip install imagecodecs" in refusal
        assert "damaged" not in refusal


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_picture_is_read_as_it_is_shown(tmp_path, kind, orientation):
    image = Image.fromarray(PAGE)
    image.getexif()[274] = orientation
    if kind == "PNG":
        image.save(tmp_path / "a", kind, exif=image.getexif())
    else:
        tiff(PAGE, extratags=[(274, "H", 1, orientation, True)])(tmp_path / "a")
    np.testing.assert_array_equal(cfc.read_image(tmp_path / "a"), ImageOps.exif_transpose(image))


@pytest.mark.parametrize("kind", [{"imagej": True}, {"ome": True}])
@pytest.mark.parametrize(("axes", "word"), [("CYX", "channels"), ("TYX", "times")])
def test_channels_and_times_make_no_silent_volume(tmp_path, kind, axes, word):
    tiff(STACK[:2], metadata={"axes": axes}, **kind)(tmp_path / "a")
    with pytest.warns(cfc.InputWarning, match=f"a: it calls its pages {word}"):
        np.testing.assert_array_equal(cfc.read_image(tmp_path / "a"), STACK[:2])


def test_a_palette_of_other_greys_warns(tmp_path):
    with_palette([255, 255, 255, 0, 0, 0])(tmp_path / "a")
    with pytest.warns(cfc.InputWarning, match="label 0 shows as the level 255"):
        cfc.read_image(tmp_path / "a")


@pytest.mark.parametrize(
    "write", [png(PAGE), tiff(STACK), tiff(STACK, imagej=True), pages(*STACK), appended]
)
def test_a_file_that_is_cut_short_is_never_read_as_another_image(tmp_path, write):
    write(path := tmp_path / "a")
    content, whole = path.read_bytes(), cfc.read_image(path)
    for size in range(4, len(content), 11):
        path.write_bytes(content[:size])
        try:
            labels = cfc.read_image(path)
        except cfc.InputError:
            continue
        np.testing.assert_array_equal(labels, whole)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({}, "labels 0, 255. Give their values"),
        ({"name": "a"}, "Remove name"),
        ({"phases": [0, 1]}, "Map each label"),
        ({"phases": {"0:0": None}}, "a space after each colon"),
        ({"phases": {"0": 0, "0.0": 1}}, "duplicate"),
        ({"phases": {0: "1,5"}}, "point for decimals"),
    ],
)
def test_bad_phases_are_refused(here, entry, words):
    png(PAGE)("a.png")
    with pytest.raises(cfc.InputError, match=words):
        with_files_read({"dim": 2, "diffusion": {"file": "a.png", "pixels": True} | entry})


def test_cfc_solve_prints_the_bounds_and_how_the_image_lies(here, capsys):
    tiff(STACK)("a.tif")
    (here / "p.yaml").write_text(
        "compute: effective_diffusivity\n"
        "problem: {dim: 3, diffusion: {file: a.tif, pixels: true, phases: {0: 0, 255: 1.5}}}\n"
    )
    solve_file(here / "p.yaml", None, None, as_json=False)
    text = capsys.readouterr().out
    assert "array[page, row, column]" in text
    assert "0.2 along x1" in text
    solve_file(here / "p.yaml", None, None, as_json=True)
    record = json.loads(capsys.readouterr().out)
    result = cfc.effective_diffusivity(cfc.Problem(3, cfc.Grid(STACK / 170, pixels=True)))
    assert (record["lower"], record["upper"]) == (result.lower.tolist(), result.upper.tolist())


def test_the_identity_of_an_image_follows_its_pixels_and_phases_and_not_its_format(here):
    def identity(**entry):
        entry = {"file": "a.png", "pixels": True, "phases": {"0": 1, "255": 1.1}} | entry
        return SweptProblem({"dim": 2, "diffusion": entry}).identity

    png(PAGE)("a.png")
    np.save("a.npy", PAGE)
    assert identity() == identity(file="a.npy")
    assert identity() != identity(phases={"0": 1, "255": 1.2})
    assert identity() != identity(pixels=False, centred=True)
    assert identity() != identity(axes=["x2", "x1"])


def test_a_sweep_takes_an_images_own_pixels_and_the_usual_tolerance_for_others(here):
    png(PAGE)("a.png")
    image = {"file": str(here / "a.png"), "pixels": True, "phases": {0: 0.5, 255: 1.5}}
    experiment = {"problem": {"dim": 2, "diffusion": [image, 2]}, "plots": []}
    with pytest.raises(cfc.InputError, match="pixels, which galerkin cannot follow"):
        run_stages(
            {
                "experiments": {
                    "one": experiment | {"compute": "eigenpairs", "solvers": ["galerkin"]}
                }
            }
        )
    experiment |= {"compute": "effective_diffusivity", "keep_solutions": True}
    run_stages({"experiments": {"one": experiment}})
    rows = read_csv("results/one/runs.csv")
    assert [float(row["tolerance"]) for row in rows] == [1, 1e-6]
    assert rows[0]["diffusion"] == "a.png (pixels: True, phases: {0: 0.5, 255: 1.5})"
    kept = cfc.load("results/one", row=0)
    assert kept.terms == PAGE.size
    assert kept.lower[0, 0] < float(rows[0]["D11"]) < kept.upper[0, 0]
