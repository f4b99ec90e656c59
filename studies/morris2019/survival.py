"""A trial with censored survival times, and three models of its hazard ratio."""

import numpy as np
from scipy import special


def trial(rng, n, gamma):
    """The hazard is 0.1·γ·t^(γ − 1)·exp(−0.5x), and follow-up ends at t = 5."""
    x = rng.integers(2, size=n)
    t = (rng.standard_exponential(n) / (0.1 * np.exp(-0.5 * x))) ** (1 / gamma)
    return {"x": x, "time": np.minimum(t, 5), "event": t < 5}


def wald(derivatives, start, levels):
    """Maximise by Newton's method. The log hazard ratio is the first parameter."""
    theta = np.array(start, float)
    for _ in range(50):
        score, information = derivatives(theta)
        theta += (step := np.linalg.solve(information, score))
        if np.abs(step).max() < 1e-9:
            se = np.sqrt(np.linalg.inv(information)[0, 0])
            margin = special.ndtri((1 + levels) / 2) * se
            return dict(estimate=theta[0], se=se, low=theta[0] - margin, high=theta[0] + margin)
    raise RuntimeError("no convergence")


def exponential(data, levels):
    x, time, event = data["x"], data["time"], data["event"]
    design = np.column_stack([x, np.ones(len(x))])

    def derivatives(theta):
        hazard = time * np.exp(design @ theta)  # cumulative
        return design.T @ (event - hazard), design.T * hazard @ design

    return wald(derivatives, [0, np.log(event.sum() / time.sum())], levels)


def weibull(data, levels):
    x, time, event = data["x"], data["time"], data["event"]
    design = np.column_stack([x, np.ones(len(x)), np.log(time)])

    def derivatives(theta):
        hazard = np.exp(design @ theta)
        of_shape = np.array([0, 0, event.sum() / theta[2]])
        score = design.T @ (event - hazard) + of_shape
        return score, design.T * hazard @ design + np.diag(of_shape / theta[2])

    return wald(derivatives, [0, np.log(event.sum() / time.sum()), 1], levels)


def cox(data, levels):
    latest_first = np.argsort(-data["time"])  # no two events tie
    x, event = data["x"][latest_first], data["event"][latest_first]

    def derivatives(theta):
        risk = np.exp(theta[0] * x)
        treated = (np.cumsum(risk * x) / np.cumsum(risk))[event]  # their share of each risk set
        return [np.sum(x[event] - treated)], [[np.sum(treated * (1 - treated))]]

    return wald(derivatives, [0], levels)
