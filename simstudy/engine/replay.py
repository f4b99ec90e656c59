"""One replicate of a stored run, again and in the foreground."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from simstudy import fields
from simstudy.engine import plan, seeds
from simstudy.errors import InputError, choose
from simstudy.files import text
from simstudy.plugins import loading
from simstudy.protocol import Array, Procedure, Question
from simstudy.spec import limits
from simstudy.spec.node import Node
from simstudy.spec.sizes import read_size
from simstudy.store import manifest
from simstudy.store.records import Method, sizes_text


class Replay:
    """The data of one replicate, and the means to run a method on them."""

    def __init__(
        self,
        directory: Path,
        experiment: str | None,
        scenario: str | None,
        sizes: Any,
        replicate: int,
    ) -> None:
        stored = manifest.read(directory)
        study, self._folder = stored.study, (directory / (stored.folder or ".")).resolve()
        self._directory = directory
        self._experiment = own = study.experiment(
            _one(experiment, [e.name for e in study.experiments], "experiment")
        )
        targets = {target.scenario: target for target in own.targets}
        self._target = targets[_one(scenario, list(targets), "scenario")]
        if sizes is not None:
            sizes = sizes_text(read_size(Node.of(sizes, "--sizes"), len(own.sizes[0])))
        known = {sizes_text(s): s for s in own.sizes}
        self._sampler = plan.sampler(
            study, own, self._target, known[_one(sizes, list(known), "sizes")]
        )
        self._number = Node.of(replicate, "--replicate").count(
            "the replicate", 0, limits.REPLICATES
        )
        self._block = self._sampler.draw(self._number, self._number + 1)[0]
        self.samples: tuple[Array, ...] = tuple(y[0] for y in self._block.samples)
        self.truth, self.fixed = self._target.truth, self._target.fixed
        self.methods = [method.label for method in own.methods]
        self.notes: list[str] = []
        if np.__version__ not in stored.numpy_versions:
            self.notes.append(
                f"The run used another NumPy than {np.__version__}, so its data may have differed."
            )

    def __repr__(self) -> str:
        return f"replicate {self._number} of {self._sampler.name}"

    def _locate(self, method: Method, function: Callable[..., Any] | None) -> loading.Function:
        file = str(method.function).rpartition(":")[0]
        is_file = function is None and file.lower().endswith((".py", ".r"))
        if is_file and not text.is_file(path := text.locate(self._folder, file)):
            raise InputError(
                f"the file of '{method.label}' is not at {path}: the results or the study have"
                f" moved. Run the study again with --out {self._directory}, which records where it"
                " is and computes nothing twice."
            )
        return loading.Loader(self._folder)(function or method.function, self._folder)

    def _procedure(self, method: Method, function: Callable[..., Any] | None) -> Procedure:
        procedure: Procedure
        if method.function is None and function is None:
            built_in = fields.estimands()[self._experiment.estimand].method(method.name)
            code, procedure = str(built_in.version), built_in.procedure(method.options)
        elif function is None and str(method.function).startswith(loading.FROM_PYTHON):
            raise InputError(
                f"'{method.label}' was passed from Python, so replay it there:"
                f" simstudy.replay(...).run({method.label!r}, function)."
            )
        else:
            located = self._locate(method, function)
            procedure = loading.procedure(located, list(self.fixed), method.options)
            code = method.code if method.code == located.code.earlier else located.code.digest
        if code != method.code:
            self.notes.append(
                f"The source of '{method.label}' has changed since the run; this is the new one."
            )
        return procedure

    def _prepared(
        self, label: str, function: Callable[..., Any] | None
    ) -> Callable[[], list[dict[str, Any]]]:
        """Find the method now, so that a mistake in that is not taken for its own error."""
        own = self._experiment
        method = own.methods[self.methods.index(choose(label, self.methods, "method"))]
        procedure = self._procedure(method, function)
        streams = seeds.streams(
            plan.stream_key(self._sampler.key, own, method), self._number, self._number + 1
        )

        def call() -> list[dict[str, Any]]:
            question = Question(self.fixed, self.truth, own.levels, ends=True)
            outcome = procedure(self._block, streams, question, catch=False)
            shared = {
                "estimate": outcome.estimate[0].item(),
                "error": outcome.errors.get(0),
                "warning": outcome.warnings.get(0),
            }
            fields = ("covered", "undefined", "low", "high")
            return [
                {"level": level}
                | {name: getattr(outcome, name)[0, k].item() for name in fields}
                | shared
                for k, level in enumerate(own.levels)
            ]

        return call

    def run(self, method: str, function: Callable[..., Any] | None = None) -> list[dict[str, Any]]:
        """Return a method's result at each level. An error in it is raised, not counted."""
        return self._prepared(method, function)()


def _one(word: str | None, names: list[str], kind: str) -> str:
    if word is None and len(names) > 1:
        raise InputError(f"say which with --{kind}: {', '.join(names[:30])}.")
    return choose(word, names, kind) if word is not None else names[0]
