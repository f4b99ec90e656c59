"""The named families. They avoid scipy.stats, which takes half a second to import."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # its parts load on first use


@dataclass(frozen=True)
class Family:
    """Each function takes the parameters last, in the order of `parameters`."""

    parameters: tuple[str, ...]
    cdf: Callable[..., Any]
    ppf: Callable[..., Any]
    draw: Callable[..., Any]
    in_scipy: Callable[..., tuple[str, dict[str, float]]]
    # Another way to give the last parameter: its name, and how to convert it.
    alternative: tuple[str, Callable[[float], float]] | None = None


@dataclass(frozen=True)
class Finite:
    """A family with a few values. `atoms` gives them, and their probabilities."""

    parameters: tuple[str, ...]
    atoms: Callable[..., tuple[list[float], list[float]]]
    alternative: None = None


LOCATIONS = ("mean", "meanlog", "min", "max", "value")
PROBABILITIES = ("p",)  # all other parameters are positive

FAMILIES: dict[str, Family | Finite] = {
    "normal": Family(
        ("mean", "sd"),
        lambda x, mean, sd: scipy.special.ndtr((x - mean) / sd),
        lambda p, mean, sd: mean + sd * scipy.special.ndtri(p),
        lambda rng, size, mean, sd: rng.normal(mean, sd, size),
        lambda mean, sd: ("norm", {"loc": mean, "scale": sd}),
        ("variance", np.sqrt),
    ),
    "gamma": Family(
        ("shape", "rate"),
        lambda x, shape, rate: scipy.special.gammainc(shape, rate * np.maximum(x, 0)),
        lambda p, shape, rate: scipy.special.gammaincinv(shape, p) / rate,
        lambda rng, size, shape, rate: rng.gamma(shape, 1 / rate, size),
        lambda shape, rate: ("gamma", {"a": shape, "scale": 1 / rate}),
        ("scale", lambda scale: 1 / scale),
    ),
    "lognormal": Family(
        ("meanlog", "sdlog"),
        lambda x, mean, sd: scipy.special.ndtr((np.log(np.maximum(x, 0)) - mean) / sd),
        lambda p, mean, sd: np.exp(mean + sd * scipy.special.ndtri(p)),
        lambda rng, size, mean, sd: np.exp(rng.normal(mean, sd, size)),
        lambda mean, sd: ("lognorm", {"s": sd, "scale": np.exp(mean)}),
    ),
    "weibull": Family(
        ("shape", "scale"),
        lambda x, shape, scale: -np.expm1(-((np.maximum(x, 0) / scale) ** shape)),
        lambda p, shape, scale: scale * (-np.log1p(-p)) ** (1 / shape),
        lambda rng, size, shape, scale: scale * rng.standard_exponential(size) ** (1 / shape),
        lambda shape, scale: ("weibull_min", {"c": shape, "scale": scale}),
    ),
    "beta": Family(
        ("a", "b"),
        lambda x, a, b: scipy.special.betainc(a, b, np.clip(x, 0, 1)),
        lambda p, a, b: scipy.special.betaincinv(a, b, p),
        lambda rng, size, a, b: rng.beta(a, b, size),
        lambda a, b: ("beta", {"a": a, "b": b}),
    ),
    "exponential": Family(
        ("rate",),
        lambda x, rate: -np.expm1(-rate * np.maximum(x, 0)),
        lambda p, rate: -np.log1p(-p) / rate,
        lambda rng, size, rate: rng.exponential(1 / rate, size),
        lambda rate: ("expon", {"scale": 1 / rate}),
        ("scale", lambda scale: 1 / scale),
    ),
    "uniform": Family(
        ("min", "max"),
        lambda x, low, high: np.clip((x - low) / (high - low), 0, 1),
        lambda p, low, high: (1 - p) * low + p * high,
        lambda rng, size, low, high: rng.uniform(low, high, size),
        lambda low, high: ("uniform", {"loc": low, "scale": high - low}),
    ),
    "bernoulli": Finite(("p",), lambda p: ([0, 1], [1 - p, p])),
    "constant": Finite(("value",), lambda value: ([value], [1])),
}
