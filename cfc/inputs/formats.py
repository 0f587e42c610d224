"""What kind of file some first bytes belong to, whatever it is called."""

import re
import struct
from enum import StrEnum

SIGNATURE_BYTES = 2**16 + 8
"""HDF5's signature may follow a user's block, of 512 bytes times a power of 2."""


class Format(StrEnum):
    """Each with the words that a message calls it by."""

    TEXT = "a text file"
    NPY = "an NPY file"
    ZIP = "an NPZ file, a workbook or an archive"
    MATLAB = "a MATLAB file"
    MATLAB_HDF5 = "a MATLAB 7.3 file"
    HDF5 = "an HDF5 or NetCDF file"
    NETCDF = "a classic NetCDF file"
    OLD_WORKBOOK = "an XLS workbook"
    COMPRESSED = "a compressed archive"
    IMAGE = "an image"
    PARQUET = "a Parquet file"
    PICKLE = "a pickle, which could run code"


_SIGNATURES = {
    Format.NPY: (b"\x93NUMPY",),
    Format.ZIP: (b"PK\3\4", b"PK\5\6"),
    Format.HDF5: (b"\x89HDF",),
    Format.NETCDF: (b"CDF\1", b"CDF\2", b"CDF\5"),
    Format.OLD_WORKBOOK: (b"\xd0\xcf\x11\xe0",),
    Format.COMPRESSED: (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"),
    Format.IMAGE: (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    Format.PARQUET: (b"PAR1\x15",),
    Format.PICKLE: (b"\x80\2", b"\x80\3", b"\x80\4", b"\x80\5"),
}


def format_of(start: bytes) -> Format:
    """Return the format of a file that starts with these bytes."""
    if any(start.startswith(b"\x89HDF\r\n", 2**k) for k in range(9, 17)):
        return Format.MATLAB_HDF5 if start.startswith(b"MATLAB") else Format.HDF5
    if start[124:128] in (b"\0\1IM", b"\1\0MI") or any(_is_matlab_4(start, end) for end in "<>"):
        return Format.MATLAB
    return next(
        (kind for kind, marks in _SIGNATURES.items() if start.startswith(marks)), Format.TEXT
    )


def _is_matlab_4(start: bytes, byte_order: str) -> bool:
    """That version has no signature, but a header of five numbers, and then a name."""
    kind, _, _, imaginary, length = struct.unpack(f"{byte_order}5I", start[:20].ljust(20))
    named = re.fullmatch(rb"[!-~]+\0", start[20 : 20 + length])
    return bool(named and re.fullmatch("[0-4]0[0-5][0-2]", f"{kind:04}") and imaginary < 2)
