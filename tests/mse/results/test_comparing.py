from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mse
from hcr import IndexTarget
from mse.results import catalogue
from mse.results.comparing import Verdict, judge, paired
from mse.results.metrics import METRICS
from operating_models import jack_mackerel

CHANCE, CATCH = METRICS[0], catalogue.find("catch", mse.Scoring())
MONTHLY = "escapement", "open_months", "discards"


def test_a_real_difference_is_one_by_the_paired_t_test():
    random, found = np.random.default_rng(0), set()
    for _ in range(40):
        values = 10 * random.normal(size=12) + random.normal([[0], [0.9]], size=(2, 12))
        values[0, 3] = np.nan
        gap, error, real = (each[0, 1] for each in paired(CATCH, values))
        test = stats.ttest_rel(*values, nan_policy="omit")
        assert gap / error == pytest.approx(test.statistic)
        assert real == (test.pvalue < 2 * stats.norm.cdf(-2))
        found.add(real)
    assert found == {True, False}


def test_neither_rounding_nor_a_few_replicates_make_a_difference():
    assert not paired(CATCH, np.array([[600.0] * 50, [600 + 1e-10] * 50]))[2].any()
    assert not paired(CHANCE, np.array([[1.0] * 5, [0.0] * 5]))[2].any()


def test_the_paired_error_of_medians_is_their_spread_over_samples():
    random = np.random.default_rng(1)
    samples = np.exp(random.normal(size=(300, 1, 301)) + random.normal(0, 0.5, (300, 2, 301)))
    found = np.array([paired(replace(CATCH, median=True), each)[:2] for each in samples])[..., 0, 1]
    assert found[:, 0] == pytest.approx(-np.diff(np.median(samples, axis=2)).ravel())
    assert found[:, 1].mean() == pytest.approx(found[:, 0].std(), rel=0.15)


@pytest.mark.parametrize(
    ("events", "count", "verdict"),
    [(0, 20, "CLOSE"), (0, 100, "MET"), (1, 100, "CLOSE"), (10, 500, "MET"), (50, 500, "MISSED")],
)
def test_verdicts_on_a_risk(events, count, verdict):
    scores = {("all", "risk"): (CHANCE, 1.0 * (np.arange(count) < events))}
    assert judge(mse.Objective("risk", at_most=0.05), scores) == Verdict[verdict]
    assert judge(mse.Objective("other", at_most=0.05), scores) == Verdict.UNKNOWN


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ({"metric": "p_green", "at_least": 60}, "write 0.6"),
        ({"metric": "p_green"}, "either at_least or at_most"),
        ({"metric": "green", "at_least": 0.6}, "did you mean 'p_green'"),
        ({"metric": "p_green", "at_least": 0.6, "period": "long"}, "period 'long'"),
        ({"metric": "p_green[north]", "at_least": 0.6}, "by_stock"),
    ],
)
def test_bad_objectives(objective, message):
    with pytest.raises(mse.InputError, match=message):
        catalogue.check_objectives(mse.Scoring(objectives=[objective]), ())


def test_procedures_scored_together_are_scored_as_alone():
    scoring = mse.Scoring(
        periods={"late": (2025, 2026)}, by_stock=True, dynamic=True, reference_points="fixed"
    )
    procedures = {str(n): mse.Procedure(None, IndexTarget(n)) for n in (1, 3)}
    sizes = {"replicates": 3, "years": 3, "workers": 0, "progress": False}
    results = mse.run(jack_mackerel(structure="H1"), procedures, scoring=scoring, **sizes)
    usual = [m for m in (*METRICS, *catalogue.ON_REQUEST) if m.name not in MONTHLY]
    as_users = [replace(m, formula=lambda d, m=m: m.formula(d)) for m in usual]
    together, alone = results.metrics(usual), results.metrics(as_users)
    assert together["metric"].tolist() == alone["metric"].tolist()
    np.testing.assert_allclose(together[["value", "error"]], alone[["value", "error"]], 1e-12)
