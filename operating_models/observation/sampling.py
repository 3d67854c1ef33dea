"""Settings of the observation model.

The error that generates the data is set apart from the error that is reported to the estimator.
Each is by default that of the last five values in the history.
"""

import dataclasses
from dataclasses import KW_ONLY, field
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field, field_validator

from mse.contracts.measures import ALL_FLEETS
from mse.errors import InputError, unknown
from mse.numerics.arrays import Floats
from mse.settings import (
    NOT_PERCENT,
    Correlation,
    NonNegative,
    Number,
    Positive,
    Whole,
    settings,
)
from operating_models.observation.schedule import Schedule
from operating_models.process import Spread

SampleSize = Annotated[NonNegative, Field(le=1e9)]


@settings
class IndexSampling(Schedule):
    """An index of abundance.

    Attributes:
        cv: Of the lognormal error that generates it.
        reported_cv: The cv that the estimator is told.
        autocorrelation: Of that error, from one year to the next.
        power: The index follows biomass to this power. Below 1 it is hyperstable.
        drift: The yearly change in catchability, such as 0.02 for 2% creep.
        change_year: The year from which `power` and `drift` apply, without a jump in the index.
            By default, and at the earliest, the first year whose data are simulated.
        timing: When in the year it is measured, from 0 to 1. The estimator is not told.
        cpue_of: The fleets whose CPUE it is, so that it has no value in a year when none of them
            fishes. `*` is all fleets, and an empty list makes it a survey. By default its name,
            its selectivity and its past decide.
    """

    _: KW_ONLY
    cv: Spread | None = None
    reported_cv: Annotated[Positive, NOT_PERCENT] | None = None
    autocorrelation: Correlation | None = None
    power: Annotated[Positive, Field(le=10)] | None = None
    drift: Annotated[Number, Field(gt=-1, lt=1)] | None = None
    change_year: Whole | None = None
    timing: Annotated[NonNegative, Field(le=1)] | None = None
    cpue_of: tuple[str, ...] | None = None

    @field_validator("cpue_of", mode="before")
    @classmethod
    def _allow_one_name(cls, fleets: object) -> object:
        return (fleets,) if isinstance(fleets, str) else fleets


@settings
class NewSurvey(IndexSampling):
    """A survey of biomass that starts in a simulated year. It needs a `first_year` and a `cv`.

    Attributes:
        first_year: The year of its first value.
        reported_cv: The cv that the estimator is told. By default the true one.
        timing: When in the year it is measured, from 0 to 1; by default 0.5.
        selectivity: By age, or the name of the fleet or index whose selectivity it has. By
            default it sees all ages alike.
        stock: The stock that it sees, where there are several. By default that fleet's or index's.
        sample_size: The number of fish aged in each of its years. By default none.
    """

    _: KW_ONLY
    selectivity: tuple[NonNegative, ...] | str | None = None
    stock: str | None = None
    sample_size: Annotated[Positive, Field(le=1e9)] | None = None

    def __post_init__(self) -> None:
        for key in ("first_year", "cv"):
            if getattr(self, key) is None:
                raise ValueError(f"the key '{key}' is required")
        if not (self.cv or self.reported_cv):
            raise ValueError("with a cv of 0, give the reported_cv that the estimator is told")

    def as_index(self) -> IndexSampling:
        own = {key.name: getattr(self, key.name) for key in dataclasses.fields(IndexSampling)}
        own["cpue_of"] = self.cpue_of or ()
        return IndexSampling(**own)


@settings
class CompositionSampling(Schedule):
    """Age and length samples. An index's samples are taken only in years when the index is.

    Attributes:
        sample_size: The number of fish drawn, rounded to a whole one.
        reported_sample_size: The sample size that the estimator is told.
        concentration: Makes the draw Dirichlet-multinomial; the smaller, the more it varies.
    """

    _: KW_ONLY
    sample_size: SampleSize | None = None
    reported_sample_size: SampleSize | None = None
    concentration: Positive | None = None


@settings
class ShortcutError:
    """The error of the shortcut series: the truth, scaled by an autocorrelated lognormal factor.

    Attributes:
        bias: The mean of that factor, minus 1.
        sd: Of its log. The default is an assumption.
        autocorrelation: Of its log, from one year to the next. The default is an assumption.
    """

    _: KW_ONLY
    bias: Annotated[Number, Field(gt=-1), NOT_PERCENT] = 0.0
    sd: Spread = 0.2
    autocorrelation: Correlation = 0.7


