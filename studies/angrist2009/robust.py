"""A difference of means with three treated, and nine estimates of its variance."""

from functools import cache

import numpy as np
from scipy import stats


def groups(rng, n, control_sd):
    return rng.normal(0, control_sd, n[0]), rng.normal(0, 1, n[1])


@cache
def critical_values(levels, df):
    upper = (1 + np.array(levels)) / 2
    return {"z": stats.norm.ppf(upper), "t": stats.t.ppf(upper, df)}


def tests(data, levels):
    n = np.array([len(y) for y in data])
    squares = np.array([np.sum((y - y.mean()) ** 2) for y in data])
    df, difference = n.sum() - 2, data[1].mean() - data[0].mean()
    conventional = squares.sum() / df * np.sum(1 / n)
    robust = {
        "HC0": np.sum(squares / n**2),
        "HC1": np.sum(squares / n**2) * n.sum() / df,
        "HC2": np.sum(squares / (n * (n - 1))),
        "HC3": np.sum(squares / (n - 1) ** 2),
    }
    larger = {f"max{name}": max(variance, conventional) for name, variance in robust.items()}
    answers = {}
    for name, variance in ({"conv": conventional} | robust | larger).items():
        for law, critical in critical_values(tuple(levels), df).items():
            se = variance**0.5
            low, high = difference - critical * se, difference + critical * se
            answers[f"{name}-{law}"] = dict(estimate=difference, se=se, low=low, high=high)
    return answers
