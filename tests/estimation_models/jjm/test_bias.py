"""The JJM against a known truth."""

import numpy as np
import pytest

from estimation_models import JJM
from operating_models import AgeStructured
from operating_models.stocks.jack_mackerel.stock import jack_mackerel
from tests.operating_models.age_structured.running import observed, simulate


@pytest.mark.parametrize("structure", ["H2", "H1"])
def test_exact_data_that_outweigh_the_penalties_give_the_truth(structure):
    plenty = {"noise": False, "sample_scale": 1e4, "cv_scale": 0.01}
    truth = jack_mackerel(structure=structure, sampling=plenty, parameter_uncertainty=False)
    fit = JJM().fit(observed(truth, 0))
    assert fit.converged
    # Nothing is sampled in the first ten years.
    np.testing.assert_allclose(fit.ssb[0, 10:], truth.assessment.ssb[0, 10:], rtol=2e-3)
    assert fit.estimates["q[chile_cpue]"] == pytest.approx(1, abs=2e-3)


def test_a_self_test_with_much_data_has_no_bias_and_its_intervals_cover(fitted, shared):
    truth = AgeStructured(
        fitted("cases/selectivity_blocks.ctl"),
        simulate_history=True,
        parameter_uncertainty=False,
        sampling={"sample_scale": 100, "cv_scale": 0.1},
    )
    model, true = JJM(shared / "jjm/cases/selectivity_blocks.ctl"), truth.assessment.ssb[0, 10:]
    fits = [model.fit(observed(truth, 0, replicate)) for replicate in range(30)]
    assert all(fit.converged for fit in fits)
    errors = np.array([fit.ssb[0, 10:] - true for fit in fits])
    np.testing.assert_allclose(np.median(errors / true, axis=0), 0, atol=0.02)
    covered = np.abs(errors) < 1.96 * np.array([f.standard_errors()["ssb"][0, 10:] for f in fits])
    assert 0.88 < covered.mean() < 0.99


def test_planted_errors_have_the_known_sign():
    data = observed(jack_mackerel(sampling={"noise": False}), 0)

    def level(**settings):
        fit = JJM(yearly_selectivity=False, **settings).fit(data)
        assert fit.converged
        return fit.biomass.mean()

    right = level()
    assert level(natural_mortality=0.2) < right < level(natural_mortality=0.36)
    high, low = (dict.fromkeys(data.indices, q) for q in (2.0, 0.5))
    assert level(catchability=high) < right < level(catchability=low)


def after_a_shift(factor, **sampling):
    """Recruits over their long-run geometric mean, and the last SSB's error, on exact data."""
    shift = {"factor": factor, "first_year": 2024}
    truth = jack_mackerel(
        recruitment={"sd": 0, "autocorrelation": 0, "shifts": [shift]},
        selectivity={"sd": 0},
        parameter_uncertainty=False,
        sampling={"noise": False, **sampling},
    )
    simulation = simulate(truth, [300] * 20)
    recruits, fit = simulation.truth.numbers[:, 0, 0], JJM().fit(simulation.observe(20))
    assert fit.converged
    level = recruits[-1] / np.exp(np.log(recruits).mean())
    return level, fit.ssb[0, -1] / simulation.truth.ssb[-1, 0] - 1


def test_the_last_years_lean_towards_the_long_run_mean_of_recruitment():
    (poor, too_high), (usual, right), (rich, too_low) = map(after_a_shift, (0.55, 0.9, 1.8))
    assert poor < 0.8 and too_high > 0.1
    assert usual == pytest.approx(1, abs=0.1) and right == pytest.approx(0, abs=0.02)
    assert rich > 1.5 and too_low < -0.1
    assert after_a_shift(1.8, sample_scale=1e4, cv_scale=0.01)[1] == pytest.approx(0, abs=0.005)
