"""One replicate of the monthly truth."""

from typing import Any

import numpy as np

from mse.contracts.advice import Advice
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.numerics.arrays import Bools, Floats
from mse.streams import Streams
from operating_models.monthly.discards import Fates, fates_under
from operating_models.monthly.effort import MONTHS
from operating_models.monthly.fishing import FishedStock
from operating_models.monthly.outcomes import outcomes_of
from operating_models.monthly.reports import Reports
from operating_models.monthly.settings import MonthlySettings
from operating_models.observation.cpue import token_level
from operating_models.replicate import NEXT_TO_NO_FISH, Replicate, without_effect


class MonthlySimulation(Replicate):
    def __init__(
        self, model: MonthlySettings, streams: Streams, years: int, needs: frozenset[str]
    ) -> None:
        super().__init__(model, streams, needs)
        self._model = model
        self._now = MONTHS * self._past
        history = model.draw_dynamics(streams)
        residuals = history.recruitment_residuals()
        spread = float(residuals.std(ddof=1)) if residuals.size > 1 else 0.0
        self._stock = FishedStock(history, years, history.recruitment_sd or spread)
        self.truth, self._usual = self._stock.truth, history.usual_effort
        self._fates_by_size: dict[float | None, Fates] = {}
        self._idle_sizes: list[float] = []  # minimum sizes that have no effect
        self._advice = Advice()
        self._token_tac = float(token_level(history.catch.sum(axis=(1, 2))))
        if history.steps_seen < MONTHS:
            self._stock.exert(self._past - 1, history.steps_seen, self._usual, self._fates(None))
        if model.redraw_recruitment or model.redraw_effort:
            residuals = self._redraw_history(residuals)
        self._reports = Reports(model, self.truth, streams, "compositions" in needs)
        self._sought = np.zeros((years, len(model.fishery.fleets)))
        self._open = np.ones((years, MONTHS), bool)
        self._token = np.zeros((years, MONTHS), bool)  # a token TAC is caught, yet is a closure
        self._capped = np.zeros(years, bool)
        if years:
            self._draw_future(residuals)

    def _fates(self, minimum_size: float | None) -> Fates:
        if minimum_size not in self._fates_by_size:
            bins, mortality = self._model.history.length_bins, self._model.discard_mortality
            found = fates_under(self.truth, bins, minimum_size, mortality)
            self._fates_by_size[minimum_size] = found
            least = (1 - NEXT_TO_NO_FISH) * self.truth.selectivity
            if minimum_size and (found.landed >= least).all():
                self._idle_sizes.append(minimum_size)
        return self._fates_by_size[minimum_size]

    def _luck(self, rows: slice, residuals: Floats, continued: bool) -> Floats:
        years, sd = self.truth.years[rows], self.truth.recruitment_sd or 0.0
        recruitment = self._model.recruitment
        return recruitment.factors(self._streams, self._stocks[0], years, sd, residuals, continued)

    def _redraw_history(self, residuals: Floats) -> Floats:
        model, rows = self._model, slice(self._past)
        luck, effort = np.exp(np.append(0.0, residuals)), self.truth.effort[rows]
        if model.redraw_recruitment:
            luck = self._luck(rows, residuals, continued=False)
        if model.redraw_effort:
            years = self.truth.years[rows]
            effort = self._usual * model.effort.variation(
                self._streams, model.fishery.fleets, years
            )
        for season in range(self._past):
            if season or model.redraw_recruitment:
                self._stock.recruit(season, luck[season])
            self._stock.exert(season, 0, effort[season], self._fates(None))
        return np.log(np.maximum(luck[1:], 1e-300))

    def _draw_future(self, residuals: Floats) -> None:
        model, streams, rows = self._model, self._streams, slice(self._past, None)
        years, fleets = self.truth.years[rows], model.fishery.fleets
        on_recruits, on_indices = model.warm_years(streams, years, 0)
        self._future_luck = self._luck(rows, residuals, continued=True) * on_recruits
        self._reports.scale_future_indices(on_indices)
        self._effort_factors = model.effort.future(streams, fleets, years)
        self._catch_factors = model.implementation.factors(streams, fleets, years)

    def advance(self, advice: Advice) -> None:
        season, step = divmod(self._now, MONTHS)
        if not step:
            self._stock.recruit(season, self._future_luck[season - self._past])
        if not step or advice is not self._advice:
            self._advice = advice
            self._fish(season, step, advice)
        self._now += 1

    def _fish(self, season: int, first: int, advice: Advice) -> None:
        """The rest of the season under this advice."""
        model, year, usual = self._model, season - self._past, self._usual
        is_open, fates = self._open[year], self._fates(advice.minimum_size)
        months = model.fishery.months
        allowed = months if advice.open_months is None else advice.open_months
        is_open[first:] = [month in allowed and advice.tac != 0 for month in months[first:]]
        self._token[year, first:] = advice.tac is not None and advice.tac <= self._token_tac
        limits = np.full(usual.shape, np.inf)
        if advice.effort_cap is not None:
            limits = advice.effort_cap * usual
        if advice.tac is None:
            self._sought[year] = 0.0
            effort = model.effort.within(usual * self._effort_factors[year], is_open)
            self._stock.exert(season, first, np.minimum(effort, limits), fates)
            return
        assert advice.fleet_shares is not None
        sought = self._sought[year] = advice.tac * advice.fleet_shares * self._catch_factors[year]
        # A fleet that has not fished lately, but is given a share, fishes when the others do.
        pattern = np.where(usual.any(axis=0), usual, usual.sum(axis=1, keepdims=True))
        pattern *= self._effort_factors[year] * is_open[:, None]
        cap = model.cap
        self._capped[year] = self._stock.take(season, first, sought, pattern, limits, cap, fates)

    def _at_cap(self) -> Bools:
        return self._capped

    def observe(self, elapsed: int) -> Observations:
        months = max(min(MONTHS * self._past + elapsed, self._now), 1)
        observations = self._reports.through(months)
        if "months" not in self._needs:
            observations = observations.by_year()
        years = self.truth.years[: (months - 1) // MONTHS + 1]
        return self._with_signals(observations, months, years)

    def _known(self, steps: int, errors: Floats, name: str) -> Assessment:
        known = self._stock.as_of(steps, self._fates(self._advice.minimum_size).killed, errors[0])
        return known.as_assessment(
            model=name, stocks=self._stocks, curve_through=self._curve_through
        )

    def true_history(self) -> Assessment:
        return self._known(MONTHS * self._past, np.ones(1), "")

    def outcomes(self) -> dict[str, Any]:
        data = self._reports.complete(self._now)
        warnings = [*self._reports.warnings(), *without_effect(self._idle_sizes)]
        found = self._stored(outcomes_of(self.truth, data), data.by_year(), warnings)
        discards = self._stock.discards[self._past :].sum(axis=1)
        return found | {
            "discards": discards,
            "dead_discards": self._model.discard_mortality * discards,
            "open": (self._open & ~self._token).astype(float),
        }
