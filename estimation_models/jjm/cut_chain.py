"""The JJM with log numbers at age and log SSB as variables of their own."""

from typing import Any

import numpy as np

from estimation_models.fitting.chain import Chain
from estimation_models.jjm.kernel.objective import evaluate
from estimation_models.jjm.kernel.population import summarise
from estimation_models.jjm.layout.layout import Layout
from mse.contracts.assessment import SERIES
from mse.numerics.arrays import Floats, Ints
from mse.numerics.packing import pack


class CutChain:
    """The variables are the `free` parameters, then the numbers, then SSB."""

    def __init__(self, problem: Any, x: Floats, free: Ints) -> None:
        self._problem, self._x, self._free = problem, x, free
        self._gradient = np.empty_like(x)
        self._series = np.empty(
            (len(SERIES), len(problem.stock_weights), problem.layout.years.size)
        )
        problem.evaluate(x, self._gradient)
        self._population = joined = problem.model.population
        self._states = np.append(joined.numbers, joined.ssb)
        self._given, self._made = self._states.copy(), self._states.copy()
        multipliers = np.append(joined.by_log_numbers, joined.by_log_ssb)
        parted = {}
        for prefix, values in (
            ("", self._given),
            ("made_", self._made),
            ("by_log_made_", multipliers),
        ):
            numbers, ssb = np.split(values, [joined.numbers.size])
            parted[f"{prefix}numbers"] = numbers.reshape(joined.numbers.shape)
            parted[f"{prefix}ssb"] = ssb.reshape(joined.ssb.shape)
        self._packed = pack(problem.model._replace(population=joined._replace(**parted)))

    def chain(self) -> Chain:
        layout = self._problem.layout
        first, last = np.hstack([_parameter_spans(layout)[:, self._free], _state_spans(layout)])
        years = np.tile(
            np.arange(layout.lead, layout.times), len(SERIES) * len(layout.control.stocks)
        )
        output_times = np.append(years, np.full(layout.headline_positions.size, -1))
        is_state = np.arange(first.size) >= self._free.size
        return Chain(self._respond, first, last, is_state, output_times)

    def by_name(self, outputs: Floats) -> dict[str, Floats]:
        layout = self._problem.layout
        series, estimates = np.split(outputs, [outputs.size - layout.headline_positions.size])
        series = series.reshape(self._series.shape)
        return dict(zip(SERIES, series, strict=True)) | {"estimates": estimates}

    def _respond(self, move: Floats) -> tuple[Floats, Floats, Floats]:
        problem, population, free = self._problem, self._population, self._free
        x, made = self._x.copy(), np.zeros(move.size)
        x[free] += move[: free.size]
        np.multiply(self._states, 1 + move[free.size :], out=self._given)
        evaluate(self._packed, x, self._gradient)
        np.divide(self._made, self._states, out=made[free.size :])  # its slope is that of its log
        pulls = self._gradient[free], population.by_log_numbers, population.by_log_ssb
        summarise(self._packed, problem.stock_weights, self._series)
        outputs = self._series, np.exp(x[problem.layout.headline_positions])
        return np.concatenate(pulls, axis=None), made, np.concatenate(outputs, axis=None)


def _parameter_spans(layout: Layout) -> Ints:
    """The first and last time of each. One that is not named here may bear on all."""
    spans = np.repeat([[-1], [layout.times - 1]], layout.start.size, axis=1)
    spans[:, layout.log_f] = np.arange(layout.lead, layout.times)[:, None]
    spans[:, layout.stock_years["deviation"][1:]] = np.arange(layout.times - 1)[:, None]
    blocks = layout.blocks
    starts = layout.lead + blocks.first_year
    # A block reaches into the first year of the next, through the penalty on the change.
    ends = np.where(np.diff(blocks.owner, append=-1), layout.times - 1, np.roll(starts, -1))
    spans[:, : layout.selectivity_size] = np.repeat([starts, ends], blocks.table["size"], axis=1)
    return spans


def _state_spans(layout: Layout) -> Ints:
    """Numbers are made the year before. The stock-recruit curve holds on to SSB, and to B0."""
    times, stocks = layout.stock_years.shape
    ssb = np.repeat(np.arange(times)[:, None], stocks, axis=1)
    numbers = np.repeat(ssb[..., None], layout.ages.size, axis=2)
    first = np.append(numbers - 1, ssb)
    years, regimes = layout.curve_years, layout.regimes[layout.curve_years["regime"]]
    due, stock = np.maximum(years["time"], regimes["b0_time"]), regimes["stock"]
    np.maximum.at(numbers[..., 0], (years["time"], stock), due)
    np.maximum.at(ssb, (years["parent_time"], stock), due)
    np.maximum.at(ssb, (regimes["b0_time"], stock), due)
    return np.array([first, np.append(numbers, ssb)])
