"""Lay the chosen data out as the kernels' arrays."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from estimation_models.data.stock_data import LIFE, StockData
from estimation_models.ifop.design import AGES, LENGTHS, amounts, design_of
from estimation_models.ifop.kernel import tables
from estimation_models.ifop.kernel.fits import FLOOR
from estimation_models.ifop.kernel.objective import Model
from estimation_models.ifop.layout import Cells, Layout, lay_out
from estimation_models.ifop.parameters import parameter_columns
from estimation_models.ifop.settings import IFOPSettings
from mse.errors import MissingInputError
from mse.numerics.arrays import Floats
from mse.numerics.packing import pack
from mse.population.stock_recruit import BEVERTON_HOLT, RICKER

MAX_PARAMETERS = 1000


class Assembled:
    """The model on one set of data, with its parameters' bounds."""

    def __init__(self, options: IFOPSettings, data: StockData, fleet_numbers: list[int]) -> None:
        self.options, self.data, self.fleet_numbers = options, data, fleet_numbers
        sizes = amounts(data)
        layout = lay_out(design_of(options, data, sizes > 0))
        if (size := len(layout.names)) > MAX_PARAMETERS:
            cause = f"would have {size:,} parameters; the limit is {MAX_PARAMETERS:,}"
            raise MissingInputError(f"IFOP {cause}")
        self.layout, self.blocks, self.runs = layout, layout.blocks, layout.runs
        mortality, self.weights, self.maturity = map(data.yearly, LIFE)
        life = _life(options, data, mortality, self.weights * self.maturity)
        start, lower, upper, precisions = parameter_columns(
            options, data, life, self.weights, layout.curves
        )
        self.lower, self.upper, self.estimated = lower, upper, lower < upper
        predictions = _predictions(layout, mortality, self.maturity)
        priors = tables.Priors(start, precisions)
        self.model = _model(options, data, layout, life, sizes, predictions, priors)
        self.first_selectivity = size - len(layout.curves.names)

    def __getstate__(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if name[0] != "_" and name != "packed"}

    @functools.cached_property
    def packed(self) -> Sequence[Model]:
        return pack(self.model)


def _model(
    options: IFOPSettings,
    data: StockData,
    layout: Layout,
    life: tables.Life,
    sizes: Floats,
    predictions: tables.Predictions,
    priors: tables.Priors,
) -> Model:
    assert data.ages is not None and data.catch_weights is not None
    (years, ages), fleets, rows = life.half_survival.shape, len(data.fleets), layout.curves.blocks
    return Model(
        life,
        tables.Fleets(
            np.array(data.catch, float, order="C"),
            np.ascontiguousarray(data.catch_weights * life.half_survival[:, None]),
            layout.blocks.in_year[:, :fleets].copy(),
        ),
        tables.Selectivity(
            rows,
            data.ages.astype(float),
            np.ones((len(rows), ages)),
            np.zeros((len(rows), 4, ages)),
            np.zeros((len(rows), ages)),
        ),
        _population(years, fleets, ages),
        predictions,
        _samples(data, "ages", layout.samples[AGES], sizes[AGES]),
        _samples(data, "lengths", layout.samples[LENGTHS], sizes[LENGTHS]),
        _lengths(options, data, layout.samples[LENGTHS].rows.size > 0),
        _indices(data, layout),
        priors,
        np.zeros(len(tables.COMPONENTS)),
    )


def _life(options: IFOPSettings, data: StockData, mortality: Floats, mature: Floats) -> tables.Life:
    stock, spawning = data.biology[0], mature * np.exp(mortality * -data.spawning_time)
    log_survivorship = mortality[0] - mortality[0].cumsum()
    log_survivorship[-1] -= np.log1p(-np.exp(-mortality[0, -1]))
    recruitment_sd = options.recruitment_sd or stock.recruitment_sd
    initial_sd = options.initial_sd or recruitment_sd
    return tables.Life(
        half_survival=np.exp(mortality / -2),
        spawning_weights=spawning,
        spawns_after_catch=bool(data.spawning_time > 0.5),
        curve_shape=RICKER if options.curve == "ricker" else BEVERTON_HOLT,
        recruitment_age=int(data.require("ages", "IFOP")[0]),
        ssb_per_recruit=float(spawning.dot(np.exp(log_survivorship)).sum()) / len(spawning),
        recruitment_precision=float(recruitment_sd**-2),
        initial_precision=0.0 if options.initial_numbers == "free" else float(initial_sd**-2),
        log_survivorship=log_survivorship,
    )


def _population(years: int, fleets: int, ages: int) -> tables.Population:
    by_stage, by_fleet, by_age = (2, years, ages), (years, fleets), (years, ages)
    shapes = by_stage, by_fleet, by_fleet, by_age, by_age, by_age, (years,), by_stage, (years,)
    return tables.Population(*map(np.zeros, (*shapes, (ages,))))


def _predictions(layout: Layout, mortality: Floats, maturity: Floats) -> tables.Predictions:
    year, _, rows = layout.predictions
    visible = np.exp(mortality.take(year, 0) * -layout.timing)
    visible[layout.of_spawners] *= maturity.take(year[layout.of_spawners], 0)
    return tables.Predictions(rows, visible, np.zeros(visible.shape), np.zeros(visible.shape))


def _samples(data: StockData, by: str, cells: Cells, sizes: Floats) -> tables.Samples:
    of_catch, of_index = (data.samples(f"{kind}_{by}").proportions for kind in ("catch", "index"))
    rows, proportions = cells.rows.copy(), np.zeros((0, of_catch.shape[2]))
    if rows.size:
        rows["size"] = sizes[cells.year, cells.source]
        proportions = np.concatenate([of_catch, of_index], axis=1)[cells.year, cells.source]
    counts, (count, bins) = proportions * rows["size"][:, None], proportions.shape
    blank = map(np.zeros, [*[(count, bins)] * 3, (count,), (bins,)])
    return tables.Samples(rows, counts, proportions + FLOOR, *blank)


def _lengths(options: IFOPSettings, data: StockData, used: bool) -> tables.Lengths:
    ages, growth = data.biology[0].weights.size, data.biology[0].growth
    bins = np.zeros(0) if data.length_bins is None else np.array(data.length_bins, float)
    if used and not growth:
        raise MissingInputError("IFOP needs the stock's growth to use lengths; give 'growth'")
    if options.growth_cv and not used:
        raise MissingInputError("growth_cv: there are no length samples to estimate growth from")
    key = growth.length_key(ages, bins) if growth and bins.size else np.zeros((ages, bins.size))
    derivatives = np.zeros((4, *key.shape))
    return tables.Lengths(bool(options.growth_cv), bins, key, derivatives, np.zeros(key.shape))


def _indices(data: StockData, layout: Layout) -> tables.Indices:
    assert data.index is not None and data.index_cv is not None and data.index_weights is not None
    year, index, rows = layout.values.year, layout.values.source, layout.values.rows.copy()
    rows["log_value"] = np.log(data.index[year, index])
    rows["precision"] = 1 / np.log1p(data.index_cv[year, index] ** 2)
    weights, spans = data.index_weights[year, index], layout.spans.copy()
    return tables.Indices(rows, spans, weights, *map(np.zeros, [year.size] * 3))
