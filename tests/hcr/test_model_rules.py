"""Model-based rules on a stock simple enough to work out by hand."""

from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
import pytest

import hcr
from mse import Advice, Assessment, InputError, Observations, Situation
from mse.contracts.assessment import Msy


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


@dataclass
class Stocks:
    """Keeps the catches that each stock is forecast through."""

    stocks: list
    catches: dict = field(default_factory=dict)

    def outlook(self, stock, catches):
        self.catches[stock] = catches.tolist()
        return self.stocks[stock]


def several(stocks, stock_fleets=((0, 1), (2,)), interim=((1, 2, 3, 4),)):
    """Four fleets, of which the last is outside the assessment. It leaves out the last data."""
    years, ssb = np.arange(2000, 2003), [[stock.ssb] * 2 for stock in stocks]
    catch = np.arange(12.0).reshape(3, 4) * 10
    return Situation(
        year=2004,
        observations=Observations(years=years, fleets=tuple("abcd"), catch=catch),
        assessment=Assessment(
            years=years[:2], ssb=ssb, dynamics=Stocks(stocks), stock_fleets=stock_fleets
        ),
        last_tac=200.0,
        fleet_shares=np.array([0.1, 0.3, 0.4, 0.2]),
        interim_catches=np.array(interim, float).reshape(-1, 4),
    )


def test_each_stock_gets_its_own_catch_and_its_fleets_share_it():
    given = several([Linear(400), Linear(300)])
    advice = hcr.ConstantF(0.2)(given)
    assert advice.tac * advice.fleet_shares == pytest.approx([20, 60, 60, 40])
    assert (advice.steps["catch (stock 1)"], advice.steps["catch (stock 2)"]) == (80, 60)
    assert given.assessment.dynamics.catches == {0: [170, 3], 1: [100, 3]}
    assert not advice.warnings


def test_several_stocks_need_their_fleets_and_a_rule_that_knows_them():
    with pytest.raises(InputError, match="needs 'stock_fleets'"):
        hcr.Fmsy()(several([Linear(400), Linear(300)], ()))
    with pytest.raises(InputError, match="needs one stock's MSY"):
        hcr.IOTCBigeye()(several([Linear(400), Linear(300)]))


def test_an_f_at_the_cap_is_a_warning():
    stocks = [Linear(400), Linear(300, fishing_mortality=5)]
    (warning,) = hcr.Fmsy()(several(stocks)).warnings
    assert warning.code == "f-cap" and "(stock 2), the TAC already set needs an F of 5" in warning
    assert not hcr.Fmsy()(several(stocks, interim=())).warnings
    assert "an F of 3.0" in hcr.ConstantF(3)(several(stocks, interim=())).warnings[0]


def test_a_multiplier_scales_any_target():
    rule = hcr.HockeyStick(fishing_mortality=0.4, multiplier=0.5)
    assert advise(rule, Linear(900)) == pytest.approx(180)
    assert advise(hcr.HockeyStick(multiplier=0.5), Linear(900)) == pytest.approx(90)


@pytest.mark.parametrize(("current_f", "tac"), [(1e-9, 30), (0.0019, 30), (0.004, 0.8)])
def test_annex_k_takes_a_token_f_for_a_closure(current_f, tac):
    assert advise(hcr.AnnexK(), Linear(200, current_f)) == pytest.approx(tac)


@pytest.mark.parametrize(("error", "status"), [(0, 0.3), (100, 0.3 - 0.0253347), (5000, 0)])
def test_iotcs_cautious_biomass_is_never_negative(error, status):
    given = several([Linear(300)], ())
    spread = SimpleNamespace(standard_errors=lambda: {"ssb": np.full((1, 2), error)})
    given = replace(given, assessment=replace(given.assessment, uncertainty=spread))
    assert hcr.IOTCBigeye()(given).steps["status"] == pytest.approx(status)


@pytest.mark.parametrize("shares", [[0.2, 0.3], [0.7, 0.6], [-0.5, 1.5], [1.0]])
def test_shares_that_are_not_shares_cannot_be_followed(shares):
    assert "2 shares that sum to 1" in Advice(1, fleet_shares=np.array(shares)).fault(2)


@pytest.mark.parametrize(
    ("rule", "questioned"),
    [
        (hcr.HockeyStick(relative_to="absolute"), True),
        (hcr.HockeyStick(100, 400, relative_to="absolute"), False),
        (hcr.AnnexK(blim=0.1), True),
        (hcr.AnnexK(blim=80, bmsy=400_000), True),
        (hcr.AnnexK(blim=0, bmsy=400), False),
    ],
)
def test_a_weight_that_is_out_of_scale_is_questioned(rule, questioned):
    codes = [each.code for each in rule(several([Linear(400)], ())).warnings]
    assert codes == ["doubtful-setting"] * questioned
