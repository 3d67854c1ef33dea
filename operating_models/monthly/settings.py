"""The settings of the monthly truth."""

import functools
from dataclasses import KW_ONLY, field, replace
from typing import ClassVar

from mse.contracts.observations import Observations
from mse.contracts.protocols import Fishery
from mse.population.seasons import SeasonalDynamics
from mse.settings import Share, settings
from mse.streams import Streams
from mse.warnings import Doubt
from operating_models.base import Conditioned
from operating_models.monthly.design import counted_in_months, plan_months, rows_of
from operating_models.monthly.effort import MONTHS, Effort
from operating_models.observation.design import Design
from operating_models.observation.sampling import Sampling

_SEASONS_FOR_SHARES = 5


@settings
class MonthlySettings(Conditioned):
    """All that its simulations need.

    Attributes:
        effort: What the fleets do without a TAC. Under one, it only spreads effort over months.
        discard_mortality: The share of fish under a minimum size that die when they are put back.
            The default is an assumption.
        redraw_effort: Whether historical effort is drawn afresh in each replicate, around the
            usual effort. This needs `simulate_history`.
    """

    lacks: ClassVar[tuple[str, ...]] = (
        "implementation.effort_cap",
        "recruitment.history_around",
        "recruitment.sd = 'history'",
        "sampling.errors_from_residuals",
        "sampling.new_surveys",
        "sampling.first_year",
    )

    _: KW_ONLY
    effort: Effort = field(default_factory=Effort)
    discard_mortality: Share = 0.3
    redraw_effort: bool = False

    def __post_init__(self) -> None:
        dynamics, history = self.assessment.dynamics, self.assessment.observations
        if not isinstance(dynamics, SeasonalDynamics) or not (history and history.season_months):
            raise ValueError("a monthly truth needs a depletion fit to monthly data")
        if dynamics.relative:
            raise ValueError("a monthly truth needs absolute abundance, which catch-rate lacks")
        super().__post_init__()
        if rows_of(history)[-1] < MONTHS - 1:
            raise ValueError("a monthly truth needs data to the end of at least one season")
        if self.redraw_effort and not self.simulate_history:
            raise ValueError("redraw_effort needs simulate_history: real data would not match")
        if dynamics.years.size < 3 and not dynamics.recruitment_sd and self.recruitment.sd is None:
            raise ValueError("recruitment.sd: give it, since fewer than 3 seasons cannot show it")
        if history.catch_lengths is None or dynamics.growth is None:
            self.sampling.refuse_samples("a truth without growth and length samples")
        elif self.sampling.ageing_error_sd is not None:
            raise ValueError("sampling.ageing_error_sd: a monthly truth has no age samples")
        _ = self._best.production, self.sampling_in_months  # either may refuse: let it be now

    @functools.cached_property
    def _best(self) -> SeasonalDynamics:
        """A fit that lacks the biology of old fish is taken at its word, with a warning."""
        dynamics = self.assessment.dynamics
        assert isinstance(dynamics, SeasonalDynamics)
        return replace(dynamics, lacking="")

    @functools.cached_property
    def history(self) -> Observations:
        data = self.fitted_data
        known = {**data.life_history, **self._best.life_history}
        return replace(data, life_history=known, warnings=())

    def warnings(self) -> tuple[Doubt, ...]:
        found = [doubt for doubt in super().warnings() if doubt.code != "reference-points"]
        if lacking := getattr(self.assessment.dynamics, "lacking", ""):
            cause = f"fish live one season, with a steepness of {self._best.steepness:g}"
            if self._best.cohorts.lifespan > 1:
                cause = "fish stop growing after one season, which makes SSB0 and SSBmsy too low"
            text = f"The truth and its reference points assume that {cause}. In its fit, {lacking}."
            found.append(Doubt("assumed-value", text))
        return tuple(found)

    @functools.cached_property
    def sampling_in_months(self) -> Sampling:
        return counted_in_months(self.sampling, self.history)

    @functools.cached_property
    def fishery(self) -> Fishery:
        history, dynamics = self.history, self._best
        controls = {"tac", "no catch limit", "open_months", "effort_cap"}
        return Fishery(
            first_year=int(dynamics.years[-1]) + 1,
            last_tac=None,
            history_years=dynamics.years.size,
            stocks=self.assessment.stocks or ("stock",),
            fleets=history.fleets,
            indices=history.indices,
            months=history.season_months,
            fleet_shares=dynamics.catch[dynamics.open_seasons()][-_SEASONS_FOR_SHARES:].sum(
                axis=(0, 1)
            ),
            catch_unit=self.catch_unit,
            number_unit=self.number_unit,
            controls=frozenset(controls | {"minimum_size"} if dynamics.growth else controls),
            warnings=self.warnings(),
            events=self.events(),
        )

    def draw_dynamics(self, streams: Streams) -> SeasonalDynamics:
        """Unless it is estimated, the curve is the best fit's, scaled to the draw's recruits.

        A draw may have so few spawners that no curve of this steepness would go through them.
        """
        best, drawn = self._best, super().draw_dynamics(streams)
        if drawn is self.assessment.dynamics:
            return best
        drawn = replace(drawn, lacking="")
        if drawn.unfished_recruits:
            return drawn
        scale = drawn.series()["recruitment"].mean() / best.series()["recruitment"].mean()
        return replace(drawn, unfished_recruits=float(scale * best.production.unfished_recruits))

    def design(self, years: int) -> Design:
        designs = self.__dict__.setdefault("_designs", {})
        if years not in designs:
            history = self.history
            if getattr(self.assessment.dynamics, "growth", None) is None:
                history = replace(history, catch_lengths=None)
            designs[years] = plan_months(history, self.sampling, years, self.simulate_history)
        return designs[years]
