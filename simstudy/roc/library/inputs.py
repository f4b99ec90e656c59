"""Checks on the arguments of the library functions."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.protocol import Array, Block
from simstudy.roc.shared.samples import Samples

Seed = int | np.random.Generator | np.random.SeedSequence | None


def sample(values: ArrayLike, name: str) -> Array:
    """Return a copy as floats, or say why it cannot be a sample."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("some are complex")
        y: Array = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must hold real numbers only, and none missing: {error}."
        ) from None
    if y.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but its shape is {y.shape}.")
    if len(y) < 2:
        raise InputError(f"{name} needs at least 2 values, but has {len(y)}.")
    for bad, what, fix in (
        (np.isnan(y), "missing", "Drop missing values first."),
        (np.isinf(y), "infinite", "Drop it, or give it a finite value beyond all the others."),
        (np.abs(y) > 1e150, "too large to square", "Rescale the marker."),
    ):
        if bad.any():
            raise InputError(f"the value of {name} at position {np.argmax(bad)} is {what}. {fix}")
    return np.asarray(y)


def samples(classes: Sequence[ArrayLike]) -> Samples:
    """Return one data set as a block of one replicate."""
    return Samples.of(Block(tuple(sample(y, f"y{d}")[None] for d, y in enumerate(classes, 1))))


def number(value: Any, name: str) -> float:
    try:
        if math.isfinite(value):
            return float(value)
    except TypeError:
        pass
    raise InputError(f"{name} must be a finite number, not {value!r}.")


def proportion(value: Any, name: str) -> float:
    p = number(value, name)
    if not 0 < p < 1:
        hint = f" For {p:g}%, write {p / 100:g}." if 1 < p < 100 else ""
        raise InputError(f"{name} must be strictly between 0 and 1, not {p:g}.{hint}")
    return p


def fixed_values(**given: Any) -> dict[str, float]:
    """Check fixed TCFs and thresholds."""
    fixed = {k: (proportion if k.startswith("tcf") else number)(v, k) for k, v in given.items()}
    if fixed.get("t1", -math.inf) >= fixed.get("t2", math.inf):
        raise InputError(
            f"the thresholds cross: t1 = {fixed['t1']:g} must be below t2 = {fixed['t2']:g}."
        )
    return fixed


def covariates(given: Any, sizes: Sequence[int], at: Any) -> tuple[list[Array], Array]:
    """Return a (people, covariates) array for each class, and the values to move to."""
    if not hasattr(given, "__len__") or len(given) != len(sizes):
        raise InputError("covariates must hold one array for each class, as in (x1, x2, x3).")
    names = getattr(next(iter(given)), "columns", None)
    if names is not None and hasattr(at, "keys"):
        if set(at.keys()) != set(names):
            raise InputError(f"at must name the covariates {list(names)}, not {list(at.keys())}.")
        at = [at[name] for name in names]
    point = np.array([number(v, "each value of at") for v in np.ravel(np.array(at, object))])
    xs = []
    for d, (x, size) in enumerate(zip(given, sizes, strict=True), 1):
        if names is not None and list(getattr(x, "columns", names)) != list(names):
            raise InputError(f"x{d} must have the columns of x1, in order: {list(names)}.")
        table = x if isinstance(x, np.ndarray) else np.array(x, object)
        table = table[:, None] if table.ndim == 1 else table
        if table.shape != (size, len(point)) or not len(point):
            raise InputError(
                f"x{d} needs a row for each of the {size} values of y{d} and a column for each of "
                f"the {len(point)} values of at, but its shape is {table.shape}."
            )
        if size < len(point) + 2:
            raise InputError(
                f"class {d} has {size} people, and its model needs at least {len(point) + 2}."
            )
        xs.append(np.column_stack([sample(column, f"x{d}") for column in table.T]))
    return xs, point


def stream(rng: Seed) -> Array:
    return generator(rng).integers(2**64, size=(1, 4), dtype=np.uint64)


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number from 0, a NumPy Generator or None, not {rng!r}."
        ) from None
