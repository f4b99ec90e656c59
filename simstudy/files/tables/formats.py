"""Tell a file's format by its content, and expand it if it is compressed."""

import bz2
import contextlib
import gzip
import importlib
import io
import lzma
import re
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from simstudy.errors import InputError
from simstudy.files import text

EXPANDED_BYTES = 2 * 10**9

_COMPRESSED: dict[str, Callable[[BinaryIO], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
}
# Long enough that no header of a text table starts in the same way.
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\0",
    "Parquet": rb"PAR1[\0-\x08\x15]|PAR1\Z",
    "xlsx": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "R": rb"RD[XAB][23]\n[XAB]\r?\n|[XB]\n[\0\2\3]\0\0|A\n[23]\n\d{6}\n(131840|197888)\n",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]@\(#\)",
    "SPSS portable": rb".{40}ASCII SPSS PORT FILE",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
}
_UNREAD = {
    "a PDF document": rb"%PDF-",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*",
    "an HTML or XML document": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)\b",
    "an RTF document": rb"\{\\rtf",
    "a Python pickle, which could run code": rb"\x80[\2-\5]",
    "a Feather or Arrow file": rb"ARROW1\0|FEA1\0",
    "an HDF5 file": rb"\x89HDF",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "a NumPy array": rb"\x93NUMPY",
    "an SQLite database": rb"SQLite format 3\0",
    "a Prism project": rb"PCFFGRA4",
    "a SAS catalog of formats": rb"\0{12}\xc2\xea\x81\x63",
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\* ",
    "an SPSS file locked with a password": rb".{8}ENCRYPTEDSAV",
    "an archive (tar, 7z, RAR or Zstandard)": rb".{257}ustar[\0 ]|7z\xbc\xaf|Rar!\x1a|\(\xb5/\xfd",
    "a pointer of Git LFS (run `git lfs pull`)": rb"version https://git-lfs",
}


@contextlib.contextmanager
def opened(path: Path) -> Iterator[tuple[BinaryIO, str]]:
    """The file, expanded and at its start, and its format. What is nothing else is "text"."""
    with text.opened(path) as raw, contextlib.ExitStack() as stack:
        file = raw if raw.seekable() else io.BytesIO(raw.read())
        if (kind := _format(path, file)) in _COMPRESSED:
            packed, file = file, stack.enter_context(tempfile.TemporaryFile())
            file.writelines(_expanded(path, packed, kind))
            if (kind := _format(path, file)) in _COMPRESSED:
                raise InputError(f"{path}: compressed twice. Expand it first.")
        yield file, kind


def _format(path: Path, file: BinaryIO) -> str:
    file.seek(0)
    start = file.read(512)
    file.seek(0)
    for kind, signature in (_SIGNATURES | _UNREAD).items():
        if re.match(signature, start, re.DOTALL):
            if kind in _UNREAD:
                raise InputError(f"{path}: {kind}, so it is not read. Save the table as CSV.")
            return kind
    return "text"


def _expanded(path: Path, file: BinaryIO, kind: str) -> Iterator[bytes]:
    try:
        with _COMPRESSED[kind](file) as stream:
            while chunk := stream.read(1 << 18):
                check_expanded(path, stream.tell())
                yield chunk
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise damaged(path, kind) from None


def check_expanded(path: Path, size: int) -> None:
    if size > EXPANDED_BYTES:
        raise InputError(
            f"{path}: expands to more than the limit of {EXPANDED_BYTES:,} bytes. Save it with "
            "fewer columns, or as plain CSV."
        )


def damaged(path: Path, kind: str, detail: object = "") -> InputError:
    cause = f" ({str(detail)[:100]})" if str(detail) else ""
    return InputError(
        f"{path}: not a readable {kind} file{cause}. It may be damaged or cut short. Copy or save "
        "it again, or save the table as CSV."
    )


@contextlib.contextmanager
def blamed(path: Path, kind: str) -> Iterator[None]:
    """Around a library's parser, which fails on a damaged file with any kind of error."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise damaged(path, kind, error) from None


def library(name: str, path: Path, kind: str, extra: str = "formats") -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"{path}: reading {kind} needs the extra `{extra}`: pip install {name}. Or save it as "
            "CSV."
        ) from None
