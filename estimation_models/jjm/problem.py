"""One JJM fit as the optimiser sees it, and where that fit starts."""

import math
from collections.abc import Iterator

import numpy as np

from estimation_models.fitting.curvature import Bordered
from estimation_models.fitting.uncertainty import Likelihood, Optimum, is_near
from estimation_models.jjm.compiling import compile_all
from estimation_models.jjm.kernel.objective import evaluate
from estimation_models.jjm.kernel.population import summarise
from estimation_models.jjm.kernel.ssb_derivatives import add_ssb_derivatives
from estimation_models.jjm.kernel.tables import FLEET_DOME, TERMS
from estimation_models.jjm.layout.assemble import LEAST_CATCH, assemble, source_weights
from estimation_models.jjm.layout.elimination import Elimination
from estimation_models.jjm.layout.labels import label
from estimation_models.jjm.layout.layout import Layout
from estimation_models.jjm.optimum import JJMOptimum
from estimation_models.jjm.results import age_structure
from mse.contracts.assessment import SERIES, Assessment
from mse.contracts.observations import Observations
from mse.numerics.arrays import Bools, Floats

# The search's factor depends on its path, so no warning about the error of log SSB may rest on it.
_SURELY_DETERMINED = 0.35
_FAR_CATCH = 1.0  # in logs: beyond such a change, as after a closure, the earlier F is no guide
_DOME_SHIFTS = (0, 0, 0), (-1, 0, 0), (0, -1, 0), (0, 0, -1), (-1, 1, -1), (-1, -1, 1)


