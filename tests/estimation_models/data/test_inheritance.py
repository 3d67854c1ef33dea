"""Biology comes from the settings, or the truth's fit, or else is said to be assumed."""

from dataclasses import replace

import numpy as np
import pytest

import experiments
from estimation_models import DelayDifference, SurplusProduction
from mse import InputError
from mse.contracts.biology import Growth
from mse.contracts.observations import Biology
from mse.streams import Streams
from operating_models import bigeye, condition
from tests.bigeye_data import codes, noisy, with_surveys, write_table

HAKE = {"natural_mortality": 0.3, "rho": 0.86, "steepness": 0.75, "recruitment_age": 3}
SCHAEFER = {"shape": 1, "capacity_range": (3, 30), "first_depletion": 0.9, "msy_prior": 2e5}


def simulated(truth):
    return truth.start(Streams(1, 0), 0, frozenset()).observe(0)


def assumed(fit):
    return " ".join(warning for warning in fit.warnings if warning.code == "assumed-value")


@pytest.mark.parametrize(
    ("model", "own"),
    [(DelayDifference, HAKE | {"conditioning": "catch"}), (SurplusProduction, SCHAEFER)],
)
def test_an_estimator_goes_on_with_the_truths_fit(model, own):
    fit = model(**own, index=["cpue", "acoustic"]).fit(with_surveys(noisy()))
    data = simulated(condition(fit))
    bare = model().fit(data)
    assert bare.objective == fit.objective and not assumed(fit) + assumed(bare)
    assert fit.curve_through == "median"
    first = next(iter(own))
    changed = model(**own | {first: 0.5}, index="cpue").fit(noisy())
    assert model(**{first: 0.5}, index="cpue").fit(data).objective == changed.objective


def test_bigeyes_values_are_printed_even_when_they_are_handed_on():
    fit = DelayDifference(natural_mortality=0.3, estimate_steepness=True).fit(noisy())
    assert "assumed: rho = 0.731, recruitment_age = 1." in assumed(fit)
    assert fit.observations.life_history["steepness"] == fit.estimates["steepness"]
    assert assumed(DelayDifference().fit(fit.observations)) == assumed(fit)
    other = SurplusProduction().fit(DelayDifference().fit(noisy()).observations)
    assert "shape = -0.16, capacity_range = [5, 40]" in assumed(other)


def test_biology_at_age_is_inherited():
    by_age = dict.fromkeys(("weights", "maturity"), np.ones(2))
    stock = Biology(
        name="hake",
        fleets=(0,),
        indices=(0,),
        natural_mortality=np.array([0.4, 0.2]),
        steepness=0.75,
        recruitment_sd=0.6,
        growth=Growth(90, -np.log(0.86), 20, 0.1),
        **by_age,
    )
    fit = DelayDifference().fit(replace(noisy(), biology=(stock,), ages=np.array([3, 4])))
    expected = DelayDifference(**HAKE, recruitment_sd=0.6).fit(noisy())
    assert fit.objective == pytest.approx(expected.objective) and not assumed(fit)


def test_an_impossible_life_history_is_refused():
    with pytest.raises(InputError, match="biology: steepness"):
        DelayDifference().fit(replace(noisy(), life_history={"steepness": 2, "index": ["cpue"]}))


@pytest.mark.parametrize("dynamics", ["age-structured", "delay-difference"])
@pytest.mark.parametrize("model", [DelayDifference, SurplusProduction])
def test_nothing_is_assumed_of_the_built_in_bigeye(dynamics, model):
    fit = model().fit(simulated(bigeye(dynamics=dynamics)))
    assert not codes(fit) & {"assumed-value", "reference-points"}


def test_a_scenarios_biology_is_not_told_to_the_estimator(tmp_path):
    write_table(tmp_path / "hake.csv", with_surveys(noisy(), 1))
    (tmp_path / "study.toml").write_text("""
        [truth]
        data = "hake.csv"
        [truth.fit]
        kind = "delay-difference"
        natural_mortality = 0.3
        steepness = 0.75
        index = "cpue"
        [scenarios]
        low = "low-steepness"
        other = { fit = { natural_mortality = 0.4, rho = 0.5, index = ["survey", "cpue"] } }
        [procedures]
        bare = { estimator = "delay-difference", rule = "fmsy" }
        iotc = "iotc-bigeye"
    """)
    study = experiments.load(tmp_path / "study.toml").study
    lives = [tuple(truth.assessment.dynamics.life) for truth in study.scenarios.values()]
    assert lives == [(0.3, pytest.approx(0.731, abs=1e-3), 0.55), (0.4, 0.5, 0.75)]
    for truth, index in zip(study.scenarios.values(), ("cpue", "survey"), strict=True):
        fit = study.procedures["bare"].estimator.fit(simulated(truth))
        assert fit.dynamics.life == (0.3, lives[0][1], 0.75) and fit.details["index"] == index
        assert "rho = 0.731" in assumed(fit)
        assert not assumed(study.procedures["iotc"].estimator.fit(simulated(truth)))
