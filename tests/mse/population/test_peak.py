"""The search for a peak, on curves whose peak is known."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.population.peak import MAX_F, climb, start_climb

pytestmark = pytest.mark.kernel


def peak_of(curve, precision=5e-8):
    search, trials = start_climb(), []
    while not search.done:
        trials.append(search.trial)
        search = climb(search, float(curve(search.trial)), precision)
        assert len(trials) < 100
    assert min(trials) > 0 and max(trials) < MAX_F
    return search.trial, len(trials)


@given(st.floats(-4, 0.65), st.floats(0.3, 4))
def test_a_skewed_peak_is_found_at_any_scale(log_peak, power):
    peak = 10**log_peak
    found, _ = peak_of(lambda f: f**power * math.exp(-power * f / peak))
    assert found == pytest.approx(peak, rel=1e-6, abs=1e-9)


@given(st.floats(-4, 0.65))
def test_a_peak_is_found_beside_the_zeros_of_a_collapse(log_peak):
    peak = 10**log_peak
    assert peak_of(lambda f: max(f * (2 * peak - f), 0))[0] == pytest.approx(peak, rel=1e-5)


@given(st.floats(0.01, 4))
def test_a_cliff_is_found_though_no_parabola_fits_it(edge):
    assert peak_of(lambda f: f * (f < edge))[0] == pytest.approx(edge, rel=1e-6)


def test_the_first_of_two_peaks_counts_and_takes_few_trials():
    found, trials = peak_of(lambda f: f * math.exp(-f / 0.2) + max(f - 3, 0))
    assert found == pytest.approx(0.2, rel=1e-6) and trials < 20


@pytest.mark.parametrize("nothing", [0.0, math.nan])
def test_without_a_peak_the_search_ends_at_a_limit(nothing):
    assert peak_of(math.sqrt)[0] == pytest.approx(MAX_F, rel=1e-6)
    assert 0 < peak_of(lambda f: nothing)[0] < 1e-8
