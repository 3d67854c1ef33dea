"""The built-in dorado. No monthly series is public, so all but its growth is assumed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy import special

from mse.contracts.assessment import Assessment
from mse.contracts.observations import Compositions, Observations
from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.population.cohorts import Cohorts, Lifespan, SeasonalGrowth
from mse.population.season_outlook import level_for
from mse.population.seasons import SeasonalDynamics
from mse.settings import Count, NonNegative, Positive, Share, Steepness, checked
from mse.streams import log_sd, lognormal
from operating_models.monthly.discards import fates_under
from operating_models.monthly.effort import MONTHS
from operating_models.monthly.fishing import FishedStock
from operating_models.monthly.model import Monthly

# Length (cm) at age is from the Gulf of Tehuantepec (Alejo-Plata et al. 2011).
# Every other figure in this file is an assumption. Monthly figures run from July to June.
GROWTH = SeasonalGrowth(
    asymptotic_length=126, rate=1.0, age_at_zero_length=-0.04, asymptotic_weight=15
)
_JULY, _LAST_SEASON = 7, 2023
_FLEETS = "longline", "purse_seine"
_AVAILABILITY = 0.3, 0.4, 0.7, 1, 1, 1, 1, 1, 1, 1, 0.7, 0.4
_LONGLINE_EFFORT = 0.1, 0.1, 0.3, 0.7, 1, 1.2, 1.2, 1, 0.7, 0.4, 0.1, 0.1
_PURSE_SEINE_EFFORT = 0.07  # in every month, over the longlines' mean
_PURSE_SEINE_LENGTH, _SELECTION_RANGE = 40.0, 15.0  # at 50% selected, and from there to 95%
_LENGTH_BINS = np.arange(22.5, 150, 5)
_UNFISHED_RECRUITS, _RECRUITMENT_SD = 60_000.0, 0.6  # in thousands
_SIZE_CV = 0.2  # of the stock's size, between replicates
_NATURAL_MORTALITY, _STEEPNESS, _LIFESPAN, _RECRUITMENT_SHARES = 1.0, 0.95, 3, (0.5, 0.3, 0.2)
_CPUE_MONTHS = 10, 11, 12, 1, 2, 3, 4  # when the fish are fully available
_CATCHABILITY, _CPUE_CV, _CATCH_CV, _FISH_MEASURED = 1e-3, 0.2, 0.05, 100

_DEFAULTS: dict[str, Any] = {
    "redraw_recruitment": True,
    "redraw_effort": True,
    "number_unit": "thousands",
}
_ALL_MONTHS, _SOME_MONTHS = (Field(min_length=least, max_length=MONTHS) for least in (MONTHS, 1))


@checked
def dorado(
    *,
    fishing_mortality: Annotated[Positive, Field(le=8)] = 1.5,
    natural_mortality: Annotated[Positive, Field(le=10)] = _NATURAL_MORTALITY,
    steepness: Steepness = _STEEPNESS,
    lifespan: Lifespan = _LIFESPAN,
    recruitment_shares: Annotated[tuple[Positive, ...], _SOME_MONTHS] = _RECRUITMENT_SHARES,
    availability: Annotated[tuple[Share, ...], _ALL_MONTHS] = _AVAILABILITY,
    longline_effort: Annotated[tuple[NonNegative, ...], _ALL_MONTHS] = _LONGLINE_EFFORT,
    longline_length: Annotated[NonNegative, Field(le=120)] = 50.0,
    seasons: Annotated[Count, Field(le=200)] = 10,
    biology_known: bool = False,
    **settings: Any,
) -> Monthly:
    """Two fleets, and seasons from July. Other settings are those of `Monthly`.

    Each replicate draws its own size of stock, history of recruitment and effort, and data.

    Attributes:
        fishing_mortality: A season's F at the usual effort: minus the log of its escapement.
        natural_mortality: The true M, per year.
        steepness: Of the Beverton-Holt curve.
        lifespan: The seasons that a fish can live.
        recruitment_shares: Of the recruits that arrive in July and in each month after it.
        availability: The share of the stock within the fleets' reach, from July to June.
        longline_effort: The longlines' usual effort from July to June, on any scale.
        longline_length: The length, in cm, at which longlines select half the fish.
        seasons: Of history. The last starts in 2023.
        biology_known: Whether estimators are told the M, steepness, lifespan and recruitment shares
            that are set here. If not, they assume the defaults of these settings.
    """
    if abs(sum(recruitment_shares) - 1) > 0.005:
        raise InputError(f"recruitment_shares: they sum to {sum(recruitment_shares):g}, not 1")
    if settings.setdefault("simulate_history", True) is False:
        raise InputError("simulate_history: a built-in stock has no real data")
    if not np.dot(availability, longline_effort):
        raise InputError("longline_effort: there is none in a month in which fish are available")
    shares = np.array(recruitment_shares) / sum(recruitment_shares)
    life = lifespan, natural_mortality, MONTHS, np.ones(MONTHS), GROWTH
    cohorts = Cohorts.lay_out(tuple(range(shares.size)), shares, *life)
    frame = _frame(cohorts, np.array(availability, float), longline_length, steepness, seasons)
    effort = np.column_stack([longline_effort, np.full(MONTHS, np.mean(longline_effort))])
    history = _at_equilibrium(frame, effort * [1, _PURSE_SEINE_EFFORT], fishing_mortality)
    true_life = natural_mortality, steepness, lifespan, tuple(shares.tolist())
    usual_life = _NATURAL_MORTALITY, _STEEPNESS, _LIFESPAN, _RECRUITMENT_SHARES
    data = _design(history, _life_history(*(true_life if biology_known else usual_life)))
    model = Monthly(_as_fit(history, data, "mean"), **_DEFAULTS | settings)
    if model.recruitment.bias_correction is False:
        assert model.recruitment.sd != "history"
        history = _through_median(history, model.recruitment.sd)
        model = replace(model, assessment=_as_fit(history, data, "median"))
    if model.recruitment.autocorrelation is None:
        model = replace(model, recruitment=replace(model.recruitment, autocorrelation=0.0))
    return model


def _life_history(
    natural_mortality: float, steepness: float, lifespan: int, shares: tuple[float, ...]
) -> dict[str, Any]:
    return {
        "natural_mortality": natural_mortality,
        "steepness": steepness,
        "lifespan": lifespan,
        "recruitment_steps": tuple(range(1, len(shares) + 1)),
        "recruitment_shares": shares,
        "growth": GROWTH,
        "cpue_months": _CPUE_MONTHS,
    }


def _as_fit(history: SeasonalDynamics, data: Observations, curve_through: str) -> Assessment:
    fit = history.as_assessment(
        model="dorado", stocks=("dorado",), observations=data, curve_through=curve_through
    )
    return replace(fit, uncertainty=_Size(fit))


@dataclass(frozen=True, eq=False)
class _Size:
    """The whole stock, with its catches and its curve, is larger or smaller by one factor."""

    fit: Assessment

    def standard_errors(self) -> Mapping[str, Floats]:
        return {
            name: _SIZE_CV * getattr(self.fit, name) for name in ("ssb", "biomass", "recruitment")
        }

    def draw(self, random: np.random.Generator) -> Assessment:
        usual, size = self.fit.dynamics, lognormal(random.standard_normal(1), log_sd(_SIZE_CV))[0]
        assert isinstance(usual, SeasonalDynamics) and usual.unfished_recruits
        drawn = replace(
            usual,
            numbers=size * usual.numbers,
            catch=size * usual.catch,
            unfished_recruits=float(size * usual.unfished_recruits),
        )
        series: dict[str, Any] = drawn.series()
        return replace(self.fit, **series, dynamics=drawn)


def _through_median(history: SeasonalDynamics, sd: float | None) -> SeasonalDynamics:
    """The same recruits on average, around a curve that goes through their median."""
    series, spread = history.series(), _RECRUITMENT_SD if sd is None else sd
    medians = series["recruitment"][0] * np.exp(-(spread**2) / 2)
    return replace(
        history, unfished_recruits=history.unfished_recruits_for(medians, series["ssb"][0])
    )


def _frame(
    cohorts: Cohorts, availability: Floats, longline_length: float, steepness: float, seasons: int
) -> SeasonalDynamics:
    """Biology and selectivity; numbers, effort and catches are still to be filled in."""
    above_half = _LENGTH_BINS - np.array([[longline_length], [_PURSE_SEINE_LENGTH]])
    by_length = special.expit(np.log(19) * above_half / _SELECTION_RANGE)
    reached = cohorts.length_key(GROWTH, _LENGTH_BINS) * cohorts.present[:, :, None]
    selectivity = np.einsum("s,scb,fb->sfc", availability, reached, by_length, order="C")
    return SeasonalDynamics(
        years=np.arange(_LAST_SEASON - seasons, _LAST_SEASON) + 1,
        steps_seen=MONTHS,
        cohorts=cohorts,
        numbers=np.zeros((seasons, MONTHS + 1, cohorts.ages.shape[1])),
        effort=np.zeros((seasons, MONTHS, len(_FLEETS))),
        catch=np.zeros((seasons, MONTHS, len(_FLEETS))),
        mean_weights=np.zeros((seasons, MONTHS)),
        selectivity=selectivity,
        catchability=np.array([_CATCHABILITY]),
        index_selectivity=selectivity[:, :1],
        index_timing=0.5,
        growth=GROWTH,
        length_selectivity=by_length,
        steepness=steepness,
        recruitment_sd=_RECRUITMENT_SD,
        unfished_recruits=_UNFISHED_RECRUITS,
        estimates={"catchability": _CATCHABILITY},
    )


def _at_equilibrium(frame: SeasonalDynamics, pattern: Floats, target: float) -> SeasonalDynamics:
    production = replace(frame, typical_effort=pattern).production
    level = level_for(lambda level: production.per_recruit(level)[2], target)
    _, ssb_per_recruit, reached = production.per_recruit(level)
    recruits = production.equilibrium(level).ssb / ssb_per_recruit
    if reached < target * (1 - 1e-6) or recruits <= 0:
        raise InputError(f"fishing_mortality: this stock cannot be held at an F of {target:g}")
    effort = level * production.pattern
    stock = FishedStock(replace(frame, typical_effort=effort), 0, _RECRUITMENT_SD)
    numbers, fates = stock.truth.numbers, fates_under(frame, None, None, 0.0)
    for _ in range(frame.cohorts.lifespan):
        numbers[0, 0] = frame.cohorts.renew(recruits, numbers[0, -1])
        stock.exert(0, 0, effort, fates)
    for series in (numbers, stock.truth.effort, stock.truth.catch, stock.truth.mean_weights):
        series[1:] = series[0]
    return stock.truth


def _design(history: SeasonalDynamics, life_history: dict[str, Any]) -> Observations:
    """Which data exist, and their errors. Each replicate simulates the values."""
    rows = history.years.size * MONTHS
    lengths = Compositions.empty(rows, len(_FLEETS), _LENGTH_BINS.size)
    lengths.sample_size[:, 0] = _FISH_MEASURED
    return Observations(
        years=history.years.repeat(MONTHS),
        steps=np.arange(rows) % MONTHS,
        steps_per_year=MONTHS,
        season_start=_JULY,
        fleets=_FLEETS,
        catch=history.catch.reshape(rows, -1),
        catch_cv=np.full((rows, len(_FLEETS)), _CATCH_CV),
        mean_weights=history.mean_weights.ravel(),
        indices=_FLEETS[:1],
        index=np.ones((rows, 1)),
        index_cv=np.full((rows, 1), _CPUE_CV),
        length_bins=_LENGTH_BINS,
        catch_lengths=lengths,
        life_history=life_history,
    )
