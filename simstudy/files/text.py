"""Read a text file in whichever encoding it was saved."""

import codecs
import contextlib
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from simstudy.errors import InputError

_FENCE = re.compile(r"```\w* *\n?")


@contextlib.contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    try:
        file = path.open("rb")
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from None
    with file:
        yield file


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    with opened(path) as file:
        data = file.read(-1 if limit is None else limit + 1)
    if limit is not None and len(data) > limit:
        raise InputError(
            f"{path}: larger than the limit of {limit:,} bytes. Split it into several files."
        )
    return data


def decode(data: bytes, name: object) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends and composed accents."""
    file = io.BytesIO(data)
    text = "".join(_lines(file, _encoding(file, name))).rstrip("\x1a")
    return _unfenced(unicodedata.normalize("NFC", text))


def lines(file: BinaryIO, name: object) -> Iterator[str]:
    """The lines of a file that may be too large to hold, with a Markdown fence blanked."""
    fenced = False
    for k, line in enumerate(_lines(file, _encoding(file, name))):
        if (fenced or k == 0) and _FENCE.fullmatch(line):
            fenced, line = True, "\n"
        yield line.rstrip("\x1a")


def _lines(file: BinaryIO, encoding: str, errors: str = "strict") -> Iterator[str]:
    file.seek(0)
    reader = io.TextIOWrapper(file, encoding, errors)
    try:
        yield from iter(reader.readline, "")
    finally:
        if not file.closed:
            reader.detach()  # or it would close the file


def _encoding(file: BinaryIO, name: object) -> str:
    """The first encoding in which the whole file is text."""
    file.seek(0)
    head = file.read(400)
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif head.count(0) > len(head) // 4:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            zeros = [k for k, line in enumerate(_lines(file, encoding), 1) if "\0" in line]
        except UnicodeDecodeError:
            continue
        if zeros:
            raise InputError(
                f"{name}, line {zeros[0]}: a zero byte, which is not text. Save it as UTF-8."
            )
        if encoding == "cp1252":
            _refuse_mixed(file, name)
        return encoding
    raise InputError(f"{name}: not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def _refuse_mixed(file: BinaryIO, name: object) -> None:
    """UTF-8 with a stray byte also decodes as Windows-1252, but with every accent garbled."""
    first = stray = accents = 0
    for k, line in enumerate(_lines(file, "utf-8", "surrogateescape"), 1):
        if not line.isascii():
            accents += len(line) - len(line.encode("ascii", "ignore"))
            stray += len(re.findall("[\udc80-\udcff]", line))
            first = first or (k if stray else 0)
    if accents >= 2 * stray:
        raise InputError(
            f"{name}, line {first}: a character that is not UTF-8, though other text in the file "
            "is. Type it again, and save the file as UTF-8."
        )


def _unfenced(text: str) -> str:
    """Blank the Markdown fence around pasted text, keeping the line numbers."""
    opening, _, rest = text.partition("\n")
    if _FENCE.fullmatch(opening) and rest.rstrip().endswith("\n```"):
        return "\n" + rest.rstrip().removesuffix("```")
    return text


def locate(folder: Path, name: str) -> Path:
    """Find a file named in a study, also with backslashes or differently coded accents."""
    spellings = [name, name.replace("\\", "/"), unicodedata.normalize("NFD", name)]
    paths = [
        folder / Path(spelling).expanduser() if spelling.startswith("~/") else folder / spelling
        for spelling in spellings
    ]
    return next((path for path in paths if is_file(path)), paths[0])


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name too long for the system
        return False
