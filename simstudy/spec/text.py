"""Read a text file in whichever encoding it was saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from simstudy.errors import InputError


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(-1 if limit is None else limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from None
    if limit is not None and len(data) > limit:
        raise InputError(
            f"{path}: larger than the limit of {limit:,} bytes. Split it into several files."
        )
    return data


def decode(data: bytes, name: object) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends and composed accents."""
    head = data[:400]
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif head.count(0) > len(head) // 4:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(
                f"{name}, line {line}: a zero byte, which is not text. Save it as UTF-8."
            )
        if encoding == "cp1252":
            _refuse_mixed(data, name)
        return _unfenced(unicodedata.normalize("NFC", text))
    raise InputError(f"{name}: not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def _refuse_mixed(data: bytes, name: object) -> None:
    """UTF-8 with a stray byte also decodes as Windows-1252, but with every accent garbled."""
    text = data.decode("utf-8", "surrogateescape")
    stray = [match.start() for match in re.finditer("[\udc80-\udcff]", text)]
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * len(stray):
        line = len(re.findall(r"\r\n?|\n", text[: stray[0]])) + 1
        raise InputError(
            f"{name}, line {line}: a character that is not UTF-8, though other text in the file "
            "is. Type it again, and save the file as UTF-8."
        )


def _unfenced(text: str) -> str:
    """Blank the Markdown fence around pasted text, keeping the line numbers."""
    opening, _, rest = text.partition("\n")
    if re.fullmatch(r"```\w* *", opening) and rest.rstrip().endswith("\n```"):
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
