"""MSY under fixed shares of the catch, against plain NumPy and against the simulated stock."""

import numpy as np
import pytest
from scipy import optimize

import mse
from mse.population.allocation import Allocation, maximum_allocated_yield
from mse.population.stock_recruit import BEVERTON_HOLT, CURVE
from operating_models import jack_mackerel_2025

AGES = np.arange(1, 9)


def plain(fleets, curve, weights):
    def state(log_effort):
        fishing = fleets.selectivity * np.exp(log_effort)[:, None]
        total = fleets.natural_mortality + fishing.sum(axis=0)
        alive = np.exp(-np.append(0, total[:-1].cumsum()))
        alive[-1] /= 1 - np.exp(-total[-1])
        spr = alive * np.exp(-fleets.spawning_time * total) @ fleets.spawning_weights
        h, relative = curve["steepness"], spr * curve["r0"] / curve["b0"]
        recruits = curve["r0"] * (4 * h * relative - 1 + h) / (5 * h - 1) / relative
        caught = (fishing * fleets.catch_weights) @ (alive * -np.expm1(-total) / total)
        pattern = fishing.sum(axis=0)
        vulnerable = recruits * alive * weights @ pattern / pattern.max()
        return caught / caught.sum(), (
            pattern.mean(),
            recruits * caught.sum(),
            recruits * spr,
            vulnerable,
        )

    def at(level):
        def miss(others):
            return np.log(state(np.append(level, others))[0] / fleets.shares)[1:]

        return state(np.append(level, optimize.fsolve(miss, [level] * 2, xtol=1e-11)))[1]

    best = optimize.minimize_scalar(lambda x: -at(x)[1], bounds=(-5, 0), options={"xatol": 1e-8})
    return at(best.x)


@pytest.mark.parametrize("seed", range(4))
def test_against_plain_numpy(seed):
    random, weights = np.random.default_rng(seed), (1 - np.exp(-0.3 * AGES)) ** 3
    fleets = Allocation(
        np.full(8, random.uniform(0.15, 0.35)),
        np.exp(-((AGES - random.uniform(2, 7, (3, 1))) ** 2) / 12),
        weights * random.uniform(0.8, 1.2, (3, 8)),
        weights * (AGES > 2),
        0.4,
        False,
        random.dirichlet([5] * 3),
    )
    alive = np.exp(-fleets.natural_mortality * (AGES - 0.6))
    alive[-1] /= 1 - np.exp(-fleets.natural_mortality[0])
    curve = np.array([(BEVERTON_HOLT, 100, 100 * alive @ fleets.spawning_weights, 0.7)], CURVE)[0]
    found = maximum_allocated_yield(fleets, curve, weights)
    assert found == pytest.approx(plain(fleets, curve, weights), rel=2e-4)


def test_a_stock_that_yields_almost_that_msy_settles_just_above_its_ssb():
    truth = jack_mackerel_2025(
        parameter_uncertainty=False, recruitment={"sd": 0}, selectivity={"sd": 0}
    )

    def outcomes(tac, years):
        simulation = truth.start(mse.Streams(0, 0), years, frozenset())
        shares = truth.fishery.fleet_shares / truth.fishery.fleet_shares.sum()
        for year in range(years):
            simulation.advance(mse.Advice(tac if year > 10 else 300, fleet_shares=shares))
        return simulation.outcomes()

    points = outcomes(0, 1)
    under = outcomes(0.99999 * points["fixed_msy"][0], 3000)  # the approach to a peak is slow
    assert 1 < under["ssb"][-1] / points["fixed_ssb_msy"] < 1.01
    assert 0.97 < under["fishing_mortality"][-1] / points["fixed_fishing_mortality_msy"] < 1
    assert outcomes(1.01 * points["fixed_msy"][0], 400)["catch_shortfall"][-1].any()
