"""One replicate of the age-structured truth."""

from typing import Any

import numpy as np

from mse.contracts.advice import Advice
from mse.contracts.amending import amended
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.numerics.arrays import Bools, Floats
from mse.population.age_structure import AgeStructure
from mse.streams import Streams
from mse.warnings import Doubt
from operating_models.age_structured.biology import with_changes
from operating_models.age_structured.discards import fates_under
from operating_models.age_structured.fleets import Fleets
from operating_models.age_structured.population import Population
from operating_models.age_structured.settings import AgeStructuredSettings
from operating_models.age_structured.surveys import Surveys
from operating_models.age_structured.variation import transition_table
from operating_models.observation.design import extend
from operating_models.observation.observer import Observer
from operating_models.replicate import (
    Replicate,
    by_year,
    discarded,
    where_not_viable,
    without_effect,
)

_AT_EFFORT_CAP = Doubt(
    "f-cap", "Effort reached implementation.effort_cap, so less was caught than was sought."
)


class AgeStructuredSimulation(Replicate):
    def __init__(
        self, model: AgeStructuredSettings, streams: Streams, years: int, needs: frozenset[str]
    ) -> None:
        super().__init__(model, streams, needs)
        self._model, self._next = model, self._past
        self._drawn = model.draw_assessment(streams)
        assert isinstance(self._drawn.dynamics, AgeStructure)
        self.truth = _lay_out(self._drawn.dynamics, years)
        model.project_weights(
            self.truth.weights, self.truth.catch_weights, self.truth.index_weights
        )
        self._population = of_history = Population(self.truth)
        self._future = self.truth.years[self._past :]
        if model.redraw_recruitment:
            self._redraw_history()
        self._history = self.truth
        self._steady = self._with_future_dynamics()
        self.truth = with_changes(self._steady, model.biology_changes(), streams, self._past)
        if model.discard_mortality:  # the fleets will write to them
            self.truth = amended(self.truth, catch_weights=self.truth.catch_weights.copy())
        if self.truth is not self._history:
            self._population = Population(self.truth)
        self._observer = Observer(
            model.design(years),
            model.sampling,
            streams,
            self._past,
            "compositions" in needs,
            model.index_errors(self._drawn.dynamics),
        )
        self._surveys = Surveys(model, self._observer, self._history)
        if model.simulate_history:
            self._surveys.record(self._history, slice(0, self._past), 1.0)
        self._recorded = self._past
        self._sought = np.zeros((years, len(model.fishery.fleets)))
        self._fleets = Fleets(model, self._population, self._drawn.dynamics)
        if years:
            of_history.complete(self._past - 1)
            self._draw_future()

    def _expected_recruits(self) -> Floats:
        return self._population.expected_recruits_in(0, self._past)

    def _residuals(self) -> Floats:
        """Log deviations of recruits, by historical year and stock."""
        recruits = np.maximum(self.truth.numbers[: self._past, :, 0], 1e-300)
        if self._model.recruitment.history_around == "mean":
            return (logs := np.log(recruits)) - logs.mean(axis=0)
        return np.log(recruits / np.maximum(self._expected_recruits(), 1e-300))

    def _recruitment_factors(self, rows: slice, continued: bool) -> Floats:
        truth, recruitment, residuals = self.truth, self._model.recruitment, self._residuals()
        return np.column_stack(
            [
                recruitment.factors(
                    self._streams, name, truth.years[rows], sd, residuals[:, stock], continued
                )
                for stock, (name, sd) in enumerate(
                    zip(truth.stocks, truth.recruitment_sd, strict=True)
                )
            ]
        )

    def _redraw_history(self) -> None:
        for row, factors in enumerate(self._recruitment_factors(slice(self._past), False)):
            for _ in self._population.passes:
                self.truth.numbers[row, :, 0] = factors * self._population.expected_recruits(row)
                self._population.complete(row)

    def _with_future_dynamics(self) -> AgeStructure:
        """The same arrays, with the movement and catch equation of the simulated years."""
        model, truth = self._model, self.truth
        if model.movement:
            movement = transition_table(model.movement, truth.stocks, truth.ages.size)
            truth = amended(truth, movement=movement)
        if model.catch_equation:
            truth = amended(truth, pulse=model.catch_equation == "pope")
        return truth

    def _draw_future(self) -> None:
        model, streams, truth, past = self._model, self._streams, self.truth, self._past
        on_recruits, on_indices = model.warm_years(streams, self._future, truth.ages[0])
        self._recruit_factors = (
            self._recruitment_factors(slice(past, None), True) * on_recruits[:, None]
        )
        self._observer.index_factors[past:] *= on_indices[:, None]
        self._catch_factors = model.implementation.factors(
            streams, model.fishery.fleets, self._future
        )
        for k, fleet in enumerate(model.fishery.fleets):
            truth.selectivity[past:, k] = model.selectivity.project(
                streams,
                fleet,
                truth.selectivity[:past, k],
                self._future[0],
                self._future.size,
                self._forecast_selectivity(k),
            )
        for i, followed in enumerate(model.history.index_fleet):
            if followed is not None:
                truth.index_selectivity[past:, i] = truth.selectivity[past:, followed]

    def _forecast_selectivity(self, fleet: int) -> Floats | None:
        """An imported assessment may state its own."""
        stated = self.truth.future.get("selectivity")
        return None if stated is None else stated[0, fleet]

    def advance(self, advice: Advice) -> None:
        row, year = self._next, self._next - self._past
        luck = self._recruit_factors[year]
        if advice.is_tac_alone and not self._model.discard_mortality:
            self._sought[year] = advice.by_shares() * self._catch_factors[year]
            self._fleets.take(row, luck, self._sought[year])
        else:
            self._fleets.fish(row, luck, self._implemented(advice, year))
        self._next += 1

    def _record_through(self, count: int) -> None:
        if count > self._recorded:
            reported = 1 / (1 + self._model.implementation.unreported)
            rows = slice(self._recorded, count)
            self._surveys.record(self.truth, rows, reported, self._fleets.landed)
            self._recorded = count

    def observe(self, elapsed: int) -> Observations:
        count = max(min(self._past + elapsed, self._next), 1)
        self._record_through(count)
        data = self._observer.release(count)
        return self._with_signals(data, count, data.years)

    def _known(self, steps: int, errors: Floats, name: str) -> Assessment:
        known = self.truth.map_series(lambda series: series[:steps].copy())
        known.numbers[:] *= errors[:, None]
        known.ssb[:] *= errors
        known.fishing[:] /= errors[known.fleet_stock, None]
        known = amended(known, earlier_ssb=known.earlier_ssb * errors)
        return known.as_assessment(model=name, curve_through=self._curve_through)

    def true_history(self) -> Assessment:
        history = self._history.map_series(lambda series: series[: self._past])
        return history.as_assessment(
            estimates=self._drawn.estimates, curve_through=self._curve_through
        )

    def _at_cap(self) -> Bools:
        return self._fleets.at_cap(slice(self._past, None))

    def _cap_warnings(self, short: Bools) -> list[tuple[int, Doubt]]:
        found = super()._cap_warnings(short)
        if self._model.implementation.effort_cap and short.any():
            held = short & self._fleets.at_effort_cap(slice(self._past, None))
            found += [(year, _AT_EFFORT_CAP) for year in np.flatnonzero(held).tolist()]
        return found

    def _reference_points(self) -> dict[str, Floats]:
        truth, past = self.truth, self._past
        if self._model.recruitment.history_around == "mean":
            # The unfished stock meets those deviations as factors on its curve.
            truth = amended(truth, numbers=truth.numbers.copy())
            truth.numbers[:past, :, 0] = np.exp(self._residuals()) * self._expected_recruits()
        return by_year(truth.reference_points(past))

    def _fixed_reference_points(self) -> dict[str, Floats]:
        """Under the selectivity around which fleets vary, and their recent shares of catch.

        They allow for retention, but not for a minimum size or for changes in the biology.
        """
        model, past, steady = self._model, self._past, self._steady.with_lasting_biology()
        history = self.truth.selectivity[:past].swapaxes(0, 1)
        typical = np.array(
            [
                model.selectivity.typical(own, self._future[0], self._forecast_selectivity(k))
                for k, own in enumerate(history)
            ]
        )
        if model.retention:
            fates = fates_under(model.retained, model.dying)
            typical *= fates.killed
            steady = amended(steady, catch_weights=steady.catch_weights * fates.landed_weight)
        found = steady.allocated_reference_points(past, typical, model.fishery.fleet_shares)
        return {f"fixed_{name}": values for name, values in found.items()}

    def outcomes(self) -> dict[str, Any]:
        truth, past = self.truth, self._past
        self._record_through(self._next)
        catches = self._history.catches(slice(past)), truth.catches(slice(past, None))
        series = {"catch": np.concatenate(catches), "numbers": truth.numbers}
        series["vulnerable_biomass"] = truth.vulnerable_biomass()
        if self._model.discard_mortality:
            series |= discarded(self._fleets.discards, self._model.dying)
        warnings = self._observer.warnings() + without_effect(self._fleets.idle_sizes)
        if truth.unfished_ssb is not None:
            warnings += where_not_viable(truth.unfished_ssb[past:])
        stored = self._stored(by_year(truth.series()) | series, self._observer.data, warnings)
        if len(truth.stocks) > 1:
            stored["fleet_stock"] = 1.0 * (
                truth.fleet_stock[:, None] == np.arange(len(truth.stocks))
            )
        fixed = self._fixed_reference_points() if self._future.size else {}
        return stored | self._reference_points() | fixed


def _lay_out(history: AgeStructure, years: int) -> AgeStructure:
    """The history in arrays of its own, with room for the simulated years."""
    truth = history.map_series(lambda series: extend(series, years))
    for name, rows in history.future.items():
        getattr(truth, name)[history.years.size :] = extend(rows, years)[:years]
    return amended(truth, years=np.arange(history.years[0], history.years[-1] + years + 1))
