"""Tables by year and age, whichever files they came from, as the observations of one fleet."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from estimation_models.data.ages import as_samples
from estimation_models.data.stock_data import StockData
from mse.contracts.biology import Biology
from mse.errors import InputError
from mse.io.at_age.quantities import Place
from mse.numerics.arrays import Bools, Floats, Ints
from mse.warnings import Doubt

ASSUMED_STEEPNESS = 1.0
TABLES = "catch_numbers", "catch_weights", "stock_weights", "natural_mortality", "maturity"
# Assumptions that no fit of TISVPA depends on. A truth conditioned on one samples this many fish.
_SAMPLE_SIZE, _RECRUITMENT_SD = 10_000.0, 0.6
_NEGLIGIBLE, _WEAKEST_COHORT = 1e-3, 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class TabledStock(StockData):
    """A stock of which nothing is known but its tables."""

    gaps: tuple[tuple[int, int], ...] = ()  # the year and age of each catch that is not known
    unopened: str = ""  # the name of a tuning file that lies beside them, and was not read


def tokens_among(catches: Floats) -> Bools:
    """By year and age: those above zero that are negligible for their age and their cohort."""
    usual = np.maximum(catches.mean(axis=0), _NEGLIGIBLE * catches.mean())
    shares = catches / np.maximum(usual, 1e-300)
    tokens = (catches > 0) & (shares < _NEGLIGIBLE)
    for year, age in np.argwhere(tokens).tolist():
        cohort = shares[:, :-1].diagonal(age - year)
        if cohort.size > 1 and age < shares.shape[1] - 1:  # the plus group is no cohort
            strength = min(max(cohort.max(), _WEAKEST_COHORT), 1.0)
            tokens[year, age] = shares[year, age] < _NEGLIGIBLE * strength
    return tokens


def _filled(place: Place, name: str, table: Floats, years: Ints, ages: Ints) -> Floats:
    """From the same age in the years on either side."""
    table, rows = table.copy(), np.arange(len(table))
    for column in np.flatnonzero(np.isnan(table).any(axis=0)):
        if not (known := ~np.isnan(table[:, column])).any():
            where = place(name, years[0], ages[column])
            raise InputError(f"{where}: {name} has no value for age {ages[column]} in any year")
        table[:, column] = np.interp(rows, rows[known], table[known, column])
    return table


def _without_blanks(
    place: Place, years: Ints, ages: Ints, tables: Mapping[str, Floats]
) -> tuple[dict[str, Floats], list[Doubt]]:
    """Biology that is missing is filled in, and so is the weight of an unknown catch."""
    numbers, filled, warnings = tables["catch_numbers"], {}, []
    for name in (name for name in TABLES[1:] if name in tables):
        table = tables[name]
        if name in ("stock_weights", "maturity") and (table > 0).any():
            # A whole year of zeros is no stock, but a way to write that it is not known.
            table = np.where((table > 0).any(axis=1, keepdims=True), table, np.nan)
        blank = np.isnan(table)
        if name == "catch_weights":
            blank &= numbers > 0
            table = np.where(np.isnan(numbers) & (table == 0), np.nan, table)
            table = np.where(np.isnan(table).all(axis=0) & ~blank.any(axis=0), 0.0, table)
        filled[name] = _filled(place, name, table, years, ages)
        if (lacking := years[blank.any(axis=1)]).size:
            row, column = np.argwhere(blank)[0]
            state = "all zero" if tables[name][row, column] == 0 else "missing"
            cause = f"Values of {name} are {state} in {lacking.size} of the years, first in"
            cause += f" {lacking[0]} ({place(name, years[row], ages[column])}),"
            cause += " and are taken from the nearest years."
            warnings.append(Doubt("assumed-value", cause))
    return filled, warnings


def one_fleet(
    path: Path,
    years: Ints,
    ages: Ints,
    tables: Mapping[str, Floats],
    spawning_time: float = 0.0,
    warnings: tuple[Doubt, ...] = (),
    place: Place | None = None,
) -> TabledStock:
    """Blanks are NaN. Mortality or maturity that is lacking stays so, for a setting to replace."""
    place = place or (lambda *_: str(path))
    gaps, numbers = np.isnan(tables["catch_numbers"]), np.nan_to_num(tables["catch_numbers"])
    if gaps.mean() > 0.5:
        cause = f"from {years[0]} to {years[-1]} and ages {ages[0]} to {ages[-1]}"
        raise InputError(f"{path}: most of the catches {cause} are missing")
    tables, on_blanks = _without_blanks(place, years, ages, tables)
    weights = tables.get("catch_weights", tables.get("stock_weights"))
    if weights is None:
        weights = np.ones_like(numbers)
        cause = "There are no weights at age, so biomass is in numbers of fish."
        on_blanks.append(Doubt("assumed-value", cause))
    elif len(given := tables.keys() & {"catch_weights", "stock_weights"}) == 1:
        cause = f"The {given.pop()} stand for the weights of both the catch and the stock."
        on_blanks.append(Doubt("assumed-value", cause))
    for row, column in np.argwhere((numbers > 0) & (weights == 0) & ~tokens_among(numbers)):
        cause = f"age {ages[column]} is caught in {years[row]}, but its weight in the catch is zero"
        name = "catch_weights" if "catch_weights" in tables else "stock_weights"
        raise InputError(f"{place(name, years[row], ages[column])}: {cause}")
    unknown = np.full(numbers.shape, np.nan)
    mortality, maturity = tables.get("natural_mortality", unknown), tables.get("maturity", unknown)
    for year in years[mortality[:, -1] == 0]:
        cause = f"the natural mortality of the plus group should be above zero, but is 0 in {year}"
        raise InputError(f"{place('natural_mortality', year, ages[-1])}: {cause}")
    stock_weights = tables.get("stock_weights", weights)
    biology = Biology(
        name="stock",
        fleets=(0,),
        indices=(),
        natural_mortality=mortality.mean(axis=0),
        weights=stock_weights.mean(axis=0),
        maturity=maturity.mean(axis=0),
        steepness=ASSUMED_STEEPNESS,
        recruitment_sd=_RECRUITMENT_SD,
    )
    return TabledStock(
        years=years,
        ages=ages,
        fleets=("fleet",),
        catch=(numbers * weights).sum(axis=1, keepdims=True),
        catch_weights=weights[:, None],
        catch_ages=as_samples(numbers[:, None], _SAMPLE_SIZE),
        spawning_time=spawning_time,
        biology=(biology,),
        natural_mortality=mortality,
        weights=stock_weights,
        maturity=maturity,
        warnings=(*warnings, *on_blanks),
        gaps=tuple((int(years[y]), int(ages[a])) for y, a in np.argwhere(gaps)),
    )
