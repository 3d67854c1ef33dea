"""The built-in jack mackerel: the size and shape of SPRFMO's, with simulated historical data."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.contracts.biology import Biology
from mse.contracts.observations import Observations
from mse.errors import InputError, unknown
from mse.numerics.arrays import Floats, Ints
from mse.population.age_structure import AgeStructure
from mse.population.stock_recruit import BEVERTON_HOLT, CURVE
from mse.settings import Positive, Steepness, checked
from operating_models.age_structured.histories import Histories, Spread
from operating_models.age_structured.model import AgeStructured
from operating_models.age_structured.population import Population
from operating_models.age_structured.unfished import MixingStocks, fit_curves
from operating_models.age_structured.variation import Movement, transition_table
from operating_models.process import Recruitment
from operating_models.stocks.from_figures import planned_samples, selectivity_between
from operating_models.stocks.jack_mackerel import figures
from operating_models.stocks.tables import read_table

_SELECTIVITY_SD = 0.3  # assumption
_HIGHEST_HISTORICAL_F = 3.0
_ENLARGEMENT, _MOST_ENLARGEMENTS = 1.02, 120


@checked
def jack_mackerel(
    *,
    structure: str = "H2",
    natural_mortality: Positive = figures.NATURAL_MORTALITY,
    steepness: Steepness = figures.STEEPNESS,
    movement: tuple[Movement, ...] = (),
    recruitment: Recruitment | None = None,
    **settings: Any,
) -> AgeStructured:
    """Four fleets and seven indices from 1970 to 2023. Other settings are those of `AgeStructured`.

    Attributes:
        structure: `H2` is one stock. `H1` and `H3` set the far north apart; `H4` the high seas too.
        natural_mortality: The true M. Recruits are scaled to give the same total historical catch.
        steepness: The true steepness. Estimators are still told the default of this and of M.
        movement: Between stocks, in the history as well as in simulated years.
        recruitment: Its variation. The curve is fitted through the history's median recruitment,
            as the JJM's is, or through its mean with `bias_correction`.
    """
    if structure not in figures.STRUCTURES:
        raise InputError(f"structure: {unknown('hypothesis', structure, figures.STRUCTURES)}")
    catches = _under_own_f(figures.NATURAL_MORTALITY).catches()
    one_stock = _under_own_f(natural_mortality)
    truth = _frame(structure, natural_mortality)
    truth.numbers[:] *= catches.sum() / one_stock.catches().sum()
    if structure == "H2":
        _fish_at(truth, one_stock.fishing)
    else:
        _take_from_separate_stocks(truth, catches, np.zeros(len(truth.stocks)))
    if movement:  # it changes where fish come from, but should not empty an area
        moves = transition_table(movement, truth.stocks, truth.ages.size)
        truth = replace(MixingStocks(**vars(truth)), movement=moves)
        _take_from_separate_stocks(truth, catches, truth.ssb.mean(axis=0))
    truth.earlier_ssb[:] = truth.ssb[0]
    recruitment = recruitment or Recruitment()
    through = recruitment.curve_through("median")
    fit_curves(truth, steepness, np.isin(truth.years, figures.CURVE_YEARS), through == "mean")
    design = _design(truth)
    estimates = {f"q[{name}]": 1.0 for name in design.indices}
    history = truth.as_assessment(
        model="jack-mackerel", observations=design, estimates=estimates, curve_through=through
    )
    history = replace(history, uncertainty=Histories(history, _spreads(structure, truth.years)))
    defaults: dict[str, Any] = {"catch_unit": "kt", "number_unit": "millions"}
    if settings.setdefault("simulate_history", True) is False:
        raise InputError("simulate_history: a built-in stock has no real data")
    model = AgeStructured(history, recruitment=recruitment, **defaults | settings)
    if model.selectivity.sd is None:
        model = replace(model, selectivity=replace(model.selectivity, sd=_SELECTIVITY_SD))
    return model


def _spreads(structure: str, years: Ints) -> list[Spread]:
    columns = (column for _, _, column, _ in figures.STRUCTURES[structure])
    return [figures.ERRORS[column].spread(figures.ERROR_YEARS, years) for column in columns]


def _under_own_f(natural_mortality: float) -> AgeStructure:
    truth, table = _frame("H2", natural_mortality), read_table(figures.HISTORY)
    mean_f = np.column_stack([table[fleet.name] for fleet in figures.FLEETS])
    _fish_at(truth, mean_f[:, :, None] * truth.selectivity)
    return truth


def _fish_at(truth: AgeStructure, fishing: Floats) -> None:
    truth.fishing[:] = fishing
    Population(truth).complete_all()


def _take_from_separate_stocks(truth: AgeStructure, catches: Floats, least_ssb: Floats) -> None:
    """Enlarge each stock until it yields its catches within the cap on F, and has this mean SSB."""
    population = Population(truth)
    for _ in range(_MOST_ENLARGEMENTS):
        for row in range(truth.years.size):
            population.take(row, catches[row], _HIGHEST_HISTORICAL_F)
            population.complete(row)
        short = truth.ssb.mean(axis=0) < least_ssb
        short[truth.fleet_stock[(truth.catches() < (1 - 1e-6) * catches).any(axis=0)]] = True
        if not short.any():
            return
        truth.numbers[:, short] *= _ENLARGEMENT
    raise InputError(f"'{truth.stocks[short.argmax()]}' keeps too few fish to have had its history")


def _selectivity(years: Ints) -> Floats:
    """By year, fleet and age: log-linear between the figures' years, with a mean of 1."""
    anchors = np.log([fleet.selectivity for fleet in figures.FLEETS])
    return selectivity_between(years, figures.SELECTIVITY_YEARS, anchors)


