"""Errors, lags and schedules at the ends of their ranges."""

from dataclasses import replace

import numpy as np
import pytest

from mse import Streams
from mse.streams import autocorrelated
from operating_models import Recruitment, Sampling, SelectivityVariation
from operating_models.age_structured.variation import Movement, transition_table
from operating_models.observation.cpue import has_fished, sources_of
from operating_models.observation.design import assumed_errors, plan_sampling
from operating_models.observation.observer import Observer, draw_sample
from operating_models.observation.rhythm import rhythm_of
from tests.operating_models.test_errors_by_hand import HISTORY, NOISE, YEARS, Known, observer


def test_a_series_goes_on_from_the_value_before_it():
    assert autocorrelated(np.array([-2.0, 0.5]), 0.6, 1.0) == pytest.approx([-1, -0.2])


def test_a_shift_without_an_end_lasts_to_the_last_year():
    process = Recruitment(sd=0, shifts=[{"factor": 0.5, "first_year": 2002}])
    found = process.factors(Known(), "stock", YEARS, 0.4, np.zeros(0), False)
    assert found.tolist() == [1, 0.5, 0.5]


def test_drift_leaves_the_years_before_it_alone():
    found = observer(noise=False, index={"drift": 0.1, "change_year": 2003}).data
    assert found.index[6:, 0] == pytest.approx([18, 32, 55])


def test_drift_starts_no_earlier_than_the_simulated_data():
    found = observer(noise=False, index={"drift": 0.1, "change_year": 1990}).data
    assert found.index[6:, 0] == pytest.approx([19.8, 38.72, 66.55])


def test_a_power_holds_in_every_year_that_is_recorded_after_its_start():
    found = observer(noise=False, index={"power": 0.5})
    for rows, biomass in ((slice(6, 7), [4.0, 9]), (slice(7, 9), [9.0, 16, 25])):
        found.record_indices(rows, np.c_[biomass], np.array([2.0]), np.ones(1))
    assert found.data.index[6:, 0] == pytest.approx([12, 16, 20])


def test_a_lag_longer_than_the_data_withholds_them_all():
    found = observer(index={"lag": 4})
    assert np.isnan(found.release(3).index).all()
    assert found.release(-1).years.size == 0


def test_an_index_s_samples_are_as_late_as_the_index():
    history, sampling = replace(HISTORY, index_ages=HISTORY.catch_ages), Sampling(index={"lag": 2})
    data = Observer(plan_sampling(history, sampling, 3, 6), sampling, Known(), 6, True).release(9)
    assert data.index_ages.sample_size[6:, 0].tolist() == [30, 0, 0]
    assert data.catch_ages.sample_size[6:, 0].tolist() == [30, 30, 30]


def test_the_smallest_sample_is_one_fish():
    sampling = Sampling(composition={"sample_size": 0.2})
    found = Observer(plan_sampling(HISTORY, sampling, 3, 6), sampling, Streams(1, 0), 6, True)
    found.record_sample("catch_ages", 6, 0, np.array([1.0, 3.0]))
    assert sorted(found.data.catch_ages.proportions[6, 0]) == [0, 1]


def test_a_sample_is_drawn_from_shares_on_any_scale():
    drawn = draw_sample(np.random.default_rng(0), np.array([0.1, 0.3]), 10**6, None)
    assert drawn == pytest.approx([0.25, 0.75], abs=0.002)


def test_a_value_without_a_cv_has_the_mean_of_the_others():
    history = replace(HISTORY, index_cv=np.c_[[0.1, 0.2, 0.6, np.nan, 0.3, 0.3]])
    found = plan_sampling(history, Sampling(), 1, 0).index_cv[:, 0]
    assert found == pytest.approx([0.1, 0.2, 0.6, 0.3, 0.3, 0.3, 0.34])


def test_a_yearly_series_of_two_values_may_miss_two_years():
    assert not rhythm_of(np.array([1, 1, 0, 0], bool)).ended
    assert rhythm_of(np.array([1, 1, 0, 0, 0], bool)).ended


def test_a_catch_counts_as_fishing_above_a_thousandth_of_the_fleet_s_mean():
    history = replace(HISTORY, catch=np.c_[[3000.0, 2998, 1.1, 0.9, 0, 0]])
    assert has_fished(history)[:, 0].tolist() == [True] * 3 + [False] * 3


@pytest.mark.parametrize(
    ("index", "fleets", "own"),
    [
        ("north cpue", ("north", "cpue fleet"), [True, False]),
        ("trawl", ("trawl", "trawl north"), [True, False]),
        ("cpue", ("trawl", "line"), [True, True]),
    ],
)
def test_a_cpue_is_that_of_the_fleet_with_the_closest_name(index, fleets, own):
    history = replace(HISTORY, indices=(index,), fleets=fleets, catch=np.ones((6, 2)))
    assert sources_of(history, Sampling())[0].fleets.tolist() == own


def test_a_guess_is_told_in_the_years_when_the_index_was_due_and_the_fleet_idle():
    history = replace(HISTORY, indices=("abundance",))
    sampling = Sampling(index={"missing_years": [2002]})
    found = Observer(plan_sampling(history, sampling, 3, 6), sampling, Known(), 6, True)
    found.record_fishing(slice(6, 9), np.c_[[True, False, False]])
    assert [year for year, _ in found.warnings()] == [2]


def test_selectivity_s_own_sd_is_at_most_1():
    history = np.array([[1.0] * 3, [100.0] * 3])
    variation = SelectivityVariation(autocorrelation=0, age_correlation=0)
    (found,) = variation.project(Known(), "fleet", history, 2001, 1)
    assert found / found[0] == pytest.approx(np.exp(NOISE - NOISE[0]))


def test_all_fish_may_leave_even_if_their_shares_round_to_more():
    moves = [Movement("a", "b", rate) for rate in (0.33, 0.56, 0.11)]
    table = transition_table(moves, ("a", "b"), 1)
    assert table[0, 1, 0] > 1 and table[0, 0, 0] == 0


@pytest.mark.parametrize(
    ("pattern", "every", "guessed"),
    [("x.x.x.x.xxx", None, True), ("x.x.x.x.xxx", 2, False), ("x.x.x.xxxx", None, False)],
)
def test_a_rhythm_that_rests_on_two_gaps_is_said(pattern, every, guessed):
    index = np.where([mark == "x" for mark in pattern], 1.0, np.nan)[:, None]
    history = replace(HISTORY, index=index, index_cv=0.2 * index)
    found = list(assumed_errors(history, Sampling(index={"every": every})))
    assert ["every 1 year" in each for each in found] == [True] * guessed
