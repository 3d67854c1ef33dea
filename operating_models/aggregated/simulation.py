"""One replicate of the aggregated truth."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.contracts.advice import Advice
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats
from mse.population.aggregated import BiomassDynamics, fishing_for, fleet_shares
from mse.population.delay_difference import DelayDifferenceDynamics
from mse.streams import Streams, lognormal
from operating_models.aggregated.settings import AggregatedSettings
from operating_models.observation.cpue import token_level
from operating_models.observation.design import extend
from operating_models.observation.observer import Observer
from operating_models.replicate import Replicate, by_year

_RECENT = 3  # years: mean weights go on if one of the last of the history has a value


class AggregatedSimulation(Replicate):
    def __init__(
        self, model: AggregatedSettings, streams: Streams, years: int, needs: frozenset[str]
    ) -> None:
        super().__init__(model, streams, needs)
        self._model, self._next, past = model, self._past, self._past
        history: BiomassDynamics = model.draw_dynamics(streams)
        residuals = np.log(np.maximum(history.past_luck(), 1e-300))
        self.truth = history.extended(years)
        if model.redraw_recruitment:
            luck = self._luck(slice(past), residuals, continued=False)
            for row, factor in enumerate(luck.tolist()):
                self.truth.grow(row, factor)
            residuals = np.log(np.maximum(luck, 1e-300))
        self._shares = extend(fleet_shares(model.past_catches()), years)
        self._least_effort = token_level(self._effort(slice(past)))
        self._sought = np.zeros((years, len(model.fishery.fleets)))
        errors = model.index_errors(history)
        self._observer = Observer(model.design(years), model.sampling, streams, past, False, errors)
        self._weight_errors = self._draw_weight_errors()
        self._recorded = 0 if model.simulate_history else past
        self._record_through(past, reported_share=1.0)
        if years:
            self._draw_future(residuals)

    def _draw_weight_errors(self) -> Floats | None:
        """Factors on the true mean weights, NaN in a year without. Only a fit to them has any."""
        truth, weights = self.truth, self._observer.data.mean_weights
        if weights is None:
            return None
        if not (isinstance(truth, DelayDifferenceDynamics) and truth.recruit_weight > 0):
            self._observer.data = replace(self._observer.data, mean_weights=None)
            return None
        measured = weights > 0
        measured[self._past :] = measured[: self._past][-_RECENT:].any()
        noise = self._streams.normals("mean weight", "", truth.years[0], weights.size)
        sampling = self._model.sampling
        sd = truth.mean_weight_sd * sampling.cv_scale * sampling.noise
        return np.where(measured, lognormal(noise, sd, bool(sampling.bias_correction)), np.nan)

    def _luck(self, rows: slice, residuals: Floats, continued: bool) -> Floats:
        years, sd = self.truth.years[rows], self.truth.process_sd
        return self._model.recruitment.factors(
            self._streams, self._stocks[0], years, sd, residuals, continued
        )

    def _draw_future(self, residuals: Floats) -> None:
        model, streams, rows = self._model, self._streams, slice(self._past, None)
        years, lag = self.truth.years[rows], getattr(self.truth, "recruitment_age", 0)
        on_recruits, on_indices = model.warm_years(streams, years, lag)
        self._future_luck = self._luck(rows, residuals, continued=True) * on_recruits
        self._observer.index_factors[rows] *= on_indices[:, None]
        self._catch_factors = model.implementation.factors(streams, model.fishery.fleets, years)

    def advance(self, advice: Advice) -> None:
        assert advice.tac is not None and advice.fleet_shares is not None
        truth, row, year = self.truth, self._next, self._next - self._past
        truth.grow(row, self._future_luck[year])
        sought = self._sought[year] = advice.tac * advice.fleet_shares * self._catch_factors[year]
        total = float(sought.sum())
        truth.fishing_mortality[row] = fishing_for(total, truth.biomass[row], self._cap)
        if total > 0:
            self._shares[row] = sought / total
        self._next += 1

    def _effort(self, rows: slice) -> Floats:
        return self.truth.fishing_mortality[rows, None] * self._shares[rows]

    def _catches(self, rows: slice) -> Floats:
        return self.truth.catches(rows)[:, None] * self._shares[rows]

    def _record_through(self, count: int, reported_share: float | None = None) -> None:
        if count <= self._recorded:
            return
        share = reported_share or 1 / (1 + self._model.implementation.unreported)
        rows, wider = slice(self._recorded, count), slice(max(self._recorded - 1, 0), count)
        catchability = self.truth.catchability
        self._observer.record_fishing(rows, self._effort(rows) > self._least_effort)
        self._observer.record_catches(rows, self._catches(rows) * share)
        self._observer.record_indices(
            rows, self.truth.seen(wider), catchability, np.ones(catchability.size)
        )
        if (weights := self._observer.data.mean_weights) is not None:
            assert (
                isinstance(self.truth, DelayDifferenceDynamics) and self._weight_errors is not None
            )
            seen = self.truth.mean_weights(rows) * self._weight_errors[rows]
            weights[rows] = np.where(self.truth.fishing_mortality[rows] > 0, seen, np.nan)
        self._recorded = count

    def observe(self, elapsed: int) -> Observations:
        count = max(min(self._past + elapsed, self._next), 1)
        self._record_through(count)
        return self._with_signals(self._observer.release(count), count, self.truth.years[:count])

    def _known(self, steps: int, errors: Floats, name: str) -> Assessment:
        so_far = self.truth.map_series(lambda series: series[:steps])
        return so_far.scaled(errors[0]).as_assessment(
            model=name, stocks=self._stocks, curve_through=self._curve_through
        )

    def true_history(self) -> Assessment:
        return self._known(self._past, np.ones(1), "")

    def outcomes(self) -> dict[str, Any]:
        self._record_through(self._next)
        series = by_year(self.truth.series() | self.truth.reference_points())
        series["catch"] = self._catches(slice(None))
        return self._stored(series, self._observer.data, self._observer.warnings())
