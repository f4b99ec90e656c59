import pytest

import simstudy


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    """The bundled quick study, run once. Tests must not change it."""
    return simstudy.run("quick", tmp_path_factory.mktemp("quick"), jobs=2, report=False)
