"""Recognise a landscape file by its content, and hand it to its reader."""

from collections.abc import Callable
from pathlib import Path

from mdpsolve._errors import InputError, TooLargeError
from mdpsolve.io._atomic import PathLike, as_path
from mdpsolve.io._netcdf import SIGNATURES, head_of
from mdpsolve.io.landscape._binary import read_netcdf, read_npy, read_png
from mdpsolve.io.landscape._contents import MAX_FILE_BYTES, Contents, Request
from mdpsolve.io.landscape._text import read_text

_READERS: dict[bytes, Callable[[Path, Request], Contents]] = {
    b"\x93NUMPY": read_npy,
    b"\x89PNG": read_png,
    **dict.fromkeys(SIGNATURES, read_netcdf),
}
_UNREAD = {
    b"PK\x03\x04": "a zip archive, such as .xlsx or .npz; save the grid as CSV or .npy",
    b"\xd0\xcf\x11\xe0": "an old Excel file; save the grid as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"\xff\xd8\xff": "a JPEG, whose colours are not exact; save the mask as PNG",
}


def read_landscape(path: PathLike, request: Request) -> Contents:
    """Read any landscape file. Errors start with its name."""
    head, file = head_of(path, 8), as_path(path)
    try:
        if (size := file.stat().st_size) > MAX_FILE_BYTES:
            raise TooLargeError(f"too large at {size:,} bytes: the limit is {MAX_FILE_BYTES:,}")
        for signature, description in _UNREAD.items():
            if head.startswith(signature):
                raise InputError(f"this is {description}")
        readers = (reader for signature, reader in _READERS.items() if head.startswith(signature))
        return next(readers, read_text)(file, request)
    except InputError as failure:
        raise type(failure)(f"{path}: {str(failure).removeprefix(f'{file} ')}") from None