@settings
class Sampling:
    """How the truth is observed.

    Attributes:
        catch_cv: Of the lognormal error in reported catches.
        reported_catch_cv: The cv that the estimator is told.
        index: Settings for every index.
        indices: Settings for single indices, by name, which take precedence.
        new_surveys: Surveys that start in the future, by name. For yearly truths.
        errors_from_residuals: Whether the indices' errors are those that each replicate's history
            shows against the real data: their sd, autocorrelation and correlations, going on from
            the last residual. Any that is set by hand takes precedence. For yearly truths.
        index_correlations: Between the errors of two indices in the same year, as in
            `{ acoustic = { cpue = 0.3 } }`.
        composition: Settings for all age and length samples.
        compositions: Settings for the samples of a fleet or an index, by its name.
        ageing_error_sd: Of the age as read, in years. By default ages are misread only if the fit
            that the truth is conditioned on assumed so.
        cv_scale: Multiplies every cv, true and reported.
        sample_scale: Multiplies every sample size, true and reported.
        noise: False gives the expected values, without any random error.
        bias_correction: Whether lognormal errors have a mean of 1, rather than a median of 1. By
            default an index's have a median of 1, as fits assume, so that simulated values follow
            real ones without a step. Those of catches have a mean of 1, so that totals are right.
        shortcut: The error of the shortcut series.
    """

    _: KW_ONLY
    catch_cv: Spread | None = None
    reported_catch_cv: Annotated[Positive, NOT_PERCENT] | None = None
    index: IndexSampling = field(default_factory=IndexSampling)
    indices: dict[str, IndexSampling] = field(default_factory=dict)
    new_surveys: dict[str, NewSurvey] = field(default_factory=dict)
    errors_from_residuals: bool = False
    index_correlations: dict[str, dict[str, Correlation]] = field(default_factory=dict)
    composition: CompositionSampling = field(default_factory=CompositionSampling)
    compositions: dict[str, CompositionSampling] = field(default_factory=dict)
    ageing_error_sd: NonNegative | None = None
    cv_scale: Annotated[Positive, Field(le=100)] = 1.0
    sample_scale: Annotated[Positive, Field(le=1e6)] = 1.0
    noise: bool = True
    bias_correction: bool | None = None
    shortcut: ShortcutError = field(default_factory=ShortcutError)

    def of_index(self, name: str) -> IndexSampling:
        if name not in self.new_surveys:
            return _overlay(self.index, self.indices.get(name))
        own = _overlay(
            _overlay(self.index, self.new_surveys[name].as_index()), self.indices.get(name)
        )
        return dataclasses.replace(own, reported_cv=own.reported_cv or own.cv)

    def of_samples(self, name: str) -> CompositionSampling:
        general, index = self.composition, self.new_surveys.get(name) or self.indices.get(name)
        if index and index.first_year is not None:  # its samples start with it
            size = index.sample_size if isinstance(index, NewSurvey) else None
            start = CompositionSampling(first_year=index.first_year, sample_size=size)
            general = _overlay(general, start)
        own = _overlay(general, self.compositions.get(name))
        if name in self.new_surveys and own.reported_sample_size is None:
            return dataclasses.replace(own, reported_sample_size=own.sample_size)
        return own

    def starts_samples(self, name: str, kind: str) -> bool:
        """Whether a series of samples that has no history is to be taken."""
        survey = self.new_surveys.get(name)
        return kind == "index_ages" and survey is not None and survey.sample_size is not None

    def check(self, fleets: tuple[str, ...], indices: tuple[str, ...]) -> None:
        for name in self.indices.keys() - set(indices):
            raise InputError(f"sampling.indices: {unknown('index', name, indices)}")
        self._check_correlations(indices)
        for name in indices:
            index = self.of_index(name)
            for fleet in sorted(set(index.cpue_of or ()) - {*fleets, ALL_FLEETS}):
                cause = unknown("fleet", fleet, fleets)
                raise InputError(f"sampling.indices.{name}.cpue_of: {cause}")
            own = self.indices.get(name, IndexSampling()).change_year is not None
            if own and index.power is None and index.drift is None:
                raise InputError(f"sampling.indices.{name}.change_year: needs a power or a drift")
        changing = [index.power or index.drift for index in map(self.of_index, indices)]
        if self.index.change_year is not None and all(each is None for each in changing):
            raise InputError("sampling.index.change_year: needs a power or a drift")
        for name in self.compositions.keys() - {*fleets, *indices}:
            cause = unknown("fleet or index", name, fleets + indices)
            raise InputError(f"sampling.compositions: {cause}")

    def correlations(self, indices: tuple[str, ...], others: Floats) -> Floats:
        """Those that are set, over the `others`."""
        matrix = others.copy()
        for first, row in self.index_correlations.items():
            for second, value in row.items():
                i, j = indices.index(first), indices.index(second)
                matrix[i, j] = matrix[j, i] = value
        return matrix

    def _check_correlations(self, indices: tuple[str, ...]) -> None:
        place, given = "sampling.index_correlations", self.index_correlations
        for first, row in given.items():
            for name in (first, *row):
                if name not in indices:
                    raise InputError(f"{place}: {unknown('index', name, indices)}")
            for second, value in row.items():
                if first == second or given.get(second, {}).get(first, value) != value:
                    raise InputError(f"{place}: '{first}' and '{second}' can have one value only")
        if given and np.linalg.eigvalsh(self.correlations(indices, np.eye(len(indices))))[0] < 0:
            raise InputError(f"{place}: no errors can have all of these correlations at once")

    def refuse_samples(self, truth: str) -> None:
        """For a truth that has no ages to sample."""
        plain = self.composition == CompositionSampling() and not self.compositions
        if not plain or self.ageing_error_sd is not None or self.sample_scale != 1:
            raise InputError(f"sampling: {truth} has no age or length samples to set")


Series = TypeVar("Series", bound=Schedule)


def _overlay(general: Series, special: Series | None) -> Series:
    if special is None:
        return general
    given = {name: value for name, value in vars(special).items() if value is not None}
    return dataclasses.replace(general, **given)
