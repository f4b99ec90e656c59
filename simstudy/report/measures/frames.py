"""Stored rows as one DataFrame, with a column for each factor and each own output."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from simstudy.report.measures.replicates import Stored
from simstudy.report.measures.summary import with_factors
from simstudy.store.manifest import SeriesRecord
from simstudy.store.measure_names import COLUMNS
from simstudy.store.parts import Part

_ADDED_IN_FORMAT_2 = {"truth": "double", "se": "double", "p_value": "double", "reject": "bool"}


def _table(part: Part, truth: Any, taken: set[str]) -> Any:
    table = pq.read_table(part.path)
    if "outputs" not in table.column_names:
        for name, kind in _ADDED_IN_FORMAT_2.items():
            value = truth if name == "truth" and isinstance(truth, float) else None
            table = table.append_column(name, pa.repeat(pa.scalar(value, kind), len(table)))
        return table
    outputs, table = table["outputs"], table.drop_columns("outputs")
    for name, _ in outputs[0].as_py():
        column = pc.map_lookup(outputs, name, "first")
        table = table.append_column(f"{name}_output" if name in taken else name, column)
    return table


def rows_frame(stored: Stored, series: Sequence[SeriesRecord]) -> pd.DataFrame:
    study, pieces = stored.manifest.study, []
    taken = COLUMNS | {name for scenario in study.scenarios.values() for name in scenario.factors}
    truths = {
        (e.name, e.estimand, t.scenario): t.truth for e in study.experiments for t in e.targets
    }
    for s in series:
        levels, truth = (
            study.experiment(s.experiment).levels,
            truths[s.experiment, s.estimand, s.scenario],
        )
        keep = (pc.field("replicate") < s.requested) & pc.field("level").isin(levels)
        if found := [_table(part, truth, taken).filter(keep) for part in stored.parts(s)]:
            whole = pa.concat_tables(found, promote_options="default")
            pieces.append(whole.sort_by([("replicate", "ascending"), ("level", "ascending")]))
    if not pieces:
        return pd.DataFrame()
    return with_factors(pa.concat_tables(pieces, promote_options="default").to_pandas(), study)
