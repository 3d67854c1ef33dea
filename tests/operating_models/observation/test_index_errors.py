"""Index errors that follow the residuals, against pandas and against long simulated series."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import mse
from operating_models import Sampling, dorado, jack_mackerel
from operating_models.observation.design import plan_sampling
from operating_models.observation.index_errors import from_residuals
from operating_models.observation.observer import Observer

PAST = 40


def history_and_fit():
    random = np.random.default_rng(3)
    noise = random.normal(size=(PAST, 3)) @ [[0.3, 0.1, 0], [0, 0.2, -0.2], [0, 0, 0.4]]
    noise[1:, 0] += 0.6 * noise[:-1, 0]
    noise[[3, 10, 11], [0, 1, 1]] = noise[-1, 2] = np.nan
    fitted = np.exp(random.normal(size=noise.shape))
    data = mse.Observations(
        years=np.arange(1980, 1980 + PAST),
        fleets=("fleet",),
        catch=np.ones((PAST, 1)),
        indices=("a", "b", "c"),
        index=fitted * np.exp(noise),
        index_cv=np.full(noise.shape, 0.9),
    )
    return data, SimpleNamespace(predict=lambda d: replace(d, index=fitted)), pd.DataFrame(noise)


def simulated(data, shown, years, replicate=0, **settings):
    sampling = Sampling(**settings)
    design = plan_sampling(data, sampling, years, PAST)
    observer = Observer(design, sampling, mse.Streams(0, replicate), PAST, False, shown)
    return pd.DataFrame(np.log(observer.index_factors[PAST:]))


def test_the_statistics_of_residuals_with_gaps():
    data, fit, residuals = history_and_fit()
    shown = from_residuals(data, fit)
    np.testing.assert_allclose(shown.sd, residuals.std())
    np.testing.assert_allclose(shown.autocorrelation, residuals.apply(pd.Series.autocorr))
    np.testing.assert_allclose(shown.correlations, residuals.corr())


def test_simulated_errors_have_them_unless_set_by_hand():
    data, fit, residuals = history_and_fit()
    errors = simulated(data, from_residuals(data, fit), 20_000)
    np.testing.assert_allclose(errors.std(), residuals.std(), rtol=0.03)
    np.testing.assert_allclose(errors.corr(), residuals.corr(), atol=0.03)
    assert errors[0].autocorr() == pytest.approx(residuals[0].autocorr(), abs=0.03)
    own = {"indices": {"a": {"cv": 0.1, "autocorrelation": 0.8}}}
    for shown in (from_residuals(data, fit), None):
        errors = simulated(data, shown, 20_000, index_correlations={"b": {"a": -0.3}}, **own)
        found = errors[0].std(), errors[0].autocorr(), errors.corr()[0][1]
        assert found == pytest.approx((0.1, 0.8, -0.3), rel=0.08)


def test_they_go_on_from_the_last_residual():
    data, fit, residuals = history_and_fit()
    shown, index = from_residuals(data, fit), {"autocorrelation": 0.9}
    first = np.array([simulated(data, shown, 1, r, index=index).iloc[0] for r in range(600)])
    expected = [*0.9 * residuals.iloc[-1, :2], 0.81 * residuals.iloc[-2, 2]]
    np.testing.assert_allclose(first.mean(axis=0), expected, atol=0.03)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"chile_cpu": {"peru_cpue": 0.1}}, "chile_cpue"),
        ({"chile_cpue": {"peru_cpue": 0.1}, "peru_cpue": {"chile_cpue": 0.2}}, "one value only"),
        (
            {
                "chile_cpue": {"peru_cpue": 0.9, "egg_survey": 0.9},
                "peru_cpue": {"egg_survey": -0.9},
            },
            "at once",
        ),
    ],
)
def test_impossible_correlations_are_refused(given, cause):
    with pytest.raises(mse.InputError, match=cause):
        jack_mackerel(sampling={"index_correlations": given})


def test_a_truth_without_real_data_says_so():
    warnings = jack_mackerel(sampling={"errors_from_residuals": True}).fishery.warnings
    assert sum("too few real values" in each for each in warnings) == 7
    with pytest.raises(mse.InputError, match="not available"):
        dorado(sampling={"errors_from_residuals": True})
