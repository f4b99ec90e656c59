"""Data sets from a user's generator."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.engine import seeds
from simstudy.errors import InputError, RunError
from simstudy.plugins.answers import forms, names
from simstudy.plugins.generators import Generator, GeneratorError
from simstudy.protocol import Block, Provenance
from simstudy.store.digests import digest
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
    factors: Mapping[str, Factor]
    sizes: tuple[int, ...]
    generator: Generator
    drawn: tuple[str, ...]  # the estimands whose truth comes with the data

    @cached_property
    def key(self) -> str:
        values = {k: v if isinstance(v, bool | str) else float(v) for k, v in self.factors.items()}
        return digest("generator", VERSION, self.seed, self.function, values, self.sizes)

    def draw(self, start: int, stop: int) -> tuple[Block, Provenance]:
        n = {"n": self.sizes if len(self.sizes) > 1 else self.sizes[0]} if self.sizes else {}
        streams = seeds.streams(self.key, start, stop)
        try:
            made = self.generator(streams, {**self.factors, **n}, paired=bool(self.drawn))
        except GeneratorError as error:
            raise RunError(
                f"the generator {self.function} failed in replicate {start + error.row} of"
                f" {self.name}. That is no method's miss, so the run stops; what was stored is"
                f" kept.\n{error}"
            ) from None
        data = [dataset for dataset in made.data if dataset is not None]
        if len(data) < len(made.data):
            raise self._refusal(
                start + made.data.index(None), "returned nothing", "Make it return the data set"
            )
        truths = {
            name: np.array([self._truth(t, name, k) for k, t in enumerate(made.truths, start)])
            for name in self.drawn
        }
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

    def _truth(self, given: Any, name: str, replicate: int) -> float:
        value = given
        if not isinstance(given, float) or len(self.drawn) > 1:
            try:
                value = names.entry(given, name)
            except forms.MalformedError:
                is_keyed = isinstance(given, Mapping) or len(self.drawn) > 1
                value = None if is_keyed else given
            if isinstance(value, np.ndarray | forms.Named | list):
                value = np.asarray(value).item() if np.size(np.asarray(value)) == 1 else None
        if isinstance(value, int | float | np.number) and np.isfinite(value):
            return float(value)
        keyed = ", with the truth keyed by estimand" * (len(self.drawn) > 1)
        raise self._refusal(
            replicate,
            f"gave no truth for '{name}'" + f" (got {forms.shown(given)})" * (given is not None),
            "Give the estimand a `truth` or a `function`, or have the generator return `data,"
            f" truth` (in R `list(data =, truth =)`){keyed}",
        )
