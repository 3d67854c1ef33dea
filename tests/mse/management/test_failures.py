from dataclasses import replace

import numpy as np
import pytest

from estimation_models import Depletion
from hcr import ConstantCatch, Escapement
from mse import Advice, Procedure, Streams
from mse.loop import run_replicate
from mse.management.fits import Status
from operating_models import dorado
from tests.mse.management.toy import Toy, run, sum_of_index

either_stock = pytest.mark.parametrize("monthly", [False, True])


def rising(situation):
    return situation.last_tac + 10


def raises(fit):
    raise FloatingPointError("no luck")


FAULTS = [
    (raises, Status.ESTIMATOR_RAISED, "FloatingPointError: no luck"),
    (lambda fit: replace(fit, converged=False, message="stuck"), Status.NOT_CONVERGED, "stuck"),
    (lambda fit: replace(fit, ssb=fit.ssb * np.nan), Status.NOT_CONVERGED, "not finite"),
    (lambda fit: fit.ssb, Status.ESTIMATOR_RAISED, "not an Assessment"),
]


def failing_in_2021(spoil, even_when_cold):
    starts = []

    def estimator(observations, previous=None):
        fit, year = sum_of_index(observations), observations.years[-1]
        starts.append((year, previous and previous.years[-1]))
        return spoil(fit) if year == 2021 and (previous or even_when_cold) else fit

    return estimator, starts


@either_stock
@pytest.mark.parametrize(("spoil", "status", "reason"), FAULTS)
def test_a_failed_fit_is_retried_cold_and_then_the_last_tac_stands(monthly, spoil, status, reason):
    estimator, starts = failing_in_2021(spoil, even_when_cold=True)
    found = run(Procedure(estimator, rising), 5, Toy(monthly))
    assert starts[2:5] == [(2021, 2020), (2021, None), (2022, 2020)]
    assert found["tac"].tolist() == [100, 110, 120, 120, 130]
    assert found["fit_status"].tolist() == [0, 0, status, 0, 0]
    assert reason in found["failure_reason"][2]
    assert np.isnan(found["estimated_ssb"][:, 0]).tolist() == [False, False, True, False, False]


@pytest.mark.parametrize(("spoil", "status", "reason"), FAULTS)
def test_a_cold_start_that_works_is_used_and_noted(spoil, status, reason):
    found = run(Procedure(failing_in_2021(spoil, even_when_cold=False)[0], rising), 5)
    assert found["tac"].tolist() == [100, 110, 120, 130, 140]
    assert found["fit_status"][2] == Status.OK_AFTER_COLD_START
    assert reason in found["failure_reason"][2]


def test_the_stated_fallback_holds_for_the_whole_interval():
    estimator = failing_in_2021(raises, even_when_cold=True)[0]
    found = run(Procedure(estimator, rising, interval=2, fallback=0.5), 7)
    assert found["tac"].tolist() == [100, 110, 110, 55, 55, 65, 65]
    assert found["fit_status"].tolist() == [0, -1, Status.ESTIMATOR_RAISED, -1, 0, -1, 0]


@either_stock
@pytest.mark.parametrize(
    "answer",
    [
        *(np.nan, -1.0, np.inf, None, "many", [1.0, 2.0]),
        Advice(np.nan),
        Advice(1.0, fleet_shares=np.array([0.5, np.nan])),
        Advice(1.0, fleet_shares=np.array([1.0])),
        Advice(1.0, effort_cap=-1.0),
        Advice(1.0, open_months=(0, 13)),
        Advice(1.0, minimum_size=50.0),
    ],
)
def test_advice_that_cannot_be_followed_is_a_failure(monthly, answer):
    procedure = Procedure(None, lambda s: answer if s.year == 2022 else rising(s), fallback=0.5)
    found = run(procedure, 4, Toy(monthly))
    assert found["taken"][:, 0].tolist() == [100, 110, 55, 65]
    assert found["fit_status"].tolist() == [0, Status.INVALID_ADVICE, 0, 0]
    assert found["failure_reason"][1]


def test_a_rule_that_raises_or_hangs_is_a_failure():
    def rule(situation):
        while situation.year == 2022:
            pass
        return 1 / (situation.year - 2021)

    found = run(Procedure(None, rule, time_limit=0.3), 2)
    assert found["fit_status"].tolist() == [Status.RULE_RAISED] * 2
    assert "ZeroDivisionError" in found["failure_reason"][0]
    assert "time limit" in found["failure_reason"][1]


def test_a_failed_review_falls_back_for_that_season_alone():
    def rule(situation):
        return np.nan if (situation.year, situation.month) == (2020, 1) else Advice(effort_cap=0.8)

    timing = {"review_months": (1,), "management_lag": 0, "interval": 2}
    found = run(Procedure(None, rule, fallback=0.5, **timing), 2, Toy(monthly=True))
    caps = [[advice.effort_cap for advice in season] for season in found["followed"]]
    assert caps == [[0.8] * 6 + [0.4] * 6, [0.8] * 12]
    assert found["fit_status"][0] == found["review_status"][0, 6] == Status.INVALID_ADVICE
    assert found["failure_reason"][0] == "in January: the TAC is nan"


def test_a_users_object_carries_nothing_from_one_replicate_to_the_next():
    class Counting:
        calls = 0

        def __call__(self, situation):
            self.calls += 1
            return float(self.calls)

    procedure = Procedure(None, Counting())
    assert run(procedure, 3)["tac"].tolist() == run(procedure, 3)["tac"].tolist() == [100, 1, 2]


def test_a_real_fit_that_never_converges_leaves_a_whole_replicate():
    estimator = Depletion(max_iterations=1)
    procedures = (
        Procedure(estimator, ConstantCatch(1), last_tac=5000),
        Procedure(estimator, Escapement(), review_months=(1,), fallback=0),
    )
    kept, closed = (run_replicate(dorado(), each, Streams(1, 0), 3) for each in procedures)
    np.testing.assert_allclose(kept["catch"].sum(axis=1), 5000)
    assert closed["monthly_catch"][0, :6].all()
    assert not closed["monthly_catch"].reshape(36, 2)[6:].any()
    for found in (kept, closed):
        assert (found["fit_status"] == Status.NOT_CONVERGED).all()
        assert "stopped after 1 iterations" in found["failure_reason"][0]
