"""Lay the chosen data out as the kernels' arrays."""

from typing import NamedTuple

import numpy as np

from estimation_models.data.stock_data import StockData
from estimation_models.fitting.parameters import Parameters
from estimation_models.ifop.blocks import Blocks, plan_blocks, sample_sizes
from estimation_models.ifop.kernel import tables
from estimation_models.ifop.kernel.fits import FLOOR
from estimation_models.ifop.kernel.objective import Model
from estimation_models.ifop.parameters import add_population, add_selectivity
from estimation_models.ifop.settings import IFOPSettings
from estimation_models.ifop.sources import CONTRACTION_YEAR, PLAIN
from mse.errors import MissingInputError
from mse.numerics.arrays import Ints, records
from mse.population.stock_recruit import BEVERTON_HOLT, RICKER

MAX_PARAMETERS = 1000
_FEWEST_FOR_EXPONENT = 3  # η and λ would fit two values exactly


class Run(NamedTuple):
    index_number: int
    rows: Ints  # of the years with a value
    contracted: bool


class Assembled:
    """The model on one set of data, with its parameters' bounds."""

    def __init__(self, options: IFOPSettings, data: StockData, fleet_numbers: list[int]) -> None:
        self.options, self.data, self.fleet_numbers = options, data, fleet_numbers
        self.blocks = plan_blocks(data, options.sources)
        self.parameters, self.runs = Parameters(), _runs(options, data)
        self.model = _model(options, data, self.parameters, self.blocks, self.runs)
        _, self.lower, self.upper = self.parameters.columns()
        self.first_selectivity = int(self.model.selectivity.blocks["first"][0])


