"""Text files in whatever encoding they were saved."""

import codecs
import errno
from pathlib import Path

from cfc.errors import InputError
from cfc.inputs.formats import SIGNATURE_BYTES, Format, format_of

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def read_bytes(path: Path, most: int) -> bytes:
    """Return the first bytes of a file."""
    try:
        with path.open("rb") as file:
            return file.read(most)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        remedy = "Check the disk." if getattr(error, "errno", 0) == errno.EIO else "Check the path."
        remedy = "Get permission to read it." if isinstance(error, PermissionError) else remedy
        raise InputError(f"{path}: cannot be read: {cause}. {remedy}") from None


def read_text(path: Path, limit: int) -> tuple[str, bool]:
    """Return a file's text, with one kind of line end, and whether its encoding is a guess."""
    raw = read_bytes(path, SIGNATURE_BYTES)
    if (kind := format_of(raw)) != Format.TEXT:
        raise InputError(f"{path}: it is {kind}, and text is needed here. Give a text file.")
    if raw and path.stat().st_size > limit:
        raise InputError(f"{path}: it is larger than {limit / 1e6:,.0f} MB. Give a smaller file.")
    raw = read_bytes(path, path.stat().st_size)
    try:
        text, guessed = _decoded(raw)
    except UnicodeError as error:
        if not raw.startswith(tuple(mark for mark, _ in _MARKS)):
            raise _not_text(path) from None
        raise InputError(f"{path}: its encoding is broken ({error}). Save it as UTF-8.") from None
    text = text.rstrip("\0\x1a").replace("\N{ZERO WIDTH NO-BREAK SPACE}", "")
    if "\0" in text:
        raise _not_text(path)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed


def _not_text(path: Path) -> InputError:
    return InputError(f"{path}: it is no text, and of no known format. Save it as plain text.")


def _decoded(raw: bytes) -> tuple[str, bool]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding), False
    start = raw[:4096]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(start) // 4:
            return raw.decode(encoding), False
    try:
        return raw.decode("utf-8"), False
    except UnicodeDecodeError:
        # Code pages agree on digits and signs, so only letters can be misread.
        return raw.decode("cp1252", errors="replace"), True
