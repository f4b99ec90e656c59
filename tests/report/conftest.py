import pytest

import simstudy
from tests.report.studies import awkward_names, crowded
from tests.support import study


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """Two experiments on the paper's design, so that published figures apply."""
    design = study(["ELU", "JEL"], scenarios=["s01", "s03"], sizes=[15, 30], replicates=400)
    design["experiments"] += study(["ELQ3D"], "tcf_triplet", ["s03"], [30])["experiments"]
    design["require_ordered_means"] = True
    return simstudy.run(design, tmp_path_factory.mktemp("small"), jobs=1)


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    return simstudy.run(awkward_names(), tmp_path_factory.mktemp("awkward") / "out", jobs=1)


@pytest.fixture(scope="session")
def twelve(tmp_path_factory):
    return simstudy.run(crowded(), tmp_path_factory.mktemp("twelve"), jobs=1, report=False)
