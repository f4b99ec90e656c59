import numpy as np
from scipy import stats


def line(rng, n, beta, spread):  # gets `rng`, `n` and its factors by name
    x = rng.normal(size=n)
    return {"x": x, "y": beta * x + np.abs(x) ** spread * rng.normal(size=n)}


def ols(data, levels):
    x, y = (data[name] - data[name].mean() for name in ("x", "y"))
    b, t = x @ y / (x @ x), stats.t.ppf((1 + levels) / 2, len(x) - 2)
    e = y - b * x
    variances = {"classical": e @ e / (len(x) - 2) / (x @ x), "HC0": x**2 @ e**2 / (x @ x) ** 2}
    ses = {name: np.sqrt(variance) for name, variance in variances.items()}
    return {k: dict(estimate=b, se=se, low=b - t * se, high=b + t * se) for k, se in ses.items()}