def _model(
    options: IFOPSettings, data: StockData, parameters: Parameters, blocks: Blocks, runs: list[Run]
) -> Model:
    """It fills the table of `parameters` on the way."""
    assert data.ages is not None and data.catch_weights is not None
    life = _life(options, data)
    add_population(parameters, options, data, life)
    rows = add_selectivity(parameters, blocks.blocks, data.ages, options.selectivity_priors)
    if parameters.size > MAX_PARAMETERS:
        cause = f"would have {parameters.size:,} parameters; the limit is {MAX_PARAMETERS:,}"
        raise MissingInputError(f"IFOP {cause}")
    (years, ages), fleets = life.half_survival.shape, len(data.fleets)
    predictions, prediction_at = _predictions(data, blocks)
    priors, precisions = parameters.priors(), np.zeros(parameters.size)
    precisions[priors["parameter"]] = priors["precision"]
    return Model(
        life,
        tables.Fleets(
            np.array(data.catch, float, order="C"),
            np.ascontiguousarray(data.catch_weights * life.half_survival[:, None]),
            blocks.in_year[:, :fleets].copy(),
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
        _samples(data, "ages", prediction_at),
        _samples(data, "lengths", prediction_at),
        _lengths(options, data),
        _indices(data, runs, prediction_at[:, fleets:]),
        tables.Priors(parameters.columns()[0], precisions),  # each is centred on its start
        np.zeros(len(tables.COMPONENTS)),
    )


def _life(options: IFOPSettings, data: StockData) -> tables.Life:
    mortality, stock = data.yearly("natural_mortality"), data.biology[0]
    spawning = data.yearly("weights") * data.yearly("maturity")
    spawning *= np.exp(-mortality * data.spawning_time)
    log_survivorship = mortality[0] - np.cumsum(mortality[0])
    log_survivorship[-1] -= np.log1p(-np.exp(-mortality[0, -1]))
    recruitment_sd = options.recruitment_sd or stock.recruitment_sd
    initial_sd = options.initial_sd or recruitment_sd
    return tables.Life(
        half_survival=np.exp(-mortality / 2),
        spawning_weights=spawning,
        spawns_after_catch=bool(data.spawning_time > 0.5),
        curve_shape=RICKER if options.curve == "ricker" else BEVERTON_HOLT,
        recruitment_age=int(data.require("ages", "IFOP")[0]),
        ssb_per_recruit=float(np.exp(log_survivorship) @ spawning.mean(axis=0)),
        recruitment_precision=float(recruitment_sd**-2),
        initial_precision=0.0 if options.initial_numbers == "free" else float(initial_sd**-2),
        log_survivorship=log_survivorship,
    )


def _population(years: int, fleets: int, ages: int) -> tables.Population:
    numbers, adjoint = np.zeros((2, 2, years, ages))
    exploitable, rates = np.zeros((2, years, fleets))
    sought, taken, cap_derivatives = np.zeros((3, years, ages))
    ssb, ssb_adjoint = np.zeros((2, years))
    return tables.Population(
        numbers, exploitable, rates, sought, taken, cap_derivatives, ssb, adjoint, ssb_adjoint
    )


def _predictions(data: StockData, blocks: Blocks) -> tuple[tables.Predictions, Ints]:
    """With each one's number, by year and source."""
    assert data.index is not None and data.index_timing is not None
    wanted = blocks.sampled.copy()
    wanted[:, len(data.fleets) :] |= data.index > 0
    year, source = np.nonzero(wanted)
    timing = np.append(np.full(len(data.fleets), 0.5), data.index_timing)[source]
    block = blocks.in_year[year, source]
    visible = np.exp(-data.yearly("natural_mortality")[year] * timing[:, None])
    of_spawners = np.array([b.shape == "maturity" for b in blocks.blocks])[block]
    visible[of_spawners] *= data.yearly("maturity")[year[of_spawners]]
    rows = records(tables.PREDICTION, year.size, year=year, block=block, after_catch=timing > 0.5)
    predictions = tables.Predictions(rows, visible, np.zeros_like(visible), np.zeros_like(visible))
    return predictions, np.cumsum(wanted).reshape(wanted.shape) - 1


def _samples(data: StockData, by: str, prediction_at: Ints) -> tables.Samples:
    sizes = sample_sizes(data, by)
    year, source = np.nonzero(sizes)
    both = [data.samples(f"{kind}_{by}").proportions for kind in ("catch", "index")]
    proportions, size = np.concatenate(both, axis=1)[year, source], sizes[year, source]
    of_fleet, of_index = (tables.COMPONENTS.index(f"{kind}_{by}") for kind in ("fleet", "index"))
    component = np.where(source < len(data.fleets), of_fleet, of_index)
    seen = prediction_at[year, source]
    rows = records(tables.SAMPLE, year.size, prediction=seen, component=component, size=size)
    blank = np.zeros((3, *proportions.shape))
    return tables.Samples(rows, proportions * size[:, None], proportions + FLOOR, *blank)


def _lengths(options: IFOPSettings, data: StockData) -> tables.Lengths:
    ages, growth = data.biology[0].weights.size, data.biology[0].growth
    bins = np.zeros(0) if data.length_bins is None else np.array(data.length_bins, float)
    used = sample_sizes(data, "lengths").any()
    if used and not growth:
        raise MissingInputError("IFOP needs the stock's growth to use lengths; give 'growth'")
    if options.growth_cv and not used:
        raise MissingInputError("growth_cv: there are no length samples to estimate growth from")
    key = growth.length_key(ages, bins) if growth and bins.size else np.zeros((ages, bins.size))
    derivatives = np.zeros((4, *key.shape))
    return tables.Lengths(bool(options.growth_cv), bins, key, derivatives, np.zeros_like(key))


def _runs(options: IFOPSettings, data: StockData) -> list[Run]:
    assert data.index is not None
    runs = []
    for i, name in enumerate(data.indices):
        source, rows = options.sources.get(name, PLAIN), np.flatnonzero(data.index[:, i] > 0)
        late = np.zeros(rows.size, bool)
        if source.catchability == "contraction":
            late = data.years[rows] >= (source.change_year or CONTRACTION_YEAR)
        runs += [Run(i, rows[~late], False), Run(i, rows[late], True)]
    return [run for run in runs if run.rows.size]


def _indices(data: StockData, runs: list[Run], prediction_at: Ints) -> tables.Indices:
    assert data.index is not None and data.index_cv is not None and data.index_weights is not None
    sizes = np.array([run.rows.size for run in runs], np.int64)
    year = np.concatenate([np.zeros(0, np.int64), *(run.rows for run in runs)])
    index = np.repeat(np.array([run.index_number for run in runs], np.int64), sizes)
    rows = records(
        tables.VALUE,
        year.size,
        prediction=prediction_at[year, index],
        log_value=np.log(data.index[year, index]),
        precision=1 / np.log1p(data.index_cv[year, index] ** 2),
    )
    contracting = [run.contracted and run.rows.size >= _FEWEST_FOR_EXPONENT for run in runs]
    stops = np.cumsum(sizes)
    spans = records(tables.RUN, len(runs), start=stops - sizes, stop=stops, contracting=contracting)
    weights = data.index_weights[year, index]
    return tables.Indices(rows, spans, weights, np.zeros(year.size), np.zeros(year.size))
