import numpy as np
import pytest
from scipy import stats

import hcr
import mse
from mse.tuning import Score, search
from tests.toy import Toy

SIZES = {"replicates": 200, "years": 6, "workers": 0}


def constant(tac):
    return mse.Procedure(None, hcr.ConstantCatch(tac))


def test_the_answer_is_that_of_the_closed_form():
    scoring = mse.Scoring(periods={"late": (2001, 2005)})
    found = mse.tune(Toy(), constant, (10, 69), period="late", scoring=scoring, **SIZES)
    assert found.reached
    assert found.confirmed and not found.vague
    assert found.best.value == pytest.approx(0.6, abs=0.01)
    assert found.check != found.best  # other replicates
    assert found.setting == pytest.approx(100 - 50 * np.exp(0.2 * stats.norm.ppf(0.6)), abs=1.2)
    values = [trial.value for trial in sorted(found.trials)]
    assert values == sorted(values, reverse=True)  # on common random numbers it is monotonic


def test_a_target_out_of_reach():
    found = mse.tune(Toy(), constant, (1, 10), **SIZES | {"replicates": 10})
    assert not found.reached
    assert "out of reach" in found.message


def test_a_metric_that_peaks_between_the_ends():
    trials = search(lambda x: Score(x, x * (1 - x), 0.0), (0, 1), 0.21, 0.001)
    assert min(abs(trial.setting - 0.3) for trial in trials) < 0.001


def test_a_bad_range_is_refused_at_once():
    with pytest.raises(mse.InputError, match="greater than or equal to 0"):
        mse.tune(Toy(), constant, (-5, 10), **SIZES)


@pytest.mark.parametrize(("error", "vague"), [(0.2, True), (np.nan, True), (0.02, False)])
def test_a_check_with_a_large_error_confirms_nothing(error, vague, monkeypatch):
    monkeypatch.setattr("mse.results.tables.summarise", lambda *_: (0.6, error, 2))
    found = mse.tune(Toy(), constant, (10, 69), name="mine", **SIZES | {"replicates": 2})
    assert found.confirmed and found.vague == vague
    assert ("the check of mine confirms nothing" in "".join(found.warnings)) == vague
