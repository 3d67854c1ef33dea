"""The total catch and the indices that a biomass model is fitted to, and doubts about them."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from estimation_models.data.inheritance import USUAL_SD, Fallback, inherit, stated_sd
from estimation_models.data.log_index import Index, take_index
from estimation_models.data.sources import on_newer_indices
from mse.contracts.amending import amended
from mse.contracts.observations import Observations
from mse.errors import InputError, MissingInputError, unknown
from mse.io.catch_table import CPUE, FEWEST_VALUES, RECRUITMENT_INDEX, check_series, cv_of
from mse.io.columns import listed, same_name
from mse.io.gaps import LARGEST_JUMP, bridge_catches, drop_stand_ins, spans
from mse.numerics.arrays import Bools, Floats
from mse.population.aggregated import MAX_HARVEST
from mse.settings import Positive
from mse.warnings import Doubt, stale_index

ObservationSd = Positive | Literal["reported"]
Names = str | tuple[str, ...]
_SAME_CV, _POOR_FIT = 0.02, 1.5
_MOST_INDICES, _LOG_JUMP = 50, math.log(LARGEST_JUMP)


class FitData(NamedTuple):
    observations: Observations  # with gaps in the catch bridged, and zero indices left out
    catch: Floats
    indices: tuple[Index, ...]  # of biomass; the first is the main one
    recruits: Index | None
    names: tuple[str, ...]  # of `indices`
    warnings: list[Doubt]
    values: Mapping[str, Any]  # of the settings that can be inherited
    known: Mapping[str, Any]  # the life history that the fit hands on

    def stating(self, **estimated: float) -> Observations:
        """The observations with that life history."""
        return amended(self.observations, life_history={**self.known, **estimated})

    def with_sds_times(self, of_indices: float, of_recruits: float) -> "FitData":
        """The observations then state these errors, for residuals and for a truth to simulate."""
        data, indices = self.observations, [i.with_sd_times(of_indices) for i in self.indices]
        recruits = self.recruits and self.recruits.with_sd_times(of_recruits)
        changed = indices * (of_indices != 1) + [recruits] * (of_recruits != 1)
        assert data.index is not None
        cvs = np.full(data.index.shape, np.nan) if data.index_cv is None else data.index_cv.copy()
        for index in filter(None, changed):
            seen = index.weights > 0
            cvs[seen, index.column] = np.sqrt(np.expm1(index.weights[seen] ** -2.0))
        data = replace(data, index_cv=cvs) if changed else data
        return self._replace(observations=data, indices=tuple(indices), recruits=recruits)

    def details(self, catchability: Floats) -> dict[str, Any]:
        fitted = zip(self.names, self.indices, strict=True)
        of_recruits = (self.observations.indices[self.recruits.column],) if self.recruits else ()
        return {
            "index": self.names[0],
            "indices": self.names + of_recruits,
            "catchabilities": {name: float(catchability[index.column]) for name, index in fitted},
            "fleets": self.observations.fleets,
        }


def names_in(setting: Names | None) -> tuple[str, ...]:
    """One text may hold several names, between commas."""
    if not setting:
        return ()
    if isinstance(setting, str):
        setting = tuple(name.strip(" '\"") for name in setting.strip("[]").split(","))
    for place, name in enumerate(setting):
        if any(same_name(name, earlier) for earlier in setting[:place]):
            raise InputError(f"'{name}' is named twice")
    return setting


def fit_data(
    settings: Any,
    data: Observations,
    user: str,
    fallback: Fallback,
    estimated: tuple[str, ...] = (),
) -> FitData:
    """A model whose `settings` lack `recruitment_index_sd` has no use for an index of recruits."""
    values, known, assumed = inherit(settings, data, fallback, estimated)
    estimates_sd = getattr(settings, "objective", None) == "concentrated"
    sd = settings.observation_sd or (USUAL_SD if estimates_sd else stated_sd(data))
    recruits_sd = getattr(settings, "recruitment_index_sd", None)
    data.require("indices", user)
    data.require("index", user)
    if settings.catch and set(names_in(settings.catch)) != set(data.fleets):
        raise MissingInputError(
            f"catch: is for reading a table; these data have {listed(data.fleets)}"
        )
    of_recruits = None
    if (named := values["recruitment_index"]) or RECRUITMENT_INDEX in data.indices:
        of_recruits = find_index(data, named or RECRUITMENT_INDEX)
    columns, warnings = _choose(data, names_in(values["index"]), of_recruits, user)
    if values["index"] and not settings.index and data.ages is not None:  # chosen by the truth
        others = [i for i in range(len(data.indices)) if i != of_recruits]
        warnings += on_newer_indices(data, columns, others, "index")
    if of_recruits is not None and recruits_sd is None:
        text = f"'{data.indices[of_recruits]}' is not fitted: {user} has no recruits."
        warnings, of_recruits = [*warnings, Doubt("unused-data", text)], None
    catch = np.array(data.catch[:, 0], float) if len(data.fleets) == 1 else data.catch.sum(1, float)
    if math.isnan(sum(catches := catch.tolist())):
        data, gaps = bridge_catches(data)
        catch, warnings = data.catch.sum(axis=1), warnings + gaps
        catches = catch.tolist()
    sds = dict.fromkeys(columns, sd)
    if of_recruits is not None and recruits_sd is not None:
        sds[of_recruits] = recruits_sd
    taken = [take_index(data, *each) for each in sds.items()]
    zeros: list[Doubt] = []
    if any(index.has_zero or index.log_range >= _LOG_JUMP for index in taken):
        data, zeros = drop_stand_ins(data, list(sds))
        taken, warnings = [take_index(data, *each) for each in sds.items()], warnings + zeros
    recruits = None if of_recruits is None else taken.pop()
    indices = _informative(data, taken, warnings)
    fitted = tuple([data.indices[index.column] for index in indices])
    try:
        _check(catches, indices, fitted)
    except InputError as error:
        raise InputError(". ".join([str(error), *(text[:-1] for text in zeros)])) from None
    if max([index.last for index in indices]) < catch.size - 1:
        warnings += stale_index(data.years, np.any([index.weights for index in indices], axis=0))
    warnings += _unused_errors(data, indices, sd)
    recruits = recruits if recruits and recruits.values else None
    return FitData(data, catch, indices, recruits, fitted, [*warnings, *assumed], values, known)


def find_index(data: Observations, name: str) -> int:
    if name in data.indices:
        return data.indices.index(name)
    alike = [column for column, other in enumerate(data.indices) if same_name(name, other)]
    if len(alike) != 1:
        raise MissingInputError(unknown("index", name, data.indices))
    return alike[0]


def _choose(
    data: Observations, names: tuple[str, ...], of_recruits: int | None, user: str
) -> tuple[list[int], list[Doubt]]:
    """The columns of the indices of biomass. Unless named, `cpue` or else the longest is first."""
    columns = [find_index(data, name) for name in names] or list(range(len(data.indices)))
    if of_recruits in columns:
        if names or len(columns) == 1:
            besides = data.indices[of_recruits]
            raise MissingInputError(f"{user} needs an index of biomass, besides '{besides}'")
        columns.remove(of_recruits)
    if len(columns) > _MOST_INDICES:
        raise InputError(f"there are {len(columns)} indices; the limit is {_MOST_INDICES}")
    if names or len(columns) == 1:
        return columns, []
    assert data.index is not None
    counts = (data.index > 0).sum(axis=0).tolist()
    columns.sort(key=lambda i: (data.indices[i] != CPUE or not counts[i], -counts[i]))
    others = [data.indices[column] for column in columns[1:] if counts[column]]
    if data.ages is None or not others:
        return columns, []
    # Each sees its own ages, and perhaps its own stock, so they need not follow one biomass.
    text = f"Only '{data.indices[columns[0]]}' is fitted, and not {listed(others)}."
    return columns[:1], [Doubt("unused-data", f"{text} Name those to fit in the setting 'index'.")]


def _informative(
    data: Observations, indices: list[Index], warnings: list[Doubt]
) -> tuple[Index, ...]:
    """An index's one value tells nothing but its own catchability."""
    if len(indices) == 1:
        return (indices[0],)
    for index in indices:
        if index.values == 1:
            text = f"'{data.indices[index.column]}' has only one value, so it is not fitted."
            warnings.append(Doubt("unused-data", text))
    return tuple(index for index in indices if index.values > 1) or (indices[0],)


