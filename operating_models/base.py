"""What every truth that is conditioned on an assessment has in common."""

import functools
from collections.abc import Iterator
from dataclasses import KW_ONLY, field, replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import GetPydanticSchema
from pydantic_core.core_schema import is_instance_schema

from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.contracts.protocols import Fishery
from mse.numerics.arrays import Floats, Ints
from mse.population.closures import was_open
from mse.settings import settings
from mse.streams import Streams
from mse.warnings import Doubt, as_doubts
from operating_models.implementation import Implementation
from operating_models.observation import index_errors
from operating_models.observation.design import Design, assumed_errors, plan_sampling
from operating_models.observation.new_surveys import awaiting_surveys, with_surveys
from operating_models.observation.sampling import Sampling
from operating_models.observation.schedule import Schedule
from operating_models.process import ElNino, Recruitment

_RECENT_YEARS, _LONG_BEFORE, _UNLIKELY_BOOM = 5, 100, 20
# Otherwise pydantic would look inside it, and cannot check its protocols.
_TAKEN_AS_IT_IS = GetPydanticSchema(lambda kind, _: is_instance_schema(kind))
_ONE_HISTORY = Doubt(
    "no-standard-errors",
    "The fit behind the truth has no uncertainty to draw from, so all replicates share one "
    "history, and risks are understated. Set parameter_uncertainty = false to accept that.",
)


