import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.report.comparing import comparison, typed
from tests.support import RECORDED, cli, study

pytestmark = pytest.mark.usefixtures("warm_workers")


def as_ours(shift):
    """The published figures as if they were our own results, moved by `shift`."""
    cells = typed.paper().keys.assign(
        coverage=typed.paper().figures.reference,
        replicates=typed.paper().figures.reference_replicates,
    )
    cells = cells.assign(
        experiment=cells.estimand, coverage=(cells.coverage + shift(cells)).clip(0, 1)
    )
    cells["covered"] = (cells.coverage * cells.replicates).round().astype(int)
    return comparison.compare(typed.paper().study, cells, typed.paper())


def one_cell(cells, scenario, method):
    return (
        (cells.scenario == scenario)
        & (cells.method == method)
        & (cells.sizes == "(30, 30, 30)")
        & (cells.level == 0.95)
    )


def test_the_tracked_run_meets_the_bars():
    found = simstudy.load(RECORDED).compare()
    assert found.ok
    assert len(found.cells) == 1944
    assert (found.cells.replicates == found.cells.reference_replicates).all()
    assert (found.cells.z.abs() <= 4).sum() >= 1920
    loose = found.summary.method.isin(["PEL", "AEL"]) | (found.summary.experiment == "tcf_pair")
    assert (found.summary.rms_z <= np.where(loose, 2.0, 1.5)).all()


def test_a_fresh_run_agrees_with_the_paper(tmp_path):
    found = simstudy.run(
        "paper", tmp_path, replicates=600, seed=1, intervals=False, report=False
    ).compare()
    assert len(found.cells) == 1944
    assert found.ok


def test_z_counts_both_errors_and_the_rounding():
    found = as_ours(lambda c: -0.04 * one_cell(c, "s01", "ELP"))
    (cell,) = found.cells[found.cells.unexplained].itertuples()
    assert cell.z == pytest.approx(-0.04 / np.sqrt(0.929 * 0.071 * 2 / 5000 + 1e-6 / 12))
    assert not found.ok


def test_a_known_cause_excuses_only_its_own_range():
    assert as_ours(lambda c: -0.04 * one_cell(c, "s03", "PEL")).ok
    assert not as_ours(lambda c: -0.09 * one_cell(c, "s03", "PEL")).ok
    assert not as_ours(lambda c: 0.04 * one_cell(c, "s03", "PEL")).ok


def test_a_shift_too_small_for_any_one_cell_is_caught():
    found = as_ours(lambda c: -0.007 * (c.method == "JEL"))
    assert not found.cells.unexplained.any()
    assert list(found.summary[found.summary.systematic].method) == ["JEL"]
    assert not found.ok


def test_another_design_is_named_and_not_judged(tmp_path):
    design = study(["IF"], "tcf2", ["s06"], [30], replicates=3000, require_ordered_means=True)
    found = simstudy.run(design, tmp_path, report=False).compare()
    assert found.cells.z.min() > 5
    assert set(found.cells.cause) == {"another design: the method or its options differ"}


def test_exit_statuses(quick, tmp_path):
    agreed = cli("compare", quick.directory)
    assert agreed.returncode == 0
    assert "the authors' code stops" in agreed.stdout
    wrong = quick.coverage.assign(coverage=lambda c: c.coverage * 0.8)
    wrong.drop(columns=["error", "warning"]).to_csv(tmp_path / "wrong.csv", index=False)
    refused = cli("compare", quick.directory, "--against", tmp_path / "wrong.csv", "--summary")
    assert (refused.returncode, "MISMATCH" in refused.stdout) == (1, True)
    wrong.assign(coverage=95).to_csv(tmp_path / "percent.csv", index=False)
    bad = cli("compare", quick.directory, "--against", tmp_path / "percent.csv")
    assert (bad.returncode, "row 2, column 'coverage'" in bad.stderr) == (2, True)


def test_a_run_equals_itself(quick):
    cells = quick.compare(quick.directory).cells
    pd.testing.assert_series_equal(cells.z, pd.Series(0.0, quick.coverage.index, name="z"))
