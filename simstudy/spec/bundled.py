"""The studies and scenarios that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the two folders inside the package; a checkout has them beside it.
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent


def studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted((ROOT / "configs").glob("*.yaml"))}


def scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted((ROOT / "scenarios").glob("*.yaml"))}
