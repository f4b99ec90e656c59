"""One method minus another on the same data sets, for one experiment and estimand."""

import math
from typing import Any

import pandas as pd

from simstudy.report.measures import caveats, formulas, given
from simstudy.report.measures.replicates import Stored
from simstudy.report.measures.summary import with_factors
from simstudy.store.measure_names import ENDS, PAIRED, Basis, se_column
from simstudy.store.records import Experiment, sizes_text

_SHARED = Basis("shared", "a result from both methods")
_BASES = {
    "coverage_difference": _SHARED,
    "width_difference": ENDS._replace(having="an interval from both methods"),
    "rejection_difference": _SHARED,
}


def paired(
    stored: Stored,
    coverage: pd.DataFrame,
    experiment: Experiment,
    methods: tuple[str, str],
    *,
    general: bool,
) -> pd.DataFrame:
    """A difference is null unless both methods have the measure."""
    stored.require()
    own = {
        (s.scenario, s.sizes, s.method): s
        for s in stored.manifest.series
        if (s.experiment, s.estimand) == (experiment.name, experiment.estimand)
    }
    cells = given.cells_of(coverage, experiment)
    has = cells.set_index(["scenario", "sizes", "level", "method"])[list(PAIRED)].notna()
    measured = has.to_dict("index")
    records: list[dict[str, Any]] = []
    for (scenario, sizes, method), series in own.items():
        if method == methods[0] and (other := own.get((scenario, sizes, methods[1]))):
            pair = stored.rows(series), stored.rows(other)
            for k, level in enumerate(experiment.levels):
                place = {"scenario": scenario, "sizes": sizes_text(sizes), "level": level}
                record = formulas.paired(*pair, k)
                for measure, name in PAIRED.items():
                    if not all(
                        measured.get((*place.values(), m), {}).get(measure) for m in methods
                    ):
                        record[name] = record[se_column(name)] = math.nan
                        record |= {ENDS.infinite: 0} if measure == "mean_width" else {}
                aim = {"experiment": experiment.name, "estimand": experiment.estimand}
                records.append(aim | place | record)
    counts = [r | {"replicates": r["run"], "shared": r["replicates"]} for r in records]
    bases = {
        name: _BASES[name]
        for measure, name in PAIRED.items()
        if measure == "mean_width" or any(not math.isnan(r[name]) for r in records)
    }
    notes = [
        sentence
        for name, basis in bases.items()
        for sentence in caveats.sentences(
            f"{name.replace('_', ' ').capitalize()} in {experiment.title}",
            counts,
            basis,
            caveats.place,
        )
    ]
    dropped = ["run", ENDS.infinite]
    dropped += [] if general else ["estimand", "rejection_difference", "rejection_difference_mcse"]
    frame = caveats.frame_of(
        [{k: v for k, v in r.items() if k not in dropped} for r in records],
        notes,
        [{name: caveats.of_cell(r, basis) for name, basis in bases.items()} for r in counts],
    )
    if not (general and records):
        return frame
    whole = with_factors(frame, stored.manifest.study)
    whole.attrs = frame.attrs
    return whole