@settings
class Conditioned:
    """A truth whose history is an assessment's.

    Attributes:
        assessment: The fit whose history the truth continues.
        parameter_uncertainty: Whether each replicate draws its own parameters from the fit's
            uncertainty. If not, or if the fit has none, all share the best fit.
        simulate_history: Whether the historical data are simulated from the truth too. If not,
            the estimator sees the real ones, and then simulated years.
        redraw_recruitment: Whether historical recruitment is drawn afresh in each replicate, under
            the same F. This needs `simulate_history`.
        recruitment: Its variation.
        el_nino: Warm years. By default there are none.
        implementation: How catches depart from the advice.
        sampling: How the truth is observed.
        catch_unit: The unit of catch and biomass, for labels.
        number_unit: The unit of numbers of fish, for labels.
    """

    lacks: ClassVar[tuple[str, ...]] = ()  # of the settings that not all truths have

    assessment: Annotated[Assessment, _TAKEN_AS_IT_IS]
    _: KW_ONLY
    parameter_uncertainty: bool = True
    simulate_history: bool = False
    redraw_recruitment: bool = False
    recruitment: Recruitment = field(default_factory=Recruitment)
    el_nino: ElNino | None = None
    implementation: Implementation = field(default_factory=Implementation)
    sampling: Sampling = field(default_factory=Sampling)
    catch_unit: str = "t"
    number_unit: str = "fish"

    def __post_init__(self) -> None:
        if not self.assessment.converged:
            raise ValueError(f"the fit to condition on did not converge: {self.assessment.message}")
        if self.assessment.observations is None:
            raise ValueError("the assessment to condition on does not hold its observations")
        if self.redraw_recruitment and not self.simulate_history:
            raise ValueError("redraw_recruitment needs simulate_history: real data would not match")
        # Settings are resolved in place, so that a store shows what was simulated.
        through_mean = self.recruitment.curve_through(self.assessment.curve_through) == "mean"
        vars(self)["recruitment"] = replace(self.recruitment, bias_correction=through_mean)
        vars(self)["implementation"] = replace(self.implementation, max_fishing_mortality=self.cap)
        if self.parameter_uncertainty and self.assessment.uncertainty is None:
            vars(self).update(parameter_uncertainty=False, _lacks_uncertainty=True)
        self.recruitment.check(self.assessment.stocks or ("stock",), self.assessment.years[-1] + 1)
        for key, given in {
            "implementation.effort_cap": self.implementation.effort_cap,
            "recruitment.history_around": self.recruitment.history_around == "mean",
            "recruitment.sd = 'history'": self.recruitment.sd == "history",
            "sampling.errors_from_residuals": self.sampling.errors_from_residuals,
            "sampling.new_surveys": self.sampling.new_surveys,
            "sampling.first_year": any(k.endswith(".first_year") for k in self._named_years()),
        }.items():
            if given and key in self.lacks:
                raise ValueError(f"{key}: is not available for this kind of truth")
        self.sampling.check(self.history.fleets, self.history.indices)
        for key, year in self._named_years().items():
            if key.endswith(".first_year") and year <= (last := self.assessment.years[-1]):
                raise ValueError(f"{key}: should be after the history, which ends in {last}")

    @property
    def fitted_data(self) -> Observations:
        assert self.assessment.observations is not None
        return self.assessment.observations

    @functools.cached_property
    def history(self) -> Observations:
        """With an index, as yet without a value, for each survey that starts in the future."""
        data, surveys = self.fitted_data, self.sampling.new_surveys
        return awaiting_surveys(data, self.assessment.dynamics, surveys) if surveys else data

    def ages(self) -> tuple[int, ...]:
        return ()

    def highest_fishing(self) -> Floats:
        """F by historical year, at the age at which it is highest."""
        return np.max(self.assessment.fishing_mortality, axis=0)  # type: ignore[arg-type]

    @functools.cached_property
    def cap(self) -> float:
        return self.implementation.cap(float(self.highest_fishing()[-_RECENT_YEARS:].max()))

    def warnings(self) -> tuple[Doubt, ...]:
        """Those of the fit, and what the truth has to assume."""
        found = [*self.assessment.warnings, *assumed_errors(self.history, self.sampling)]
        if self.sampling.errors_from_residuals:
            found += index_errors.undetermined(
                self.fitted_data, self.sampling, self.assessment.dynamics
            )
        found += (Doubt("doubtful-setting", text) for text in self._doubtful_settings())
        if "_lacks_uncertainty" in vars(self):
            found.append(_ONE_HISTORY)
        return as_doubts(found)

    def _named_years(self) -> dict[str, int]:
        """The first year that each setting names."""
        shifts, warm = self.recruitment.shifts, self.el_nino.years if self.el_nino else ()
        years = {f"recruitment.shifts[{n}]": s.first_year for n, s in enumerate(shifts, 1)}
        years |= {"el_nino.years": min(warm)} if warm else {}
        sampling = self.sampling
        series: dict[str, Schedule] = {"index": sampling.index, "composition": sampling.composition}
        series |= {f"indices.{name}": each for name, each in sampling.indices.items()}
        series |= {f"new_surveys.{name}": each for name, each in sampling.new_surveys.items()}
        series |= {f"compositions.{name}": each for name, each in sampling.compositions.items()}
        for key, each in series.items():
            named = {
                "change_year": getattr(each, "change_year", None),
                "first_year": each.first_year,
                "last_year": each.last_year,
                "missing_years": min(each.missing_years or (), default=None),
            }
            years |= {f"sampling.{key}.{k}": year for k, year in named.items() if year is not None}
        return years

    def _doubtful_settings(self) -> Iterator[str]:
        first, last = self.assessment.years[[0, -1]]
        for key, year in self._named_years().items():
            if key == "el_nino.years" and year <= last:
                yield f"{key} has {year}, but only simulated years can be warm."
            elif year < first - _LONG_BEFORE:
                yield f"{key} has the year {year}, but the history starts in {first}."
        for shift in self.recruitment.shifts:
            if shift.factor >= _UNLIKELY_BOOM:
                yield f"A shift multiplies recruitment by {shift.factor:g}. Is it a percentage?"

    def events(self) -> dict[str, int]:
        """The settings that first act in a simulated year, each with that year."""
        acting = {k: year + k.endswith("last_year") for k, year in self._named_years().items()}
        return {key: year for key, year in acting.items() if year > self.assessment.years[-1]}

    def past_catches(self) -> Floats:
        """By year and fleet: the reported ones, with the fit's where those are not known."""
        catch = self.history.catch
        if not np.isnan(catch).any():
            return catch
        dynamics: Any = self.assessment.dynamics
        return np.where(np.isnan(catch), dynamics.predict(self.fitted_data).catch, catch)

    def recent_shares(self) -> Floats:
        """Each fleet's catch in the last years that were fished."""
        catch = self.past_catches()
        return catch[was_open(catch.sum(axis=1))][-_RECENT_YEARS:].sum(axis=0)

    @functools.cached_property
    def fishery(self) -> Fishery:
        history = self.history
        return Fishery(
            first_year=int(self.assessment.years[-1]) + 1,
            last_tac=float(self.past_catches()[-1].sum()),
            history_years=self.assessment.years.size,
            stocks=self.assessment.stocks or ("stock",),
            fleets=history.fleets,
            indices=history.indices,
            ages=self.ages(),
            fleet_shares=self.recent_shares(),
            catch_unit=self.catch_unit,
            number_unit=self.number_unit,
            warnings=self.warnings(),
            events=self.events(),
        )

    def design(self, years: int) -> Design:
        designs = self.__dict__.setdefault("_designs", {})
        if years not in designs:
            first = 0 if self.simulate_history else self.history.years.size
            designs[years] = self._plan(years, first)
        return designs[years]

    def _plan(self, years: int, first: int) -> Design:
        return plan_sampling(self.history, self.sampling, years, first)

    def index_errors(self, dynamics: Any) -> index_errors.IndexErrors | None:
        """What the residuals of a replicate's history show, if the errors are to follow them."""
        if not (self.sampling.errors_from_residuals and self.history.indices):
            return None
        return index_errors.from_residuals(self.history, dynamics)

    def draw_assessment(self, streams: Streams) -> Assessment:
        """This replicate's history, with the parameters that give it."""
        drawn, uncertainty = self.assessment, self.assessment.uncertainty
        if self.parameter_uncertainty and uncertainty is not None:
            drawn = uncertainty.draw(streams.get("parameters"))
        if surveys := self.sampling.new_surveys:
            return replace(drawn, dynamics=with_surveys(drawn.dynamics, self.fitted_data, surveys))
        return drawn

    def draw_dynamics(self, streams: Streams) -> Any:
        return self.draw_assessment(streams).dynamics

    def warm_years(
        self, streams: Streams, years: Ints, recruitment_age: int
    ) -> tuple[Floats, Floats]:
        """El Niño's factors on recruitment and on the indices, in these simulated years."""
        if self.el_nino is None or not years.size:
            return np.ones(years.size), np.ones(years.size)
        warm = self.el_nino.events(streams, years)
        spawned_warm = np.append(np.zeros(recruitment_age, bool), warm)[: years.size]
        recruits = np.where(spawned_warm, self.el_nino.recruitment, 1.0)
        return recruits, np.where(warm, self.el_nino.catchability, 1.0)
