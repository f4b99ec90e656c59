"""The truths and redraw rules of the bundled study of the extensions."""

import numpy as np
import pytest
from scipy import stats

from simstudy.roc.registry import ESTIMANDS
from simstudy.spec.study import load_study


def test_truths():
    study = load_study("extensions").study
    first = {e.name: e.targets[0] for e in study.experiments}
    t1, tcf2 = pytest.approx(0.841621234), pytest.approx(0.49918452)
    assert first["tcf_pair12"].truth == (0.8, tcf2)
    assert first["tcf_pair12"].fixed == {"tcf3": 0.8, "t1": t1}
    assert first["tcf_pair13"].truth == (0.8, 0.8)
    assert first["tcf_pair13"].fixed == {"tcf2": tcf2, "t1": t1}
    assert first["auc"].truth == pytest.approx(stats.norm.cdf(1.5 / np.hypot(1, 1.1)), abs=1e-8)
    # Four classes are in order when their three differences are positive.
    differences = np.diff(np.diag([1, 1.1, 1.2, 1.3]), axis=0)
    hum = stats.multivariate_normal(cov=differences @ differences.T).cdf([1.5] * 3)
    assert first["hum"].truth == pytest.approx(hum, abs=1e-4)


def test_redraw_rules():
    y = np.array([[0.0, 1, 2, 3], [2, 3, 4, 5]])
    for estimand, fixed in (("tcf_pair12", {"tcf3": 0.5}), ("tcf_pair13", {"tcf2": 0.5})):
        kept = ESTIMANDS[estimand].admissible([y, y, y], fixed | {"t1": 1.5})
        assert kept.tolist() == [False, True]
