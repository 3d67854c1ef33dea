"""The built-in bigeye tuna: the size and shape of the Indian Ocean's, or fitted to a table."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mse.contracts.assessment import Assessment
from mse.contracts.biology import Biology
from mse.contracts.observations import Compositions, Observations
from mse.errors import InputError
from mse.io.catch_table import CPUE, catch_observations, check_information, cv_of
from mse.io.tables import Table, read_table
from mse.numerics.arrays import Floats
from mse.settings import Number, Steepness, checked
from mse.warnings import Doubt
from operating_models.age_structured.model import AgeStructured
from operating_models.age_structured.variation import SelectivityVariation
from operating_models.aggregated.model import Aggregated
from operating_models.base import Conditioned
from operating_models.process import Recruitment
from operating_models.stocks.bigeye import figures
from operating_models.stocks.bigeye.conditioning import Conditioning, Luck
from operating_models.stocks.bigeye.histories import AgeHistory, Assumed, BiomassHistory

_USUAL_SHARES = Doubt(
    "assumed-value",
    "The table has no column 'purse_seine', so that fleet is given its share in the Indian Ocean.",
)
_USUAL_CV = Doubt(
    "assumed-value",
    f"The table has no column 'cv', so CPUE is fitted with an sd of {figures.CPUE_SD}.",
)


@checked
def bigeye(
    *,
    dynamics: Literal["age-structured", "delay-difference"] = "age-structured",
    data: Path | None = None,
    natural_mortality: Annotated[Number, Field(ge=0.05, le=2)] = figures.NATURAL_MORTALITY,
    steepness: Steepness = figures.STEEPNESS,
    past_recruitment: Literal["fitted", "curve"] = "fitted",
    cpue_follows: Literal["mean", "start"] = "mean",
    juvenile_shift: bool | None = None,
    selectivity: SelectivityVariation | None = None,
    recruitment: Recruitment | None = None,
    **settings: Any,
) -> Conditioned:
    """Longline and purse seine from 1979 to 2021. Other settings are those of every truth.

    Attributes:
        dynamics: The kind of truth.
        data: Your own table of catch and CPUE to condition on. An optional column `purse_seine`
            holds that fleet's part of the catch.
        natural_mortality: The true M. The history is fitted again under it.
        steepness: The true steepness. Estimators are still told the default of this and of M.
        past_recruitment: `fitted` lets it vary to follow CPUE. `curve` keeps it on the
            stock-recruit curve, and fits only the stock's size.
        cpue_follows: The `mean` biomass while the catch is taken, or that at the year's `start`.
        juvenile_shift: Whether the purse seine turns from adults to juveniles between 1990 and
            1995. By default it does, in the age-structured truth.
        selectivity: How that truth's selectivity varies in simulated years. By default it does not.
        recruitment: Its variation. The curve is fitted through the history's median recruitment,
            as the estimators' are, or through its mean with `bias_correction`.
    """
    by_age = dynamics == "age-structured"
    for name, value in (("juvenile_shift", juvenile_shift), ("selectivity", selectivity)):
        if value is not None and not by_age:
            raise InputError(f"{name}: the delay-difference truth has no ages")
    assumed = Assumed(
        natural_mortality, steepness, cpue_follows == "mean", juvenile_shift is not False
    )
    recruitment = recruitment or Recruitment()
    luck = Luck(past_recruitment == "fitted", recruitment.curve_through("median"))
    choices = assumed, by_age, luck
    if data is not None:
        history = _from_table(data, *choices)
    elif settings.setdefault("simulate_history", True) is False:
        raise InputError("simulate_history: a built-in stock has no real data")
    else:
        history = _built_in(*choices)
    if data is None and recruitment.autocorrelation is None:  # its history is smoothed
        recruitment = replace(recruitment, autocorrelation=figures.RECRUITMENT_AUTOCORRELATION)
    if not by_age:
        return Aggregated(history, recruitment=recruitment, **settings)
    variation = selectivity or SelectivityVariation(sd=0, recent_years=1)
    return AgeStructured(history, recruitment=recruitment, selectivity=variation, **settings)


@functools.lru_cache(maxsize=32)
def _built_in(assumed: Assumed, by_age: bool, luck: Luck) -> Assessment:
    years = np.arange(int(figures.TREND[0, 0]), int(figures.TREND[-1, 0]) + 1)
    catch, share, cpue = figures.trends(years)
    data = Observations(
        years=years,
        fleets=("fleet",),
        catch=catch[:, None],
        indices=(CPUE,),
        index=cpue[:, None],
        index_cv=np.full((years.size, 1), cv_of(figures.CPUE_SD)),
    )
    if by_age:
        samples = Compositions.empty(years.size, len(figures.FLEETS), figures.AGES.size)
        samples.sample_size[:] = figures.SAMPLE_SIZE
        data = replace(data, catch_ages=samples)
    return _condition(data, share * catch, assumed, by_age, luck)


def _from_table(path: Path, assumed: Assumed, by_age: bool, luck: Luck) -> Assessment:
    table = read_table(path)
    data = catch_observations(table, figures.CPUE_SD)
    assert data.index is not None
    catch, cpue = data.catch[:, 0], data.index[:, 0]
    assumptions = []
    if "purse_seine" in table:
        purse_seine = _purse_seine(table, data)
    else:
        purse_seine = figures.trends(data.years)[1] * catch
        assumptions += [_USUAL_SHARES] * by_age
    if np.isclose(
        data.require("index_cv", "bigeye")[cpue > 0, 0], cv_of(figures.CPUE_SD), 0, 1e-12
    ).all():
        assumptions.append(_USUAL_CV)
    data = replace(data, warnings=(*data.warnings, *assumptions))
    try:
        check_information(catch, np.log(cpue[cpue > 0]), CPUE)
        return _condition(data, purse_seine, assumed, by_age, luck)
    except InputError as error:
        raise table.error(str(error)) from None


def _purse_seine(table: Table, data: Observations) -> Floats:
    """A year that has no row takes the share of its neighbours."""
    given, rows = (
        table.numbers("purse_seine", minimum=0, required=True),
        table.years() - data.years[0],
    )
    catch = data.catch[:, 0]
    for row in np.flatnonzero(given > catch[rows]).tolist():
        raise table.error("is more than the total catch", row, "purse_seine")
    order, shares = np.argsort(rows), given / np.maximum(catch[rows], 1e-300)
    return catch * np.interp(np.arange(catch.size), rows[order], shares[order])


def _condition(
    data: Observations, purse_seine: Floats, assumed: Assumed, by_age: bool, luck: Luck
) -> Assessment:
    catch = np.column_stack([data.catch[:, 0] - purse_seine, purse_seine])
    timing = np.array([0.5 * assumed.mean_cpue, 0.0][: len(data.indices)])
    data = replace(
        data,
        fleets=figures.FLEETS,
        catch=catch,
        catch_cv=np.full(catch.shape, figures.CATCH_CV) if by_age else None,
        index_timing=timing,
        index_fleet=(0, None)[: len(data.indices)],
        life_history=figures.LIFE_HISTORY,
    )
    if by_age:
        data = _with_ages(data)
    history = (AgeHistory if by_age else BiomassHistory)(data, assumed)
    return Conditioning(history, data, luck).best()


def _with_ages(data: Observations) -> Observations:
    """What an age-structured estimator is told."""
    years, indices = data.years.size, len(data.indices)
    biology = Biology(
        name="stock",
        fleets=(0, 1),
        indices=tuple(range(indices)),
        natural_mortality=np.full(figures.AGES.size, figures.NATURAL_MORTALITY),
        weights=figures.WEIGHTS,
        maturity=figures.MATURITY,
        steepness=figures.STEEPNESS,
        recruitment_sd=figures.RECRUITMENT_SD,
        growth=figures.GROWTH,
    )
    return replace(
        data,
        ages=figures.AGES,
        catch_weights=np.tile(figures.WEIGHTS, (years, len(figures.FLEETS), 1)),
        index_weights=np.tile(figures.WEIGHTS, (years, indices, 1)),
        spawning_time=figures.SPAWNING_TIME,
        biology=(biology,),
    )
