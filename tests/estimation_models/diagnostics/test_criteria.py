"""AIC and BIC against ridge regression, and the fits that may and may not be ranked."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_models import (
    IFOP,
    JJM,
    DelayDifference,
    Depletion,
    Parameter,
    SurplusProduction,
    from_function,
)
from estimation_models.diagnostics.criteria import criteria
from mse.streams import Streams
from operating_models import bigeye, dorado, jack_mackerel
from tests.estimation_models.diagnostics.line import SD, observations

DATA = observations(years=6)
LOGS = np.log(DATA.index[:, 0])


def ranked(estimators, data, data_terms=()):
    fits = {name: estimator.fit(data) for name, estimator in estimators.items()}
    return criteria(fits, estimators, data_terms)


def simulated(stock, *needs):
    return stock().start(Streams(1, 0), 0, frozenset(needs)).observe(0)


def level_with_deviations(sd):
    def objective(p, data):
        logs = p.level + p.deviations
        return {"index": np.sum((logs - LOGS) ** 2) / (2 * SD**2)}, {"ssb": np.exp(logs)}

    deviations = Parameter(0.0, per_year=True, prior=(0.0, sd))
    return from_function(objective, {"level": Parameter(1.0), "deviations": deviations})


def test_penalised_deviations_count_as_the_trace_of_the_hat_matrix():
    table = ranked({sd: level_with_deviations(sd) for sd in (0.05, 0.2, 2.0)}, DATA, ["index"])
    design = np.column_stack([np.ones(6), np.eye(6)])
    for sd, row in table.iterrows():
        ridge = np.diag([0.0, *[(SD / sd) ** 2] * 6])
        hat = design @ np.linalg.solve(design.T @ design + ridge, design.T)
        deviance = np.sum((LOGS - hat @ LOGS) ** 2) / SD**2
        assert (row.parameters, row.data_points) == (7, 6)
        assert row.effective_parameters == pytest.approx(np.trace(hat), abs=1e-3)
        assert row.aic == pytest.approx(deviance + 2 * np.trace(hat), abs=1e-2)
        assert row.bic == pytest.approx(deviance + np.log(6) * np.trace(hat), abs=1e-2)
    np.testing.assert_allclose(table.delta_aic, table.aic - table.aic.min())


def test_an_own_model_is_ranked_only_once_its_terms_of_data_are_named():
    table = ranked({sd: level_with_deviations(sd) for sd in (0.1, 0.2)}, DATA)
    assert table.aic.isna().all() and table.why_not.str.contains("data_terms").all()


def test_the_count_is_how_far_the_fitted_index_follows_the_observed():
    """Stein's degrees of freedom, by refitting. They differ a little in a curved model."""
    data, model = simulated(bigeye), DelayDifference(conditioning="catch", tolerance=1e-8)
    fit, followed = model.fit(data), 0.0
    for year in range(data.years.size):
        index = data.index.copy()
        index[year] *= np.exp(1e-3)
        fitted = (
            each.dynamics.predict(data).index
            for each in (fit, model.fit(replace(data, index=index)))
        )
        followed += np.diff(np.log([each[year, 0] for each in fitted]))[0] / 1e-3
    row = ranked({"a": model, "b": model}, data).loc["a"]
    assert row.effective_parameters == pytest.approx(followed, abs=1)
    assert row.effective_parameters < 0.6 * row.parameters


def test_biomass_models_are_ranked_only_with_their_like():
    models = {
        "base": DelayDifference(),
        "higher M": DelayDifference(natural_mortality=0.6),
        "looser": DelayDifference(observation_sd=0.3),
        "catch": DelayDifference(conditioning="catch"),
        "paper": DelayDifference(objective="concentrated"),
        "cut short": DelayDifference(max_iterations=1),
        "production": SurplusProduction(),
        "Schaefer": SurplusProduction(shape=1),
    }
    table = ranked(models, simulated(bigeye))
    assert table.group.fillna(0).tolist() == [1, 1, 0, 0, 0, 0, 2, 2]
    causes = "index errors", "conditioning", "concentrated", "did not converge"
    assert all(cause in text for cause, text in zip(causes, table.why_not[2:6], strict=True))
    assert table.parameters["production"] == 4  # its states are integrated out


def test_integrated_fits_count_fixed_effects_and_are_ranked_only_with_each_other():
    data = simulated(bigeye)
    data = replace(data, mean_weights=np.random.default_rng(0).lognormal(1, 0.1, data.years.size))
    settings = {
        "base": {},
        "looser": {"observation_sd": 0.3},
        "prior": {"sd_priors": {"recruitment_sd": 0.1}},
        "no weights": {"mean_weight": False},
    }
    models = {name: DelayDifference(objective="integrated", **s) for name, s in settings.items()}
    table = ranked(models | {"penalised": DelayDifference()}, data)
    assert table.group.notna().tolist() == [True, True, True, False, False]
    assert table.why_not["no weights"].endswith("in: mean weights")
    for name in ("base", "looser"):  # B0, q and a recruit's weight
        assert table.aic[name] == pytest.approx(2 * models[name].fit(data).objective + 2 * 3)
    assert table.data_points["base"] == (data.index > 0).sum() + data.years.size
    assert table.parameters["prior"] == 4 and 3 < table.effective_parameters["prior"] < 3.9


def test_depletion_variants_that_fit_other_catches_are_not_ranked():
    variants = "catch-rate", "depletion", "selectivity", "f-deviations"
    data = simulated(dorado, "months").through(2017)
    table = ranked({variant: Depletion(variant) for variant in variants}, data)
    assert table.group.notna().tolist() == [False, True, True, False]
    assert table.data_points["depletion"] == 4 * 7 * 2  # seasons, months, CPUE and catch


def test_age_models_are_ranked_only_on_the_same_fleets_and_weights():
    data = simulated(jack_mackerel, "compositions").map_series(lambda series: series[38:])
    models = {
        "ifop": IFOP(),
        "higher M": IFOP(natural_mortality=0.35),
        "Chile": IFOP(fleets=data.fleets[:2]),
        "reweighted": IFOP(sources={data.fleets[0]: {"sample_size": 3}}),
        "jjm": JJM(yearly_selectivity=False),
    }
    table, own = ranked(models, data), models["ifop"].fit(data).details
    assert table.group.notna().tolist() == [True, True, False, False, False]
    assert table.why_not["reweighted"].endswith("in: sample sizes")
    row = table.loc["ifop"]
    assert (row.parameters, row.data_points) == (own["parameters"], own["data_points"])
    assert row.deviance + 2 * row.parameters == pytest.approx(own["aic"])