def _check(catches: list[float], indices: tuple[Index, ...], names: tuple[str, ...]) -> None:
    """Each further index spends one of its values on its own catchability."""
    count, further = sum([index.values for index in indices]), len(indices) - 1
    if further and count < FEWEST_VALUES + further:
        cause = f"{listed(names)} have {count} values, and a fit needs {FEWEST_VALUES + further}"
        raise InputError(f"too few rows: {cause}")
    check_series(catches, count, max([index.log_range for index in indices]), names[0])


def _unused_errors(
    data: Observations, indices: tuple[Index, ...], sd: float | str
) -> Iterator[Doubt]:
    """A warning, if an index comes with cvs of its own that `sd` overrides."""
    if isinstance(sd, float) and data.index_cv is not None:
        low, high = (assumed := cv_of(sd)) * (1 - _SAME_CV), assumed * (1 + _SAME_CV)
        own = [
            data.indices[index.column]
            for index in indices
            if any(cv < low or cv > high for cv in set(data.index_cv[:, index.column].tolist()))
        ]
        if own:
            text = f"For {listed(own)}, the reported cvs are not used"
            yield Doubt("unused-data", f"{text}: observation_sd is {sd:g}, not 'reported'.")


def poor_fit(given: FitData, seen: Callable[[], Floats], half_squares: float) -> Iterator[Doubt]:
    """`seen` gives the biomass that the indices follow, and `half_squares` is their objective."""
    for name, index in zip(given.names, given.indices, strict=True):
        squares = 2 * half_squares if len(given.indices) == 1 else index.squares(np.log(seen()))
        yield from large_residuals(f"'{name}'", squares, index.values)


def large_residuals(what: str, squares: float, count: int) -> Iterator[Doubt]:
    # A short series would pass the first limit by chance.
    if squares > max(_POOR_FIT**2 * count, count + 4 * math.sqrt(2 * count)):
        times = f"{math.sqrt(squares / count):.1f} times their assumed sd"
        yield Doubt("poor-fit", f"Poor fit: the residuals of {what} are {times}.")


def excess_catches(data: Observations, in_excess: Bools) -> Iterator[Doubt]:
    if np.count_nonzero(in_excess):
        cause = f"The catch is over {MAX_HARVEST:.0%} of the fitted biomass"
        yield Doubt("f-cap", f"{cause} in {spans(data.years[in_excess])}.")


def catchabilities(given: FitData, seen: Callable[[], Floats]) -> Floats:
    """For each index that is not fitted, its geometric mean ratio to the biomass that is `seen`.

    The caller fills in those of the fitted ones.
    """
    data = given.observations
    assert data.index is not None
    if len(data.indices) == len(given.indices):
        return np.empty(len(data.indices))
    known, biomass = data.index > 0, seen()
    logs = np.log(np.where(known, data.index / biomass[:, None], 1.0)).sum(axis=0)
    counts = known.sum(axis=0)
    return np.where(counts > 0, np.exp(logs / np.maximum(counts, 1)), 1 / biomass[0])
