"""What is printed: the standard streams, and commands for the user to type."""

import io
import os
import re
import shlex
import sys


def supply_streams() -> None:
    """Without a console, as under pythonw, the streams are None. Libraries do not expect that."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115


def write_utf8() -> None:
    """For a process of our own. Windows would write redirected output in a code page."""
    supply_streams()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w@%+=:,./-]+", word):
        return word
    if sys.platform == "win32":  # backslashes are special only before a quote
        return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'
    return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'


def command(*words: object) -> str:
    """Words to type. They get double quotes where those will do, since cmd.exe knows no others."""
    return " ".join(_quoted(str(word)) for word in words)