def _unfished_numbers(natural_mortality: float) -> Floats:
    """By age, for each recruit."""
    alive = np.exp(-natural_mortality * np.arange(figures.AGES.size))
    alive[-1] /= -np.expm1(-natural_mortality)
    return alive


def _frame(structure: str, natural_mortality: float) -> AgeStructure:
    """Recruits, first numbers and biology; the rest is still to be filled in."""
    table, stocks = read_table(figures.HISTORY), figures.STRUCTURES[structure]
    years, ages = table["year"].astype(int), figures.AGES
    numbers, fleet_stock = np.zeros((years.size, len(stocks), ages.size)), np.zeros(4, int)
    # The first year's older fish have lived under the true M too.
    aged = _unfished_numbers(natural_mortality) / _unfished_numbers(figures.NATURAL_MORTALITY)
    for number, (_, fleets, column, share) in enumerate(stocks):
        numbers[:, number, 0] = share * table[column]
        numbers[0, number, 1:] = share * aged[1:] * figures.FIRST_NUMBERS[column]
        fleet_stock[list(fleets)] = number
    selectivity, areas = _selectivity(years), [index.area for index in figures.INDICES]
    index_selectivity = selectivity[:, areas]
    for i, index in enumerate(figures.INDICES):
        if index.selectivity:
            index_selectivity[:, i] = np.array(index.selectivity) / np.mean(index.selectivity)

    def weights(northern: list[bool], southern: Floats) -> Floats:
        by_entry = np.where(np.c_[northern], figures.NORTHERN_WEIGHTS, southern)
        return np.tile(by_entry, (years.size, 1, 1))

    catch_weights = weights(
        [fleet.name == "far_north" for fleet in figures.FLEETS], figures.SOUTHERN_CATCH_WEIGHTS
    )
    curves = np.zeros(numbers.shape[:2], CURVE)
    curves["shape"] = BEVERTON_HOLT
    return AgeStructure(
        years=years,
        ages=ages,
        stocks=tuple(stock[0] for stock in stocks),
        spawning_time=figures.SPAWNING_TIME,
        fleet_stock=fleet_stock,
        recruitment_sd=np.full(len(stocks), figures.RECRUITMENT_SD),
        earlier_ssb=np.zeros((1, len(stocks))),
        numbers=numbers,
        natural_mortality=np.full(numbers.shape, natural_mortality),
        weights=weights([stock[0] == "north" for stock in stocks], figures.SOUTHERN_WEIGHTS),
        maturity=np.tile(figures.MATURITY, (*numbers.shape[:2], 1)),
        ssb=np.zeros(numbers.shape[:2]),
        curves=curves,
        fishing=np.zeros_like(selectivity),
        selectivity=selectivity,
        catch_weights=catch_weights,
        index_stock=fleet_stock[areas],
        index_power=np.ones(len(areas)),
        index_selectivity=index_selectivity,
        index_weights=catch_weights[:, areas],
        catchability=np.ones((years.size, len(areas))),
        length_keys=figures.GROWTH.length_key(ages.size, figures.LENGTH_BINS)[None],
        length_key_in_use=np.zeros(numbers.shape[:2], int),
    )


def _design(truth: AgeStructure) -> Observations:
    """Which data exist, and their errors. Each replicate simulates the values."""
    years, fleets, indices = truth.years, figures.FLEETS, figures.INDICES
    measured = np.column_stack([np.isin(years, index.years) for index in indices])
    catch_ages, catch_lengths, index_ages = planned_samples(years, measured, figures)
    biology = tuple(
        Biology(
            name=name,
            fleets=tuple(truth.fleets_of(stock).tolist()),
            indices=tuple(np.flatnonzero(truth.index_stock == stock).tolist()),
            natural_mortality=np.full(truth.ages.size, figures.NATURAL_MORTALITY),
            weights=truth.weights[0, stock],
            maturity=figures.MATURITY,
            steepness=figures.STEEPNESS,
            recruitment_sd=figures.RECRUITMENT_SD,
            growth=figures.GROWTH,
            curve_years=figures.CURVE_YEARS,
        )
        for stock, name in enumerate(truth.stocks)
    )
    return Observations(
        years=years,
        fleets=tuple(fleet.name for fleet in fleets),
        catch=truth.catches(),
        catch_cv=np.full((years.size, len(fleets)), 0.05),  # 2010 report, Table 7
        indices=tuple(index.name for index in indices),
        index=np.where(measured, 1.0, np.nan),
        index_cv=np.where(measured, [index.cv for index in indices], np.nan),
        index_timing=np.array([index.timing for index in indices]),
        index_fleet=tuple(None if index.selectivity else index.area for index in indices),
        ages=truth.ages,
        length_bins=figures.LENGTH_BINS,
        catch_weights=truth.catch_weights,
        index_weights=truth.index_weights,
        catch_ages=catch_ages,
        catch_lengths=catch_lengths,
        index_ages=index_ages,
        spawning_time=figures.SPAWNING_TIME,
        biology=biology,
    )
