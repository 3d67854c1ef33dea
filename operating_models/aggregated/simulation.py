"""One replicate of the aggregated truth."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from mse.contracts.advice import Advice
from mse.contracts.assessment import Assessment
from mse.contracts.measures import Limits
from mse.contracts.observations import Observations
from mse.numerics.arrays import Bools, Floats
from mse.population.aggregated import BiomassDynamics, fishing_for, fleet_shares
from mse.population.catch import solve_fishing_mortality
from mse.population.delay_difference import DelayDifferenceDynamics
from mse.streams import Streams, lognormal
from operating_models.aggregated.mortality import ChangingMortality
from operating_models.aggregated.settings import AggregatedSettings
from operating_models.observation.cpue import token_level
from operating_models.observation.design import extend
from operating_models.observation.observer import Observer
from operating_models.replicate import Replicate, by_year, discarded, where_not_viable
from operating_models.yearly import usual_effort

_NO_NATURAL_DEATHS = 1e-300  # while the catch is taken; the catch equation divides by it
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
        if years and (change := model.biology_changes().get("natural_mortality")):
            assert isinstance(self.truth, DelayDifferenceDynamics)
            future = self.truth.years[past:]
            factors = change.factors(streams, "natural_mortality", self._stocks[0], future)
            self.truth = ChangingMortality.of(self.truth, factors)
        if model.redraw_recruitment:
            luck = self._luck(slice(past), residuals, continued=False)
            for row, factor in enumerate(luck.tolist()):
                self.truth.grow(row, factor)
            residuals = np.log(np.maximum(luck, 1e-300))
        self._shares = extend(fleet_shares(model.past_catches()), years)
        # By fleet, the share that dies of what it catches; by year too, that landed of what dies.
        self._killed = model.retained[:, 0] + (1 - model.retained[:, 0]) * model.dying
        self._landed = np.ones(self._shares.shape)
        self._landed[past:] = model.retained[:, 0] / self._killed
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
            self._observer.drop_mean_weights()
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
        truth, row, year = self.truth, self._next, self._next - self._past
        truth.grow(row, self._future_luck[year])
        if advice.is_tac_alone and not self._model.retention:
            parts = advice.by_shares() * self._catch_factors[year]
            self._sought[year], total = parts, float(parts.sum())
            truth.fishing_mortality[row] = fishing_for(total, truth.biomass[row], self._cap)
        else:
            parts = self._fishing_under(self._implemented(advice, year), row)
            truth.fishing_mortality[row] = total = float(parts.sum())
        if total > 0:
            self._shares[row] = parts / total
        self._next += 1

    @functools.cached_property
    def _usual(self) -> Floats:
        return usual_effort(self._effort(slice(self._past)))

    def _fishing_under(self, limits: Limits, row: int) -> Floats:
        """Each fleet's F, as if the stock were one age."""
        held, effort = limits.effort < np.inf, np.full(self._killed.size, self._cap)
        effort[held] = np.minimum(limits.effort[held] * self._usual[held], self._cap)
        stock = self.truth.biomass[row : row + 1], np.array([_NO_NATURAL_DEATHS])
        fleets = np.ones((effort.size, 1)), self._landed[row].reshape(-1, 1), limits.catch
        return solve_fishing_mortality(
            *stock, *fleets, effort * self._killed, float(self._cap), False
        )[:, 0]

    def _at_cap(self) -> Bools:
        rows = slice(self._past, None)
        effort = (self._effort(rows) / self._killed).max(axis=1)
        return np.maximum(self.truth.fishing_mortality[rows], effort) > 0.999 * self._cap

    def _effort(self, rows: slice) -> Floats:
        return self.truth.fishing_mortality[rows, None] * self._shares[rows]

    def _catches(self, rows: slice) -> Floats:
        return self.truth.catches(rows)[:, None] * self._shares[rows] * self._landed[rows]

    def _landed_of_all(self) -> Floats:
        """By year, the share of all that fishing kills."""
        return (self._shares * self._landed).sum(axis=1)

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
        if self._model.retention:
            so_far = replace(so_far, landed=float(self._landed_of_all()[steps - 1]))
        return so_far.scaled(errors[0]).as_assessment(
            model=name, stocks=self._stocks, curve_through=self._curve_through
        )

    def true_history(self) -> Assessment:
        return self._known(self._past, np.ones(1), "")

    def outcomes(self) -> dict[str, Any]:
        self._record_through(self._next)
        series = by_year(self.truth.series() | self.truth.reference_points())
        series["catch"] = self._catches(slice(None))
        model, warnings = self._model, self._observer.warnings()
        if model.discard_mortality:
            series["msy"] = series["msy"] * self._landed_of_all()[:, None]
            series |= discarded(series["catch"] * (1 / model.retained[:, 0] - 1), model.dying)
        warnings += where_not_viable(series["unfished_ssb"][self._past :])
        return self._stored(series, self._observer.data, warnings)