class JJMProblem(Likelihood):
    def __init__(self, layout: Layout, data: Observations) -> None:
        self.layout, self.data, self.parameters = layout, data, layout.parameters
        self._weights = source_weights(layout, data)
        self.model, pattern = assemble(layout, data, self._weights)
        self.lower, self.upper = layout.lower.copy(), layout.upper.copy()
        idle = layout.log_f[data.catch == 0]  # F is exactly zero, whatever stands here
        self.lower[idle] = self.upper[idle] = 0.0
        self.stock_weights = layout.stock_weights
        self._elimination = Elimination(layout, self.model, pattern)
        self._packed = self._elimination.packed
        self._solve = self._elimination.solve
        self._prepared_at: Floats | None = None

    def __reduce__(self) -> tuple:
        # The model's arrays are views of one another, which a copy would not preserve.
        return JJMProblem, (self.layout, self.data)

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        return evaluate(self._packed, x, gradient)

    def prepare(self, x: Floats, gradient: Floats, held: Bools) -> None:
        self._elimination.factorise(x, held)
        self._prepared_at = x
        border = self.layout.rare[~held[self.layout.rare]]
        self._solve = self._elimination.solve
        if border.size:
            self._solve = Bordered(self.evaluate, self._solve, x, gradient, border).solve

    def solve(self, vector: Floats) -> Floats:
        return self._solve(vector)

    def log_ssb_errors(self, x: Floats) -> list[float]:
        """Of each stock's last log SSB at `x`, the point last evaluated. They are approximate."""
        derivatives = np.zeros((len(self.stock_weights), x.size))
        for stock, gradient in enumerate(derivatives):
            add_ssb_derivatives(self._packed, stock, gradient)

        def errors() -> list[float]:
            return [math.sqrt(abs(gradient @ self.solve(gradient))) for gradient in derivatives]

        if is_near(self._prepared_at, x) and max(found := errors()) < _SURELY_DETERMINED:
            return found
        gradient = np.empty_like(x)
        self.evaluate(x, gradient)
        self._elimination.inherit(None)
        self.prepare(x, gradient, (x <= self.lower) | (x >= self.upper))
        return errors()

    def cold_start(self) -> Floats:
        """Flat selectivity, steady recruitment, and a stock a few times its largest catch."""
        layout, catch, x = self.layout, self.data.catch, self.layout.start.copy()
        compile_all(self)
        self.evaluate(x, np.empty_like(x))
        biomass_per_recruit = self.model.population.numbers[0] * self.stock_weights
        for stock, per_recruit in enumerate(biomass_per_recruit.sum(axis=1)):
            fleets = [k for k, fleet in enumerate(layout.control.fleets) if fleet.stock == stock]
            largest = catch[:, fleets].sum(axis=1).max() or 1.0
            regimes = layout.regimes[layout.regimes["stock"] == stock]
            x[regimes["mean"]] = x[regimes["r0"]] = np.log(7 * largest / per_recruit)
            rates = np.maximum(catch[:, fleets], LEAST_CATCH) / (3 * largest)
            x[layout.log_f[:, fleets]] = np.log(rates)
        x = np.clip(x, self.lower, self.upper)
        self._match_indices(x, layout.log_q)
        return x

    def warm_start(self, earlier: Optimum) -> Floats:
        """The earlier estimates, with the last ones carried into any new years."""
        assert isinstance(earlier.likelihood, JJMProblem)
        layout, old = self.layout, earlier.likelihood.layout
        alike = old.regimes.size == layout.regimes.size and old.years[0] == layout.years[0]
        if not alike or earlier.likelihood.data.fleets != self.data.fleets:
            return self.cold_start()
        if isinstance(earlier, JJMOptimum) and not layout.rare.size:  # a border needs a new factor
            self._elimination.inherit(earlier.factorised)
        x = self.parameters.carry(old.parameters, earlier.x, layout.start)
        x.clip(self.lower, self.upper, out=x)
        shared = min(old.years.size, layout.years.size)
        blocks, added = layout.blocks.table, layout.blocks.first_year >= shared
        for first, size in zip(blocks["first"][added], blocks["size"][added], strict=True):
            x[first : first + size] = x[first - size : first]
        self._follow_catches(x, earlier.likelihood.data.catch[:shared])
        return x

    def _follow_catches(self, x: Floats, before: Floats) -> None:
        """F changes as its catch has, from that of the same year `before`, or else of the last."""
        catch, log_f = self.data.catch, self.layout.log_f
        rows = np.minimum(np.arange(len(catch)), len(before) - 1)
        before, earlier, fished = before[rows], x[log_f[rows]], catch > 0
        change = np.log(np.maximum(catch, LEAST_CATCH) / np.fmax(before, LEAST_CATCH))
        x[log_f] = np.minimum(earlier + change, np.maximum(earlier, 0)) * fished
        far = fished & ~((np.abs(change) <= _FAR_CATCH) & (before > 0))
        if far.any():
            x[log_f[far]] = np.log(0.05 * np.maximum(catch[far] / catch.max(), LEAST_CATCH))
            for _ in range(2):
                self._match_catches(x, far[fished])

    def other_starts(self, x: Floats) -> Iterator[Floats]:
        """A double logistic has local minima, so each is tried again narrower and wider."""
        blocks = self.layout.blocks.table
        domes = blocks[(blocks["shape"] >= FLEET_DOME) & (blocks["estimated"] == 1)]
        positions = (domes["first"][:, None] + np.arange(3)).ravel()
        for shift in _DOME_SHIFTS if domes.size else ():
            start = x.copy()
            start[positions] = self.layout.start[positions] + np.tile(shift, domes.size)
            self._match_catches(start, slice(None))
            yield start

    def log_ssb_shift(self, stock: int, force: Floats) -> float:
        """How far a force on the parameters moves the last log SSB, after `log_ssb_errors`."""
        gradient = np.zeros(force.size)
        add_ssb_derivatives(self._packed, stock, gradient)
        return float(gradient @ self.solve(force))

    def label(self, position: int) -> str:
        return label(self.layout, self.data, position)

    def outputs(self, x: Floats) -> dict[str, Floats]:
        series = np.empty((len(SERIES), len(self.stock_weights), self.layout.years.size))
        summarise(self._packed, self.stock_weights, series)
        return dict(zip(SERIES, series, strict=True)) | {
            "estimates": np.exp(x[self.layout.headline_positions])
        }

    def assess(self, x: Floats) -> Assessment:
        layout = self.layout
        return age_structure(layout, self.model, self.data, self._weights.copy(), x).as_assessment(
            model="jjm",
            curve_through="median",  # log recruits are fitted to the log of the curve
            components=dict(zip(TERMS, self.model.terms.tolist(), strict=True)),
            estimates={name: math.exp(x[i]) for name, i in layout.headline_parameters.items()},
            observations=self.data,
        )

    def optimum(self, x: Floats) -> Optimum:
        return JJMOptimum(self, x, self._elimination.bequeath())

    def _match_catches(self, x: Floats, chosen: Bools | slice) -> None:
        """`chosen` are among the catches above zero."""
        self.evaluate(x, np.empty_like(x))
        predictions = self.model.predictions
        new = np.arange(predictions.fished)[chosen]
        levels, observed = predictions.rows["level"][new], predictions.rows["log_observed"][new]
        predicted = np.maximum(predictions.biomass[new], 1e-300)
        x[levels] = np.minimum(x[levels] + observed - np.log(predicted), 0)

    def _match_indices(self, x: Floats, levels: np.ndarray) -> None:
        self.evaluate(x, np.empty_like(x))
        predictions = self.model.predictions
        for level in levels[self.lower[levels] < self.upper[levels]]:
            used = (predictions.rows["level"] == level) & (predictions.rows["precision"] > 0)
            if used.any():
                rows, logs = predictions.rows[used], np.log(predictions.biomass[used].clip(1e-300))
                x[level] = np.mean(rows["log_observed"] - np.exp(x[rows["power"]]) * logs)
