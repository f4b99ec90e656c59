"""Installed fonts for the characters of users' names, and a warning for those that none has."""

import sys
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager, get_data_path
from matplotlib.ft2font import FT2Font

from simstudy.report.tables.characters import named

MAIN = "DejaVu Sans"  # comes with matplotlib, and has Greek and Cyrillic
_PREFERRED = ("Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic")


@cache
def _installed() -> dict[str, str]:
    """The file of each of the system's families, the likeliest to suit first."""
    manager = font_manager.fontManager
    # matplotlib keeps its list for good, so it would miss a font installed on our advice.
    for path in sorted(set(font_manager.findSystemFonts()) - {f.fname for f in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    # Its own other fonts hold symbols under letters' codes, or a box for every character.
    usable = [
        f
        for f in manager.ttflist
        if f.style == "normal"
        and not Path(f.fname).is_relative_to(get_data_path())
        and "lastresort" not in f.name.replace(" ", "").lower()
    ]
    usable.sort(key=lambda f: (f.name not in _PREFERRED, "Sans" not in f.name, f.name, f.fname))
    return {f.name: f.fname for f in usable}


@cache
def _codes(path: str) -> frozenset[int]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # removed since it was listed, or damaged
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


def _lacking(path: str, text: Collection[str]) -> set[str]:
    inked = (c for c in set(text) if unicodedata.category(c) not in ("Cc", "Cf"))
    return {c for c in inked if ord(c) not in _codes(path)}


def _beyond_main(text: str) -> set[str]:
    return _lacking(
        str(
            font_manager.findfont(
                font_manager.FontProperties(family=["DejaVu Sans"], style="normal", weight="normal")
            )
        ),
        text,
    )


def having(characters: Collection[str]) -> Iterator[str]:
    """The installed families that have all of these characters."""
    return (name for name, path in _installed().items() if not _lacking(path, characters))


@cache
def _fallback(character: str) -> str | None:
    return next(having(character), None)


def families(text: str) -> list[str]:
    """The families in which to draw `text`, in the order to try them."""
    found = filter(None, map(_fallback, sorted(_beyond_main(text))))
    return list(dict.fromkeys([MAIN, *found]))


def missing(text: str) -> set[str]:
    return {c for c in _beyond_main(text) if not _fallback(c)}


def warn(characters: Collection[str]) -> None:
    if characters:
        print(
            f"Warning: the figures show boxes for {named(characters)}, which no installed font has."
            " Install one that does, such as Noto (on Debian, fonts-noto-cjk or fonts-noto-core),"
            " and draw them again with `simstudy report DIR --format html` or the same `analyze`.",
            file=sys.stderr,
        )
