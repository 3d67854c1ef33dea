"""The population and its data from 1970 to 2025, rebuilt from the figures of one fit."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.contracts.biology import Biology
from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats, Ints
from mse.population.age_structure import AgeStructure
from mse.population.stock_recruit import BEVERTON_HOLT, CURVE
from operating_models.age_structured.population import Population
from operating_models.age_structured.unfished import ssb_per_recruit
from operating_models.stocks.from_figures import planned_samples, selectivity_between
from operating_models.stocks.jack_mackerel_2025 import figures
from operating_models.stocks.jack_mackerel_2025.figures import AGES, FLEETS, INDICES, Stock
from operating_models.stocks.tables import read_table

_FOLDER = Path(__file__).parent


def population(stocks: dict[str, Stock], steepness: float) -> AgeStructure:
    table, own = read_table(_FOLDER / "history.csv"), list(stocks.values())
    years, lives = table["year"].astype(int), [stock.life for stock in own]

    def every_year(values: list) -> Floats:
        return np.tile(values, (years.size, 1, 1))

    numbers = np.zeros((years.size, len(own), AGES.size))
    numbers[:, :, 0] = np.column_stack([table[stock.recruits] for stock in own])
    numbers[0, :, 1:] = [stock.first_numbers for stock in own]
    fished = sorted(
        (k, s, column) for s, each in enumerate(own) for k, column in each.fleets.items()
    )
    fleet_stock = np.array([stock for _, stock, _ in fished])
    mean_f = np.column_stack([table[column] for _, _, column in fished])
    selectivity, areas = _selectivity(years, len(own) > 1), [index.area for index in INDICES]
    index_selectivity = selectivity[:, areas]
    for i, index in enumerate(INDICES):
        if index.selectivity:
            index_selectivity[:, i] = np.array(index.selectivity) / np.mean(index.selectivity)
    index_weights = [FLEETS[i.area].weights if i.weights is None else i.weights for i in INDICES]
    maturity = [(*life.young_maturity, *[1.0] * AGES.size)[: AGES.size] for life in lives]
    history = AgeStructure(
        years=years,
        ages=AGES,
        stocks=tuple(stocks),
        spawning_time=figures.SPAWNING_TIME,
        fleet_stock=fleet_stock,
        recruitment_sd=np.full(len(own), figures.RECRUITMENT_SD),
        earlier_ssb=np.zeros((1, len(own))),
        numbers=numbers,
        natural_mortality=every_year([[life.natural_mortality] * AGES.size for life in lives]),
        weights=every_year([life.weights for life in lives]),
        maturity=every_year(maturity),
        ssb=np.zeros(numbers.shape[:2]),
        curves=np.zeros(numbers.shape[:2], CURVE),
        fishing=mean_f[:, :, None] * selectivity,
        selectivity=selectivity,
        catch_weights=every_year([fleet.weights for fleet in FLEETS]),
        index_stock=fleet_stock[areas],
        index_power=np.ones(len(areas)),
        index_selectivity=index_selectivity,
        index_weights=every_year(index_weights),
        catchability=np.ones((years.size, len(areas))),
        length_keys=figures.GROWTH.length_key(AGES.size, figures.LENGTH_BINS)[None],
        length_key_in_use=np.zeros(numbers.shape[:2], int),
    )
    Population(history).complete_all()
    history.earlier_ssb[:] = history.ssb[0]
    curves, r0 = history.curves, np.array([stock.unfished_recruits for stock in own])
    curves["shape"], curves["steepness"] = BEVERTON_HOLT, steepness
    curves["r0"], curves["b0"] = r0, ssb_per_recruit(history) @ r0
    return history


def _selectivity(years: Ints, apart: bool) -> Floats:
    """By year, fleet and age, with a mean of 1. The oldest ages share the last value."""
    table = read_table(_FOLDER / "selectivity.csv")
    anchors = np.unique(table["year"])
    columns = [table.get(fleet.name + "_apart" * apart, table[fleet.name]) for fleet in FLEETS]
    logs = np.log(columns).reshape(len(FLEETS), anchors.size, -1).take(AGES - 1, 2, mode="clip")
    return selectivity_between(years, anchors, logs)


def observations(
    history: AgeStructure, stocks: dict[str, Stock], residuals: figures.Residuals
) -> Observations:
    """They stand in for the real data, which a fit is centred on: so they have no noise.

    The last years of the indices do lie as far from the fit as the real ones, since a rule that
    compares later years with those depends on it.
    """
    design = _design(history, stocks)
    data = history.predict(design)
    index = np.where(design.index == 1, data.require("index", ""), np.nan)
    for span, levels in zip(figures.LEVEL_YEARS, residuals.levels, strict=True):
        index[np.isin(history.years, span)] *= np.exp(levels)
    for samples in (data.catch_ages, data.catch_lengths, data.index_ages):
        assert samples is not None
        samples.proportions[samples.sample_size == 0] = 0.0
    return replace(data, index=index)


def _design(history: AgeStructure, stocks: dict[str, Stock]) -> Observations:
    years = history.years
    measured = np.column_stack([np.isin(years, index.years) for index in INDICES])
    catch_ages, catch_lengths, index_ages = planned_samples(years, measured, figures)
    biology = tuple(
        Biology(
            name=name,
            fleets=tuple(stock.fleets),
            indices=tuple(np.flatnonzero(history.index_stock == s).tolist()),
            natural_mortality=history.natural_mortality[0, s],
            weights=history.weights[0, s],
            maturity=history.maturity[0, s],
            steepness=figures.TOLD_STEEPNESS,
            recruitment_sd=figures.RECRUITMENT_SD,
            growth=figures.GROWTH,
            curve_years=tuple(stock.life.curve_years),
        )
        for s, (name, stock) in enumerate(stocks.items())
    )
    return Observations(
        years=years,
        fleets=tuple(fleet.name for fleet in FLEETS),
        catch=history.catches(),
        catch_cv=np.full((years.size, len(FLEETS)), figures.CATCH_CV),
        indices=tuple(index.name for index in INDICES),
        index=np.where(measured, 1.0, np.nan),
        index_cv=np.where(measured, [index.stated_cv for index in INDICES], np.nan),
        index_timing=np.array([(index.month - 1) / 12 for index in INDICES]),
        index_fleet=tuple(None if index.selectivity else index.area for index in INDICES),
        ages=AGES,
        length_bins=figures.LENGTH_BINS,
        catch_weights=history.catch_weights,
        index_weights=history.index_weights,
        catch_ages=catch_ages,
        catch_lengths=catch_lengths,
        index_ages=index_ages,
        spawning_time=figures.SPAWNING_TIME,
        biology=biology,
    )
