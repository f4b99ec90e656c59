"""A small table, and ways to analyse it."""

import json
import warnings

import numpy as np
import pandas as pd

import simstudy

LABELS = ["sain", "léger", "sévère"]
_rng = np.random.default_rng(0)
YS = [_rng.normal(1.5 * d, 1, n).round(4) for d, n in enumerate((30, 36, 25))]
POINT = {"tcf1": 0.7, "tcf2": 0.5, "tcf3": 0.6, "t1": 0.5, "t2": 2.4}


def frame(ys=YS, labels=LABELS, **columns):
    stage = np.repeat(labels[: len(ys)], list(map(len, ys)))
    return pd.DataFrame({"stage": stage, "y": np.concatenate(ys), **columns})


def analyze(data, **keys):
    """Notes are expected, but a warning from the arithmetic is a fault."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        return simstudy.analyze(data, **{"group": "stage", "marker": "y", "order": LABELS} | keys)


def results(analysis):
    """The first marker's last result for each estimand, by way of strict JSON."""
    plain = json.loads(json.dumps(analysis.to_dict(), allow_nan=False))
    return {result["estimand"]: result for result in plain["markers"][0]["results"]}


def set_of(result, method):
    return next(found for found in result["sets"] if found["method"] == method)
