"""A survey that starts in the future: what it sees, and who can use it."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_models import JJM
from hcr import Indicator
from mse import InputError, Observations
from operating_models import dorado, jack_mackerel
from tests.operating_models.age_structured.running import PAST, observed, simulate

YOUNG = [1.0, 0.8, 0.5] + [0.2] * 9


def with_survey(noise=True, structure="H2", **survey):
    surveys = {"juveniles": {"first_year": 2026, "cv": 0.1} | survey}
    return jack_mackerel(structure=structure, sampling={"new_surveys": surveys, "noise": noise})


def test_it_sees_its_own_ages_at_its_own_time_in_its_own_years():
    truth = with_survey(False, selectivity=YOUNG, timing=0.25, every=2, sample_size=80)
    simulation = simulate(truth, [600] * 6)
    s, data, rows = simulation.truth, simulation.observe(6), [PAST + 2, PAST + 4]
    deaths = 0.28 + s.fishing[rows].sum(axis=1)
    seen = s.numbers[rows, 0] * np.exp(-0.25 * deaths) * YOUNG
    assert np.flatnonzero(~np.isnan(data.index[:, -1])).tolist() == rows
    assert data.index[rows, -1] == pytest.approx(seen @ s.weights[-1, 0])
    assert data.index_cv[rows, -1].tolist() == [0.1, 0.1]
    assert data.index_ages.sample_size[:, -1].tolist() == [0] * (PAST + 2) + [80, 0, 80, 0]
    assert data.index_ages.proportions[rows, -1] == pytest.approx(seen / seen.sum(1, keepdims=True))


def test_the_other_data_are_the_same_with_it_and_without():
    plain, more = observed(jack_mackerel(), 5), observed(with_survey(sample_size=50), 5)
    assert np.array_equal(plain.index, more.index[:, :-1], equal_nan=True)
    assert np.array_equal(plain.index_ages.proportions, more.index_ages.proportions[:, :-1])


def test_it_can_have_a_fleets_selectivity_and_stock():
    simulation = simulate(with_survey(structure="H1", selectivity="far_north"), [600] * 3)
    assert np.array_equal(
        simulation.truth.index_selectivity[:, -1], simulation.truth.selectivity[:, 2]
    )
    assert simulation.observe(3).biology[1].indices[-1] == 7


def test_a_survey_that_ended_is_taken_up_again_with_its_samples():
    data = observed(jack_mackerel(sampling={"indices": {"egg_survey": {"first_year": 2026}}}), 4)
    assert (data.index[PAST:, 3] > 0).tolist() == [False, False, True, True]
    assert data.index_ages.sample_size[PAST:, 3].tolist() == [0, 0, 20, 20]


@pytest.mark.parametrize("with_control", [False, True])
def test_the_jjm_uses_it_once_it_has_values(with_control, tmp_path):
    plain, model = observed(jack_mackerel(), 8), JJM()
    if with_control:
        model.write(plain.through(2023), tmp_path / "model.ctl")
        model = JJM(tmp_path / "model.ctl")
    data = observed(with_survey(selectivity=YOUNG, sample_size=80), 8)
    before = model.fit(data.through(2025))
    assert before.ssb == pytest.approx(model.fit(plain.through(2025)).ssb, rel=1e-3)
    fit = model.fit(data, before)
    assert fit.converged
    residuals = np.log(data.index / fit.dynamics.predict(data).index)[-6:, -1]
    assert np.abs(residuals).max() < 0.3
    rising = data.index.copy()
    rising[-3:, -1] *= 2
    assert model.fit(replace(data, index=rising), fit).biomass[0, -1] > 1.2 * fit.biomass[0, -1]


def test_an_index_rule_leaves_it_out_or_joins_it_to_the_others():
    old, new = [10, 10, 10, 10, 5, 4, 6, 5], [np.nan] * 5 + [30, 50, 80]
    data = Observations(
        years=np.arange(2001, 2009),
        fleets=("fleet",),
        catch=np.ones((8, 1)),
        indices=("old", "new"),
        index=np.column_stack([old, new]),
    )
    left_out = Indicator(base_years=(2001, 2004), years=1).recent(data)
    assert (left_out.values, left_out.warnings[0].code) == ([0.5], "unused-data")
    joining = Indicator(base_years=(2001, 2004), years=1, join_after=2, indices=("old", "new"))
    assert joining.recent(data.through(2006)).values == [0.4]
    assert joining.recent(data).values == pytest.approx([(0.5 + 80 / 80) / 2])
    assert "'new' has few values" in Indicator().recent(data).warnings[0]


@pytest.mark.parametrize(
    ("survey", "message"),
    [
        ({"first_year": 2020}, "after the history, which ends in 2023"),
        ({"cv": None}, "'cv' is required"),
        ({"selectivity": [1, 1]}, "each of 12 ages"),
        ({"selectivity": "far_nort"}, "did you mean 'far_north'"),
        ({"structure": "H1"}, "give its stock"),
    ],
)
def test_a_bad_survey_is_refused(survey, message):
    with pytest.raises(InputError, match=message):
        with_survey(**survey)


def test_a_monthly_truth_refuses_it():
    with pytest.raises(InputError, match="new_surveys: is not available"):
        dorado(sampling={"new_surveys": {"a": {"first_year": 2030, "cv": 0.1}}})
