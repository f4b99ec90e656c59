"""Data sets from a user's generator."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.engine import seeds
from simstudy.errors import DrawError, InputError
from simstudy.plugins.answers import forms, names
from simstudy.plugins.generators import Generator, GeneratorError
from simstudy.protocol import Block, Provenance
from simstudy.store.digests import digest

if TYPE_CHECKING:  # it would load pydantic into every worker
    from simstudy.store.records import Factor

VERSION = 1  # goes up when a release changes the data that a seed gives
GLOBAL_RANDOM = (
    "uses global random state (np.random.*, random.*, a generator of its file's, or set.seed), so"
    " replicates may share random numbers and a rerun may differ; draw from `rng`, or in R set no"
    " seed"
)


@dataclass(frozen=True)
class Generating:
    """The generator's source is left out of `key`, so that an edit keeps its random numbers."""

    name: str
    seed: int
    function: str  # its name
    factors: Mapping[str, "Factor"]
    sizes: tuple[int, ...]
    generator: Generator
    truths: Mapping[str, Any]  # as the study states them; None for one that comes with the data

    @cached_property
    def key(self) -> str:
        values = {k: v if isinstance(v, bool | str) else float(v) for k, v in self.factors.items()}
        return digest("generator", VERSION, self.seed, self.function, values, self.sizes)

    def draw(self, start: int, stop: int) -> tuple[Block, Provenance]:
        n = {"n": self.sizes if len(self.sizes) > 1 else self.sizes[0]} if self.sizes else {}
        streams = seeds.streams(self.key, start, stop)
        try:
            made = self.generator(
                streams, {**self.factors, **n}, paired=None in self.truths.values()
            )
        except GeneratorError as error:
            raise DrawError(
                f"the generator {self.function} failed in replicate {start + error.row} of"
                f" {self.name}. That is no method's miss, so the run stops; what was stored is"
                f" kept.\n{error}"
            ) from None
        data = [dataset for dataset in made.data if dataset is not None]
        if len(data) < len(made.data):
            raise self._refusal(
                start + made.data.index(None), "returned nothing", "Make it return the data set"
            )
        truths = {}
        for name, stated in self.truths.items():
            if stated is None:
                truths[name] = np.array(
                    [self._drawn(t, name, k) for k, t in enumerate(made.truths, start)]
                )
            elif isinstance(stated, float) and made.truths[0] is not None:
                self._confirm(made.truths, name, stated, start)
        warning = (
            GLOBAL_RANDOM if made.global_random else made.warning and f"warned: {made.warning}"
        )
        said = warning and f"The generator {self.function} {warning.rstrip('.')}."
        redraws = np.zeros(stop - start, np.int32)
        return Block((), data), Provenance(redraws, truths, made.files, said, made.values)

    def _refusal(self, replicate: int, problem: str, fix: str) -> InputError:
        return InputError(
            f"{self.generator.place}: the generator {self.function} {problem}, in replicate"
            f" {replicate} of {self.name}. {fix}."
        )

    def _number(self, given: Any, name: str) -> float | None:
        """The generator's truth for one estimand, if it gave one."""
        value, open_ones = given, [key for key, stated in self.truths.items() if stated is None]
        is_only = (open_ones or list(self.truths)) == [name]
        if not (is_only and isinstance(given, float)):
            try:
                value = names.entry(given, name)
            except forms.MalformedError:
                # R leaves stray names on a number, but the name of another estimand is meant.
                labels = given.names if isinstance(given, forms.Named) else ()
                is_keyed = isinstance(given, Mapping) or self.truths.keys() & set(labels)
                value = given if is_only and not is_keyed else None
            if isinstance(value, np.ndarray | forms.Named | list):
                value = np.asarray(value).item() if np.size(np.asarray(value)) == 1 else None
        is_number = isinstance(value, int | float | np.number) and math.isfinite(value)
        return float(value) if is_number else None

    def _drawn(self, given: Any, name: str, replicate: int) -> float:
        if (value := self._number(given, name)) is not None:
            return value
        raise self._refusal(
            replicate,
            f"gave no truth for '{name}'" + f" (got {forms.shown(given)})" * (given is not None),
            "Give the estimand a `truth` or a `function`, or have the generator return `data,"
            " truth` (in R `list(data =, truth =)`)"
            + ", with the truth keyed by estimand"
            * (len(self.truths) > 1),
        )

    def _confirm(self, given: Sequence[Any], name: str, stated: float, start: int) -> None:
        for replicate, value in enumerate((self._number(one, name) for one in given), start):
            if value is not None and not math.isclose(value, stated, abs_tol=1e-12):
                problem = (
                    f"gave {value:g} as the truth of '{name}', for which the study has {stated:g}"
                )
                raise self._refusal(replicate, problem, "Keep one of the two")
