"""The studies and scenarios that come with the package."""

from pathlib import Path
from typing import Any

import yaml

from simstudy.store.manifest import Manifest

_PACKAGE = Path(__file__).parents[1]
# A wheel carries these folders inside the package; a checkout has them beside it.
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent


def studies() -> dict[str, Path]:
    """A study with no code is one file, and one with code is a folder."""
    files = {path.stem: path for path in sorted((ROOT / "configs").glob("*.yaml"))}
    return files | {path.parent.name: path for path in sorted(ROOT.glob("studies/*/study.yaml"))}


def scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted((ROOT / "scenarios").glob("*.yaml"))}


def folder_of(directory: Path, manifest: Manifest) -> Path:
    """Where the relative paths of a stored run's study start."""
    if manifest.bundled in studies():
        return studies()[manifest.bundled].parent
    return (directory / (manifest.folder or ".")).resolve()


def copy_of(name: str) -> dict[str, str]:
    """The text of each file that a study needs, by name, with its scenarios as files to edit."""
    path = studies()[name]
    beside = sorted(path.parent.iterdir()) if path.name == "study.yaml" else []
    files = {p.name: p.read_text(encoding="utf-8") for p in beside if p.is_file()}
    text = path.read_text(encoding="utf-8")

    def under(mapping: Any, key: str) -> list[yaml.Node]:
        return [item for name, value in mapping.value if name.value == key for item in value.value]

    named = {
        node.end_mark.index: node.value
        for experiment in under(yaml.compose(text, yaml.SafeLoader), "experiments")
        for node in under(experiment, "scenarios")
        if isinstance(node.value, str) and node.value in scenarios()
    }
    for end in sorted(named, reverse=True):
        text = f"{text[:end]}.yaml{text[end:]}"
    copied = {
        f"{n}.yaml": scenarios()[n].read_text(encoding="utf-8") for n in sorted(named.values())
    }
    return files | {"study.yaml": text} | copied
