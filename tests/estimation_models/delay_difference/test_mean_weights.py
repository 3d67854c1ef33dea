"""Mean weights: read from a table, fitted, and simulated by a truth."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_models import DelayDifference
from mse import InputError, Streams
from mse.contracts.advice import Advice
from operating_models import condition
from tests.bigeye_data import EFFORT, codes, cohort_stock, observations, write_table

INTEGRATED = DelayDifference(objective="integrated")


def weighed(sd=0.15):
    """Data from a stock whose recruits weigh 2.5, and its biomass."""
    noise = np.exp([[0.4], [sd], [sd / 3]] * np.random.default_rng(3).normal(size=(3, 40)))
    biomass, recruits = cohort_stock(noise[0])
    alive, numbers = 1e6 * (1 - 0.731030570498 * np.exp(-0.51)) * np.exp(-0.51), []
    for new, fishing in zip(recruits, EFFORT, strict=True):
        numbers.append(alive + new)
        alive = numbers[-1] * np.exp(-0.51 - fishing)
    catch = -np.expm1(-EFFORT) * biomass
    data = observations(catch, cpue=noise[1] * catch / EFFORT / 1e6)
    return replace(data, mean_weights=2.5 * noise[2] * biomass / numbers), biomass


def test_exact_mean_weights_give_the_truth():
    data, biomass = weighed(0.0)
    fit = replace(INTEGRATED, observation_sd=0.002, mean_weight_sd=0.002).fit(data)
    assert fit.converged and fit.estimates["recruit_weight"] == pytest.approx(2.5, rel=0.005)
    np.testing.assert_allclose(fit.ssb[0], biomass, rtol=0.01)
    np.testing.assert_allclose(fit.details["fitted_mean_weights"], data.mean_weights, rtol=0.002)


def test_they_narrow_the_errors_and_a_known_recruit_weight_does_more():
    settings = {"mean_weight": False}, {}, {"recruit_weight": 2.5}
    fits = [replace(INTEGRATED, mean_weight_sd=0.05, **s).fit(weighed()[0]) for s in settings]
    without, free, known = ((fit.standard_errors()["ssb"] / fit.ssb)[0, -1] for fit in fits)
    assert without > free > known
    assert not any("poor-fit" in codes(fit) for fit in fits)
    wrong = replace(INTEGRATED, mean_weight_sd=0.05, recruit_weight=1).fit(weighed()[0])
    assert "residuals of the mean weights" in " ".join(wrong.warnings)
    with pytest.raises(InputError, match="same unit"):
        replace(INTEGRATED, recruit_weight=2500).fit(weighed()[0])


@pytest.mark.parametrize(
    "header",
    [
        "mean_weight",
        "Mean weight (kg)",
        "MeanWt",
        "avg_wt_kg",
        "Peso medio [g]",
        "catch_mean_weight",
    ],
)
def test_the_header_tells(tmp_path, header):
    data = weighed()[0]
    others = {"mean_weight_sd": np.ones(40), "mean_weight_age_3": np.ones(40)}
    path = write_table(tmp_path / "t.csv", data, **{header: data.mean_weights}, **others)
    read = INTEGRATED.read(path)
    np.testing.assert_array_equal(read.mean_weights, data.mean_weights)
    assert read.indices == ("cpue",) and len(read.fleets) == 1
    assert f"'{header}'" not in read.warnings[0] and "mean_weight_sd" in read.warnings[0]
    assert DelayDifference().read(path).mean_weights is None


def test_doubtful_columns_and_values_are_not_taken_in_silence(tmp_path):
    data, path = weighed()[0], tmp_path / "t.csv"
    weights = data.mean_weights
    write_table(path, data, mean_weight=weights, peso_medio=2 * weights)
    with pytest.raises(InputError, match="name one in the setting 'mean_weight'"):
        INTEGRATED.read(path)
    named = replace(INTEGRATED, mean_weight="Peso medio").read(path)
    np.testing.assert_array_equal(named.mean_weights, 2 * weights)
    weights[:2] = 0.0, np.nan
    read = INTEGRATED.read(write_table(path, data, mean_weight=weights))
    assert np.isnan(read.mean_weights[:2]).all() and "1981" in read.warnings[0]
    weights[5] *= 1000
    with pytest.raises(InputError, match="check its unit"):
        INTEGRATED.read(write_table(path, data, mean_weight=weights))


def test_a_truth_simulates_them_only_if_its_fit_had_them():
    data = weighed()[0]
    fit = replace(INTEGRATED, mean_weight_sd=0.05).fit(data)
    run = condition(fit).start(Streams(1, 0), 200, frozenset())
    for tac in [0.0] + [5e4] * 199:
        run.advance(Advice(tac=tac, fleet_shares=np.ones(1)))
    seen = run.observe(200).mean_weights
    np.testing.assert_array_equal(seen[:40], data.mean_weights)
    misses = np.log(seen / run.truth.mean_weights())[41:]
    assert np.isnan(seen[40]) and abs(misses.mean()) < 0.01 and 0.04 < misses.std() < 0.06
    other = condition(DelayDifference().fit(data)).start(Streams(1, 0), 2, frozenset())
    assert other.observe(0).mean_weights is None
