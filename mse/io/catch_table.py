"""Read a table of yearly catches and indices, and judge whether it can support a fit."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse.contracts.observations import Observations
from mse.errors import InputError, unknown
from mse.io.catch_columns import catch_over_effort, find_catches, note_shared_effort, note_slips
from mse.io.catch_weights import find_mean_weights
from mse.io.columns import (
    CATCH,
    CV,
    EFFORT,
    FLEET,
    INDEX,
    RECRUITS,
    UNKNOWN,
    Columns,
    is_total,
    listed,
    qualifiers,
    same_name,
    words,
)
from mse.io.gaps import bridge_catches, drop_stand_ins
from mse.io.tables import Table
from mse.io.tables.table import normalise
from mse.numerics.arrays import Floats, Ints

CPUE, RECRUITMENT_INDEX = "cpue", "recruitment_index"
FEWEST_VALUES, MOST_YEARS = 6, 500
RECRUITMENT_INDEX_SD = 0.3  # assumption
_LEAST_LOG_RANGE = 1e-3
_MOST_MISSING_ROWS = 10  # more in a row are likelier to be a mistyped year

# Standard errors of log unfished biomass.
DOUBTFUL_SCALE, UNKNOWN_SCALE = 0.5, 2.0
NO_CONTRAST = "no contrast: the index does not respond to catches, so the stock's size is unknown"


def cv_of(log_sd: float) -> float:
    return math.sqrt(math.expm1(log_sd**2))


def read_catch_table(
    table: Table,
    index_sd: float | str,
    recruitment_sd: float = RECRUITMENT_INDEX_SD,
    *,
    catch: Sequence[str] = (),
    index: Sequence[str] = (),
    recruitment_index: str | None = None,
    mean_weight: bool | str = False,
) -> Observations:
    """Columns that are not named are found by their headers. A missing catch stays NaN.

    The sds are of the log indices. Columns of cvs replace the first; `reported` requires them.
    `mean_weight` is a column, or whether to look for one.
    """
    columns = Columns(table)
    named, weights = mean_weight if isinstance(mean_weight, str) else None, None
    if mean_weight:
        weights = find_mean_weights(columns, named, columns.table.years("year"))
    names = catch, index, recruitment_index
    data = _observations(columns, index_sd, recruitment_sd, *names, mean_weights=weights)
    return replace(data, warnings=columns.warnings())


def catch_observations(
    table: Table,
    index_sd: float | str,
    recruitment_sd: float = RECRUITMENT_INDEX_SD,
    read_elsewhere: Sequence[str] = ("purse_seine",),
) -> Observations:
    """For a built-in stock: one catch without gaps, CPUE, and perhaps an index of recruits."""
    columns = Columns(table, with_settings=False)
    parts = [name for name in read_elsewhere if name in table]
    columns.pass_over(*map(columns.find, parts))
    if parts and all(qualifiers(name) and not is_total(name) for name in columns.having(CATCH)):
        raise table.error(f"needs a column 'catch', with the total that includes {listed(parts)}")
    found = columns.having(INDEX)
    index = [CPUE] if CPUE in table else found[:1] * (len(found) == 1)
    if len(found) > 1 and not index:
        raise table.error(f"has the indices {listed(found)}; rename the one to use to 'cpue'")
    data = _observations(columns, index_sd, recruitment_sd, (), index, None, every_row=True)
    data = replace(data, indices=(CPUE, RECRUITMENT_INDEX)[: len(data.indices)])
    try:
        data, gaps = bridge_catches(data)
    except InputError as error:
        raise table.error(str(error)) from None
    data, zeros = drop_stand_ins(data, list(range(len(data.indices))))
    return replace(
        data,
        fleets=(FLEET,),
        catch=data.catch.sum(axis=1, keepdims=True),
        warnings=(*columns.warnings(), *gaps, *zeros),
    )


def _observations(
    columns: Columns,
    index_sd: float | str,
    recruitment_sd: float,
    catch_names: Sequence[str],
    index_names: Sequence[str],
    recruits_name: str | None,
    every_row: bool = False,
    mean_weights: Floats | None = None,
) -> Observations:
    given = columns.table.years("year")
    for name in (*index_names, *filter(None, [recruits_name])):  # so that none is taken for a catch
        columns.pass_over(columns.find(name))
    catches = _catches(columns, catch_names)
    note_slips(columns, catches, given)
    catch = np.column_stack(list(catches.values()))
    recruits = _recruits(columns, recruits_name)
    indices = _indices(columns, index_names, catch.sum(axis=1), given)
    if not catch_names and _is_from_effort(columns):
        note_shared_effort(columns, catches)
    cvs = [_cvs(columns, name, indices, index_sd) for name in indices]
    index = np.column_stack([*indices.values(), *recruits.values()])
    cvs += [np.full(given.size, cv_of(recruitment_sd))] * len(recruits)
    index_cv = np.where(np.isnan(index), np.nan, np.column_stack(cvs))
    # A row at either end with nothing but its year is not a year of data.
    filled = given[every_row | ~np.isnan(np.hstack([catch, index])).all(axis=1)]
    years = _years(columns.table, given, filled if filled.size else given)
    inside = (years[0] <= given) & (given <= years[-1])

    is_plain = list(map(normalise, catches)) == [CATCH]

    def by_year(values: Floats) -> Floats:
        spread = np.full((years.size, values.shape[1]), np.nan)
        spread[given[inside] - years[0]] = values[inside]
        return spread

    return Observations(
        years=years,
        fleets=(FLEET,) if is_plain and not catch_names else tuple(catches),
        catch=by_year(catch),
        indices=(*indices, *recruits),
        index=by_year(index),
        index_cv=by_year(index_cv),
        index_timing=np.zeros(index.shape[1]),
        mean_weights=None if mean_weights is None else by_year(mean_weights[:, None])[:, 0],
    )


def _years(table: Table, given: Ints, filled: Ints) -> Ints:
    order = np.argsort(given)
    for gap in np.flatnonzero(np.diff(given[order]) > _MOST_MISSING_ROWS + 1):
        before, after = given[order[gap : gap + 2]]
        cause = f"there is no row between {before} and {after}; is a year mistyped?"
        raise table.error(cause, order[gap + 1], "year")
    return np.arange(filled.min(), filled.max() + 1)


def _named(columns: Columns, what: str, name: str) -> Floats:
    if name not in columns.table:
        choices = [each for each in columns.table.names if normalise(each) != "year"]
        raise columns.table.error(unknown(what, name, choices))
    return columns.take(name)


def _catches(columns: Columns, names: Sequence[str]) -> dict[str, Floats]:
    catches = {name: _named(columns, "catch column", name) for name in names}
    if catches := catches or find_catches(columns):
        return catches
    cause = f"needs a column 'catch', but its columns are: {', '.join(columns.table.names[:12])}"
    raise columns.table.error(f"{cause}; name those of the catch in the setting 'catch'")


def _recruits(columns: Columns, name: str | None) -> dict[str, Floats]:
    if name is not None:
        return {name: _named(columns, "index", name)}
    found = [RECRUITMENT_INDEX] if RECRUITMENT_INDEX in columns.table else columns.having(RECRUITS)
    if len(found) != 1 or columns.is_empty(found[0]):
        return {}
    return {RECRUITMENT_INDEX: columns.take(found[0])}


def _indices(
    columns: Columns, names: Sequence[str], catch: Floats, years: Ints
) -> dict[str, Floats]:
    """A plain `index`, or catch over `effort`, stands for a missing `cpue`."""
    table, indices = columns.table, {}
    plain = next((name for name in (CPUE, INDEX, EFFORT) if name in table), None)
    if not names:
        found = [name for name in columns.having(INDEX) if not columns.is_empty(name)]
        others = [normalise(name) for name in found if not (plain and same_name(name, plain))]
        has_cpue = plain and not (others and columns.is_empty(plain))
        if plain == EFFORT and any(CPUE in words(name) for name in others):
            has_cpue = False  # it may be the very CPUE that this effort gives
        names = [CPUE, *others] if has_cpue else others
    for name in names:
        if plain == EFFORT and (same_name(name, CPUE) or same_name(name, EFFORT)):
            indices[name] = catch_over_effort(columns, catch, years)
        else:
            indices[name] = _named(columns, "index", plain if plain and name == CPUE else name)
    if not indices:
        cause = f"needs a column 'cpue' or 'effort', but its columns are: {listed(table.names)}"
        hint = "; name those to fit in the setting 'index'" * bool(columns.having(UNKNOWN))
        raise table.error(cause + hint)
    if (effort := columns.find(EFFORT)) and _follows_from(columns.peek(effort), catch, indices):
        columns.pass_over(effort)
    return indices


def _is_from_effort(columns: Columns) -> bool:
    effort = columns.find(EFFORT)
    has_cpue = CPUE in columns.table or INDEX in columns.table
    return effort is not None and effort not in columns.unread and not has_cpue


def _follows_from(effort: Floats | None, catch: Floats, indices: dict[str, Floats]) -> bool:
    """Whether this effort adds nothing, being the catch over an index."""
    for values in indices.values() if effort is not None else ():
        assert effort is not None
        known = (effort > 0) & (catch > 0)
        ratios = (effort * values)[known] / catch[known]
        if ratios.size and ratios.max() < 1.05 * ratios.min():
            return True
    return False


def _cvs(columns: Columns, name: str, indices: dict[str, Floats], sd: float | str) -> Floats:
    """From `cv_survey` or `survey_cv`. A plain `cv` is of `cpue`, or of the only index."""
    table, values = columns.table, indices[name]
    own = [each for each in columns.having(CV) if _owner(columns, each, list(indices)) == name]
    own = [each for each in own if not columns.is_empty(each)]
    if len(own) > 1:
        raise table.error(f"the columns {listed(own)} could each be the cv of '{name}'")
    if not own:
        if isinstance(sd, str):
            wanted = "'cv'" if len(indices) == 1 else f"'cv_{name}'"
            raise table.error(f"needs a column {wanted} for observation_sd = 'reported'")
        return np.full(values.size, cv_of(sd))
    cv = columns.take(own[0])
    for row in np.flatnonzero(~(cv > 0) & (values > 0)).tolist():
        cause = "the value is missing" if np.isnan(cv[row]) else "the value is 0"
        raise table.error(f"{cause} in a year with '{name}'", row, own[0])
    return np.where(values > 0, cv, np.nan)


def _owner(columns: Columns, cv_name: str, read: list[str]) -> str | None:
    """The index that a column of cvs belongs to, which may be one that is not read."""
    rest = [word for word in words(normalise(cv_name)) if word not in ("cv", "cvs")]
    names = [*read, *columns.having(INDEX)]
    if not rest or (rest == [INDEX] and INDEX not in map(normalise, names)):
        plain = [name for name in names if same_name(name, CPUE)]
        found = plain or names
    else:
        exact = [name for name in names if same_name(name, "".join(rest))]
        found = exact or [name for name in names if set(rest) <= set(words(name))]
    return found[0] if len(found) == 1 else None


def check_information(catch: Floats, log_index: Floats, name: str) -> None:
    """Refuse series from which no stock size can follow. `log_index` has no missing values."""
    log_range = float(np.ptp(log_index)) if log_index.size else 0.0
    check_series(catch.tolist(), log_index.size, log_range, name)


def check_series(catches: list[float], values: int, log_range: float, name: str) -> None:
    """The same, from the number of the index's values and the range of their logs."""
    if len(catches) > MOST_YEARS:
        raise InputError(f"there are {len(catches):,} years; the limit is {MOST_YEARS}")
    if values < FEWEST_VALUES:
        cause = f"'{name}' has values in {values} of {len(catches)} years"
        raise InputError(f"too few rows: {cause}, and a fit needs at least {FEWEST_VALUES}")
    if not (min(catches) >= 0 and sum(catches) < math.inf):
        raise InputError("a catch is negative or missing")
    if not any(catches[:-1]):
        raise InputError("no contrast: without catches, nothing tells the size of the stock")
    if log_range < _LEAST_LOG_RANGE:
        raise InputError(f"no contrast: '{name}' is constant, so it shows no effect of fishing")
