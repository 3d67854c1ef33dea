"""Model-based rules on a stock simple enough to work out by hand."""

from dataclasses import dataclass

import numpy as np
import pytest

import hcr
from mse import Assessment, Observations, Situation
from mse.assessment import Msy


@dataclass
class Linear:
    """The catch is F times SSB, and SSB grows by a fixed share less the catch."""

    ssb: float
    fishing_mortality: float = 0.1
    growth: float = 0.15
    unfished_ssb: float = 1000.0

    def outlook(self, stock, catches):
        return self

    def msy(self):
        return Msy(0.2, 80.0, 400.0)

    def f_at_spr(self, share):
        return 1 - share

    def take(self, f):
        return f * self.ssb, self.ssb * (1 + self.growth - f)


def advise(rule, stock, last_tac=None):
    years = np.array([2000])
    return rule(
        Situation(
            year=2001,
            observations=Observations(years=years, fleets=("a",), catch=np.ones((1, 1))),
            assessment=Assessment(years=years, ssb=[[stock.ssb]], dynamics=stock),
            last_tac=last_tac,
            fleet_shares=np.ones(1),
            interim_catches=np.zeros((0, 1)),
        )
    ).tac


@pytest.mark.parametrize(
    ("rule", "ssb", "tac"),
    [
        (hcr.ConstantF(0.3), 500, 150),
        (hcr.FixedSPR(0.4), 500, 300),
        (hcr.Fmsy(0.5), 500, 50),
        (hcr.HockeyStick(), 100, 0),
        (hcr.HockeyStick(), 250, 0.5 * 0.2 * 250),
        (hcr.HockeyStick(), 900, 180),
        (hcr.HockeyStick(0.5, 1.5, relative_to="msy", spr=0.8), 400, 0.5 * 0.2 * 400),
        (hcr.FortyTen(), 100, 0),
        (hcr.FortyTen(), 250, 0.5 * 0.2 * 400),  # half the catch at the trigger
        (hcr.FortyTen(), 400, 80),
        (hcr.FortyTen(), 900, 180),
    ],
)
def test_catches(rule, ssb, tac):
    assert advise(rule, Linear(ssb)) == pytest.approx(tac)


@pytest.mark.parametrize(
    ("stock", "last_tac", "tac"),
    [
        (Linear(50), 100, 0),  # below Blim, whatever the last TAC
        (Linear(200), 100, 20),  # the current F, with no change limit
        (Linear(200, 0.5), 100, 30),  # the replacement catch
        (Linear(200, 0.5, 0.4), 100, 40),  # Fmsy
        (Linear(200, 0.1, -0.1), 100, 0),  # SSB falls even without fishing
        (Linear(200, 0.0), 0, 30),  # a closure ends
        (Linear(300, 0.1, 0.3), None, 60),  # Fmsy, which is below the replacement catch
        (Linear(350), None, 35),
        (Linear(350), 100, 85),
        (Linear(600), None, 120),
        (Linear(600), 100, 115),
    ],
)
def test_annex_k(stock, last_tac, tac):
    assert advise(hcr.AnnexK(), stock, last_tac) == pytest.approx(tac)


def test_annex_k_with_fixed_reference_points():
    assert advise(hcr.AnnexK(blim=700, bmsy=900), Linear(600)) == 0
    assert advise(hcr.AnnexK(blim=10, bmsy=100), Linear(200)) == pytest.approx(40)
