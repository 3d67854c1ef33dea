import numpy as np
import pytest

from estimation_models import Depletion, PerfectKnowledge
from hcr import ConstantCatch, Season
from mse import Assessment, Procedure, Streams
from mse.loop import run_replicate
from mse.store.variables import VARIABLES
from operating_models import dorado, jack_mackerel
from tests.mse.management.toy import run


@pytest.mark.parametrize("stock", [jack_mackerel, dorado])
def test_what_perfect_knowledge_estimates_is_the_truth_of_the_assessed_year(stock):
    procedure = Procedure(PerfectKnowledge(), ConstantCatch(500), data_lag=2)
    found = run_replicate(stock(), procedure, Streams(1, 0), 5)
    assert found.keys() <= VARIABLES.keys()
    assert found["assessed_year"].tolist() == [2022, 2023, 2024, 2025, 2026]
    true = found | {
        "depletion": found["ssb"] / found["unfished_ssb"],
        "ssb_ratio": found["ssb"] / found["ssb_msy"],
        "f_ratio": found["fishing_mortality"] / found["fishing_mortality_msy"],
    }
    names = [name.removeprefix("estimated_") for name in found if name.startswith("estimated_")]
    assert len(names) == 11
    for name in names:
        np.testing.assert_allclose(found[f"estimated_{name}"][2:], true[name][:3], rtol=1e-6)
    np.testing.assert_allclose(found["ssb_relative_error"], 0, atol=1e-12)


def test_the_error_is_against_the_truth_of_the_last_year_of_data():
    def estimator(observations):
        return Assessment(years=observations.years, ssb=1.1 * (observations.years - 1020))

    found = run(Procedure(estimator, ConstantCatch(), data_lag=3, interval=2), 6)
    np.testing.assert_allclose(found["ssb_relative_error"], [0.1, np.nan] * 3)
    assert np.isnan(found["estimated_depletion"]).all()


def test_of_a_fit_without_a_scale_only_f_is_logged():
    found = run_replicate(dorado(), Procedure(Depletion("catch-rate"), Season()), Streams(1, 0), 2)
    assert np.isfinite(found["estimated_fishing_mortality"]).all()
    for name in ("estimated_msy", "estimated_ssb", "ssb_relative_error"):
        assert np.isnan(found[name]).all()
