"""YAML as people save and type it gives the clean file's study."""

import pandas as pd
import pytest
import yaml

from simstudy.spec.study import load_study
from tests.spec.helpers import STUDY, edited, load_text, refusal


@pytest.fixture(scope="module")
def clean():
    return load_study(yaml.safe_load(STUDY)).study


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, clean, encoding, end):
    assert load_text(tmp_path, STUDY.replace("\n", end), encoding) == clean


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("étude", "e\u0301tude"),
        ("seed: 7", "Seed:\u00a007"),
        ("10000", "1e4"),
        ("10000", "10_000"),
        ("[0.90, 0.95]", "[95%, .9]"),
        ("tcf2", "TCF2"),
        ("ELQB", "elqb"),
        ("newton", "Newton"),
        ("gamma", "GAMMA"),
        ("rate: 2", "scale: 5e-1"),
        ("[50, 30, 30]", "(50, 30, 30)"),
        ("[50, 30, 30]", '"(50,30,30)"'),
        (" [[50, 30, 30], 100]", "\n      - 50, 30, 30\n      - (100, 100, 100)"),
        ("tcf1: 0.8, tcf3: 0.8", "tcf1: &p 80%, tcf3: *p"),
        ("sd: 0.5", "<<: {mean: 9, sd: 0.5}"),
        (STUDY, f"---\n{STUDY}...\n"),
        (STUDY, f"```yaml\n{STUDY}```\n"),
    ],
    ids=lambda text: text[:20],
)
def test_spellings(tmp_path, clean, old, new):
    assert load_text(tmp_path, edited(old, new)) == clean


@pytest.mark.parametrize("name", ["NO", "010", "1e3", "null", "2024-01-01"])
def test_a_name_stays_as_typed(tmp_path, name):
    assert list(load_text(tmp_path, edited("mine", name)).scenarios) == [name]


def test_paths_start_at_the_file_that_names_them(tmp_path):
    (folder := tmp_path / "mes scénarios").mkdir()
    (folder / "donne\u0301es 1.csv").write_text("y\n1\n2\n2\n")
    line = "  - {distribution: resample, file: données 1.csv, column: y}\n"
    (folder / "été.yaml").write_text("classes:\n" + line * 3, "utf-8")
    text = (
        r"experiments: [{estimand: vus, scenarios: [mes scénarios\été.yaml], sizes: 9, methods:"
        r" JEL}]"
    )
    assert load_text(tmp_path, text).scenarios["été"].classes[0]["counts"] == [1, 2]


def test_mixed_encodings_are_refused(tmp_path):
    (path := tmp_path / "study.yaml").write_bytes(STUDY.encode() + b"# caf\xe9\n")
    assert "line 19: a character that is not UTF-8" in refusal(load_study, path)


def test_arrays_from_python(clean):
    assert load_study(yaml.safe_load(STUDY) | {"levels": pd.Series([0.9, 0.95])}).study == clean


def test_an_experiment_overrides_the_study_and_an_argument_overrides_both(tmp_path):
    own = load_text(tmp_path, edited("    sizes", "    replicates: 5\n    sizes")).experiments[0]
    assert (own.replicates, own.levels, own.intervals) == (5, (0.9, 0.95), True)
    study = load_study(tmp_path, replicates="1e2", seed=0, intervals=False).study
    assert (study.seed, study.experiments[0].replicates, study.experiments[0].intervals) == (
        0,
        100,
        False,
    )
