import os
import queue

import pytest

import simstudy
from simstudy.engine.workers import pools
from simstudy.engine.workers.attempts import attempt
from simstudy.engine.workers.sandbox import Sandbox

# Tests already run side by side, so a run has one worker unless it asks for more.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"


@pytest.fixture(scope="session")
def _spare_workers():
    spare = queue.LifoQueue()
    yield spare
    while not spare.empty():
        spare.get().close()


@pytest.fixture(scope="module")
def warm_workers(_spare_workers):
    """Keep workers from one run to the next, where starting them is most of a test."""

    def on_a_spare_worker(_, task):
        try:
            sandbox = _spare_workers.get_nowait()
        except queue.Empty:
            sandbox = Sandbox()
        try:
            return attempt(sandbox, task)
        finally:
            _spare_workers.put(sandbox)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pools, "attempt", on_a_spare_worker)
        yield


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    """The bundled quick study, run once. Tests must not change it."""
    return simstudy.run("quick", tmp_path_factory.mktemp("quick"), jobs=2, report=False)
