"""The distribution of a class. A user's estimand gets these, with SciPy's method names."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from simstudy.errors import InputError
from simstudy.protocol import Array
from simstudy.roc.truths import quantile
from simstudy.spec.families import FAMILIES

Function = Callable[[Any], Any]
Shape = tuple[int, ...]

# Probabilities evenly spaced in the logit, which reach 1e-12 in each tail.
_GRID = np.concatenate([[0], special.expit(np.linspace(-27.6, 27.6, 139)), [1]])
MOST_ATOMS = 500_000


class Distribution(ABC):
    @abstractmethod
    def cdf(self, x: Any) -> Array:
        """P(Y <= x)."""

    @abstractmethod
    def below(self, x: Any) -> Array:
        """P(Y < x)."""

    @abstractmethod
    def knots(self) -> Array:
        """Sorted points that span the distribution and hold its atoms and kinks."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        """Independent draws."""

    @abstractmethod
    def expect(self, function: Function, above: float = -math.inf) -> float:
        """The mean of function(Y)·1{Y > above}, or NaN if it does not exist."""

    @abstractmethod
    def rounded(self, step: float) -> "Distribution":
        """The distribution after rounding to the nearest multiple of `step`, halves upward."""

    def sf(self, x: Any) -> Array:
        return 1 - self.cdf(x)

    def pmf(self, x: Any) -> Array:
        return np.asarray(self.cdf(x) - self.below(x))

    def pdf(self, x: Any) -> Array:
        """The density of the continuous part."""
        return np.zeros(np.shape(x))

    def ppf(self, p: Any) -> Any:
        return np.vectorize(lambda one: quantile(self, one), otypes=[float])(p)[()]

    def median(self) -> float:
        return float(self.ppf(0.5))

    def mean(self) -> float:
        return self.expect(lambda y: y)

    def var(self) -> float:
        mean = self.mean()
        return self.expect(lambda y: (y - mean) ** 2)

    def std(self) -> float:
        return math.sqrt(self.var())


def _freeze(name: str, parameters: Mapping[str, float]) -> Any:
    from scipy import stats

    return getattr(stats, name)(**parameters)


def _quad(function: Function, start: float, stop: float) -> float:
    """An integral, or NaN if it does not converge."""
    from scipy.integrate import quad

    if start >= stop:
        return 0.0
    value, error, _, *trouble = quad(
        function, start, stop, epsabs=1e-11, epsrel=1e-11, limit=200, full_output=True
    )
    if trouble and ("divergent" in trouble[0] or error > 1e-6 * max(1, abs(value))):
        return math.nan
    return float(value)


class Continuous(Distribution):
    """A continuous SciPy family."""

    def __init__(self, name: str, parameters: Mapping[str, float]) -> None:
        self._name, self._parameters = name, parameters

    @cached_property
    def _frozen(self) -> Any:
        return _freeze(self._name, self._parameters)

    @cached_property
    def _standard(self) -> Any:
        return _freeze(self._name, {**self._parameters, "loc": 0, "scale": 1})

    @cached_property
    def _knots(self) -> Array:
        with np.errstate(all="ignore"):
            points = self.ppf(_GRID)
        return np.unique(points[np.isfinite(points)])

    def cdf(self, x: Any) -> Array:
        # Clipped, since a circular family such as vonmises counts whole turns.
        with np.errstate(all="ignore"):
            return np.asarray(np.clip(self._frozen.cdf(x), 0, 1))

    def below(self, x: Any) -> Array:
        return self.cdf(x)

    def pdf(self, x: Any) -> Array:
        return np.asarray(self._frozen.pdf(x))

    def ppf(self, p: Any) -> Any:
        return self._frozen.ppf(p)

    def knots(self) -> Array:
        return self._knots

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        # Shifted here, since SciPy wraps the draws of a circular family but not its cdf.
        loc, scale = self._parameters.get("loc", 0), self._parameters.get("scale", 1)
        return np.asarray(loc + scale * self._standard.rvs(size=shape, random_state=rng), float)

    def mean(self) -> float:
        return float(self._frozen.mean())

    def var(self) -> float:
        return float(self._frozen.var())

    def expect(self, function: Function, above: float = -math.inf) -> float:
        return self.integral(function, float(self.cdf(above)), 1)

    def integral(self, function: Function, start: float, stop: float) -> float:
        """The mean of function(Y)·1{start < F(Y) < stop}."""
        # Over probabilities, with each tail counted from its own end to keep its precision.
        lower = _quad(lambda u: function(self._frozen.ppf(u)), start, min(stop, 0.5))
        return lower + _quad(lambda u: function(self._frozen.isf(u)), 1 - stop, min(1 - start, 0.5))

    def rounded(self, step: float) -> Distribution:
        return Rounded(self, step)


class Named(Continuous):
    """One of `FAMILIES`."""

    def __init__(self, name: str, values: Sequence[float]) -> None:
        self._family, self._values = FAMILIES[name], values
        with np.errstate(over="ignore"):
            super().__init__(*self._family.in_scipy(*values))

    def cdf(self, x: Any) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self._family.cdf(np.asarray(x, float), *self._values))

    def ppf(self, p: Any) -> Any:
        return self._family.ppf(np.asarray(p, float), *self._values)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return np.asarray(self._family.draw(rng, shape, *self._values))


def _multiples(k: Any, step: float) -> Array:
    """k·step as the float nearest its decimal value, so that 3 × 0.1 equals a threshold of 0.3."""
    numerator, denominator = Decimal(repr(step)).as_integer_ratio()
    return np.asarray(k * float(numerator) / float(denominator))


def _round(y: Any, step: float) -> Array:
    # The inner rounding lets 0.35/0.1 count as the half that it is meant to be.
    return _multiples(np.floor(np.round(np.asarray(y) / step, 10) + 0.5), step)


class Atoms(Distribution):
    """Finitely many values, each with a probability."""

    def __init__(self, values: Any, weights: Any) -> None:
        self._values, index = np.unique(np.asarray(values, float), return_inverse=True)
        totals = np.cumsum(np.bincount(index, weights))
        self._cumulative = np.concatenate([[0], totals / totals[-1]])

    def cdf(self, x: Any) -> Array:
        return np.asarray(self._cumulative[np.searchsorted(self._values, x, "right")])

    def below(self, x: Any) -> Array:
        return np.asarray(self._cumulative[np.searchsorted(self._values, x, "left")])

    def knots(self) -> Array:
        return self._values

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return self._values[np.searchsorted(self._cumulative[1:], rng.random(shape), "right")]

    def expect(self, function: Function, above: float = -math.inf) -> float:
        terms = zip(self._values, np.diff(self._cumulative), strict=True)
        return math.fsum(function(y) * p for y, p in terms if y > above)

    def rounded(self, step: float) -> Distribution:
        return Atoms(_round(self._values, step), np.diff(self._cumulative))


class Discrete(Atoms):
    """A discrete SciPy family, as a table that is both sampled from and used for the truth."""

    def __init__(self, name: str, parameters: Mapping[str, float]) -> None:
        self._frozen = _freeze(name, parameters)
        values, masses = _tabulate(name, {**parameters, "loc": 0})
        if loc := Decimal(repr(parameters.get("loc", 0))):
            # In decimal, so that 2 + 0.28 equals a threshold of 2.28.
            values = np.array([float(int(value) + loc) for value in values])
        super().__init__(values, masses)

    # The table leaves out a tail of under 1e-10, which a moment can still feel.
    def mean(self) -> float:
        return float(self._frozen.mean())

    def var(self) -> float:
        return float(self._frozen.var())


def _tabulate(name: str, parameters: Mapping[str, float]) -> tuple[Array, Array]:
    frozen = _freeze(name, parameters)
    (first, last), centre, reach = frozen.support(), frozen.median(), 32
    while reach <= MOST_ATOMS and math.isfinite(centre):
        values = np.arange(max(centre - reach, first), min(centre + reach, last) + 1)
        masses = frozen.pmf(values)
        outer = masses[np.abs(values - centre) > reach / 2].sum()
        whole = centre - reach <= first and last <= centre + reach
        if masses.sum() > 1 - 1e-6 and (whole or outer < 1e-10):
            return values[masses > 0], masses[masses > 0]
        reach *= 2
    raise InputError(
        f"scipy.{name} spreads over too many values with these parameters "
        "for an exact truth. Use a lighter tail, or round a continuous family."
    )


class Rounded(Distribution):
    """A continuous distribution, rounded to a step."""

    def __init__(self, base: Continuous, step: float) -> None:
        self._base, self._step = base, step

    def _upto(self, x: Any, *, strictly: bool) -> Array:
        k = np.rint(np.asarray(x) / self._step)
        nearest = _multiples(k, self._step)
        return self._base.cdf((k - (nearest >= x if strictly else nearest > x) + 0.5) * self._step)

    def cdf(self, x: Any) -> Array:
        return self._upto(x, strictly=False)

    def below(self, x: Any) -> Array:
        return self._upto(x, strictly=True)

    @cached_property
    def _inner(self) -> Array:
        """The central atoms, in steps. Those beyond are too light to differ from a continuum."""
        first, last = np.rint(self._base.knots()[[0, -1]] / self._step)
        centre = np.rint(self._base.median() / self._step)
        near = centre + np.arange(-100_000, 100_001)
        return np.unique(near[(first <= near) & (near <= last)])

    def knots(self) -> Array:
        outer = np.rint(self._base.knots() / self._step)
        return np.unique(_multiples(np.union1d(self._inner, outer), self._step))

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return _round(self._base.sample(rng, shape), self._step)

    def expect(self, function: Function, above: float = -math.inf) -> float:
        values, start = _multiples(self._inner, self._step), float(self.cdf(above))
        terms = zip(values, self.pmf(values), strict=True)
        return (
            self._base.integral(function, start, float(self.below(values[0])))
            + math.fsum(function(y) * p for y, p in terms if y > above)
            + self._base.integral(function, max(start, float(self.cdf(values[-1]))), 1)
        )

    def rounded(self, step: float) -> Distribution:
        raise InputError(
            "values cannot be rounded twice. Keep `round` on the mixture or on its components."
        )


class Censored(Distribution):
    """Values under a detection limit are recorded as the limit."""

    def __init__(self, base: Distribution, limit: float) -> None:
        self._base, self._limit = base, limit

    def cdf(self, x: Any) -> Array:
        return np.where(np.asarray(x) >= self._limit, self._base.cdf(x), 0.0)

    def below(self, x: Any) -> Array:
        return np.where(np.asarray(x) > self._limit, self._base.below(x), 0.0)

    def pdf(self, x: Any) -> Array:
        return np.where(np.asarray(x) > self._limit, self._base.pdf(x), 0.0)

    def knots(self) -> Array:
        return np.unique(np.maximum(self._base.knots(), self._limit))

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return np.maximum(self._base.sample(rng, shape), self._limit)

    def expect(self, function: Function, above: float = -math.inf) -> float:
        at_limit = function(self._limit) * self._base.cdf(self._limit) if self._limit > above else 0
        return float(at_limit + self._base.expect(function, max(above, self._limit)))

    def rounded(self, step: float) -> Distribution:
        return Censored(self._base.rounded(step), float(_round(self._limit, step)))


class Mixture(Distribution):
    def __init__(self, weights: Sequence[float], components: Sequence[Distribution]) -> None:
        self._weights, self._components = np.divide(weights, math.fsum(weights)), components

    def _mix(self, values: Callable[[Distribution], Any]) -> Array:
        return np.asarray(
            sum(w * values(c) for w, c in zip(self._weights, self._components, strict=True))
        )

    def cdf(self, x: Any) -> Array:
        return self._mix(lambda c: c.cdf(x))

    def below(self, x: Any) -> Array:
        return self._mix(lambda c: c.below(x))

    def pdf(self, x: Any) -> Array:
        return self._mix(lambda c: c.pdf(x))

    def mean(self) -> float:
        return float(self._mix(lambda c: c.mean()))

    def var(self) -> float:
        mean = self.mean()
        return float(self._mix(lambda c: c.var() + (c.mean() - mean) ** 2))

    def expect(self, function: Function, above: float = -math.inf) -> float:
        return float(self._mix(lambda c: c.expect(function, above)))

    def knots(self) -> Array:
        return np.unique(np.concatenate([c.knots() for c in self._components]))

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        uniform, out = rng.random(math.prod(shape)), np.empty(math.prod(shape))
        picks = np.zeros(len(out), int)
        for edge in np.cumsum(self._weights)[:-1]:
            picks += uniform >= edge
        for k, component in enumerate(self._components):
            chosen = np.flatnonzero(picks == k)
            out[chosen] = component.sample(rng, chosen.shape)
        return out.reshape(shape)

    def rounded(self, step: float) -> Distribution:
        return Mixture(self._weights.tolist(), [c.rounded(step) for c in self._components])


def parameters_of(spec: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in spec.items() if k not in ("distribution", "round", "detection_limit")}


def build(spec: Mapping[str, Any]) -> Distribution:
    """Make a distribution from its checked description."""
    name, parameters = spec["distribution"], parameters_of(spec)
    made: Distribution
    if name == "mixture":
        made = Mixture(spec["weights"], [build(component) for component in spec["components"]])
    elif name == "resample":
        made = Atoms(spec["values"], spec["counts"])
    elif name in FAMILIES:
        made = Named(name, [parameters[key] for key in FAMILIES[name].parameters])
    else:
        from scipy import stats

        name = name.removeprefix("scipy.")
        kind = Discrete if isinstance(getattr(stats, name), stats.rv_discrete) else Continuous
        made = kind(name, parameters)
    if "round" in spec:
        made = made.rounded(spec["round"])
    return Censored(made, spec["detection_limit"]) if "detection_limit" in spec else made


def describe(spec: Mapping[str, Any]) -> str:
    """Name a distribution with its parameters, for a table."""
    name = spec["distribution"]
    if name == "mixture":
        parts = zip(spec["weights"], spec["components"], strict=True)
        text = " + ".join(
            f"{w:.4g} [{describe(c)}]" if "weights" in c else f"{w:.4g} {describe(c)}"
            for w, c in parts
        )
    elif name == "resample":
        text = f"resample of {sum(spec['counts'])} values"
    else:
        arguments = ", ".join(f"{key} {value:.5g}" for key, value in parameters_of(spec).items())
        text = f"{name.removeprefix('scipy.')}({arguments})"
    if "round" in spec:
        text += f" rounded to {spec['round']:g}"
    return text + (
        f" limited below at {spec['detection_limit']:g}" if "detection_limit" in spec else ""
    )
