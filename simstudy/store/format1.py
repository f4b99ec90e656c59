"""A manifest of format 1, as one of format 2. The files of replicates/ need no change."""

from typing import Any

_TITLES = {"t1": "t1", "t2": "t2", "tcf1": "TCF1", "tcf2": "TCF2", "tcf3": "TCF3", "vus": "VUS"}
_PAIRS = ("tcf_pair", "tcf_pair12", "tcf_pair13")


def _scenario(old: dict[str, Any]) -> dict[str, Any]:
    point = old["point"]
    return old | {
        "facts": point | ({} if old["vus"] is None else {"vus": old["vus"]}),
        "factors": old["swept"],
        "marks": {"Thresholds": (point["t1"], point["t2"])} if point else {},
    }


def _experiment(old: dict[str, Any]) -> dict[str, Any]:
    also = " (and, for a pair of TCFs, its thresholds were in order)" * (old["estimand"] in _PAIRS)
    redraw = {"key": "require_ordered_means", "until": f"its class means increased{also}"}
    return old | {
        "redraw": redraw if old["require_ordered_means"] else None,
        "stated": old["aim"] == old["estimand"],
        "targets": [target | {"sizes": old["sizes"]} for target in old["targets"]],
    }


def upgraded(manifest: dict[str, Any]) -> dict[str, Any]:
    study = manifest["study"]
    scenarios = {name: _scenario(old) for name, old in study["scenarios"].items()}
    study = study | {
        "scenarios": scenarios,
        "experiments": [_experiment(old) for old in study["experiments"]],
        "titles": {k: _TITLES[k] for scenario in scenarios.values() for k in scenario["facts"]},
    }
    estimands = {old["name"]: old["estimand"] for old in study["experiments"]}
    series = [old | {"estimand": estimands[old["experiment"]]} for old in manifest["series"]]
    return manifest | {"study": study, "series": series}
