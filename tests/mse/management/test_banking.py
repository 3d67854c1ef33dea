import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse import Procedure
from mse.management.procedure import Banking
from tests.mse.management.toy import Toy, recording, run


def following(tacs, monthly=False, banking=None, **timing):
    rule, situations = recording(lambda situation: tacs[situation.year - 2020])
    procedure = Procedure(None, rule, management_lag=0, banking=banking or Banking(), **timing)
    return run(procedure, len(tacs), Toy(monthly), (Exception,)), situations


@pytest.mark.parametrize("monthly", [False, True])
def test_a_fall_is_softened_by_borrowing_and_a_rise_by_banking(monthly):
    tacs = [80.0, 80.0, 120.0, 126.0, 126.0]
    found, situations = following(tacs, monthly)
    np.testing.assert_allclose(found["quota"], [88, 72, 108, 138, 126])
    np.testing.assert_array_equal(found["taken"][:, -1], found["quota"])
    assert found["tac"].tolist() == tacs
    assert [situation.last_tac for situation in situations] == [100, *tacs[:-1]]


def test_a_change_that_only_equals_the_threshold_moves_nothing():
    tacs = [100 * 1.1, 100 * 1.1 * 0.9]
    np.testing.assert_array_equal(following(tacs)[0]["quota"], tacs)


def test_a_closure_stays_one_and_the_bank_waits():
    np.testing.assert_allclose(following([200.0, 0.0, 50.0, 50.0])[0]["quota"], [180, 0, 70, 50])


def test_a_debt_is_repaid_within_an_interval_and_forecasts_know_it():
    found, situations = following([50.0] * 4, interval=2, data_lag=3)
    np.testing.assert_allclose(found["quota"], [55, 45, 50, 50])
    np.testing.assert_allclose(situations[1].interim_catches.sum(axis=1), [55, 45])


@given(st.lists(st.floats(0, 1000), max_size=8), st.floats(0, 1), st.floats(0, 1))
def test_quota_is_moved_but_never_made_or_lost(tacs, borrow, bank):
    tacs = [*tacs, 1e5, 1e5, 1e5]
    quota = following(tacs, banking=Banking(borrow=borrow, bank=bank))[0]["quota"]
    assert quota.min() >= 0
    assert quota.sum() == pytest.approx(sum(tacs))
