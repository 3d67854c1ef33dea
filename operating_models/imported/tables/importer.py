"""An assessment's tables by year and age as a truth."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from mse.errors import InputError
from mse.numerics.arrays import Ints
from mse.settings import NonNegative, Share, Steepness, Whole, checked
from mse.streams import log_sd
from operating_models.age_structured.histories import Spread
from operating_models.imported import assumed
from operating_models.imported.model import Imported, imported_truth
from operating_models.imported.source import Source
from operating_models.imported.stock import Stock
from operating_models.imported.tables.aligning import Aligned
from operating_models.imported.tables.finding import Tables
from operating_models.imported.tables.history import read_history
from operating_models.imported.tables.indices import read_indices
from operating_models.imported.tables.names import quantity_of
from operating_models.imported.tables.recruitment import fit_curve

# Assumptions: errors are half as large this many years back, and larger in recruits than in SSB.
_YEARS_TO_SETTLE, _OF_RECRUITS, _SSB_CORRELATION = 10, 1.5, 0.9


def _check_values(value: Any) -> Any:
    numbers = value.tolist() if isinstance(value, np.ndarray) else value
    parts = numbers if isinstance(numbers, list | tuple) else [numbers]
    sound = all(isinstance(x, int | float) and not isinstance(x, bool) and x >= 0 for x in parts)
    if not (isinstance(value, str | Path) or (parts and sound)):
        raise ValueError("should be a file, a sheet, a number from 0, or one for each age")
    return numbers


def _as_names(value: Any) -> Any:
    return () if value is False else (value,) if isinstance(value, str | Path) else value


File = str | Path
Values = Annotated[File | float | tuple[float, ...], BeforeValidator(_check_values)]
Cv = Annotated[NonNegative, Field(le=1)]


@checked
def tables(
    path: str | Path,
    *,
    numbers: File | None = None,
    fishing_mortality: File | None = None,
    natural_mortality: Values | None = None,
    maturity: Values | None = None,
    stock_weights: Values | None = None,
    catch_weights: Values | None = None,
    f_before_spawning: Values | None = None,
    m_before_spawning: Values | None = None,
    catch_numbers: File | None = None,
    landings: File | None = None,
    indices: Annotated[tuple[File, ...], BeforeValidator(_as_names)] | None = None,
    index_timing: Share = assumed.SURVEY_TIME,
    plus_group: bool | None = None,
    number_unit: Literal["fish", "thousands", "millions", "billions"] | None = None,
    weight_unit: Literal["g", "kg", "t"] | None = None,
    steepness: Steepness | None = None,
    curve_years: tuple[Whole, Whole] | None = None,
    ssb_cv: Cv = 0.0,
    recruits_cv: Annotated[Cv, Field(gt=0)] | None = None,
    **settings: Any,
) -> Imported:
    """Numbers and F at age, with the biology. Other settings are those of `AgeStructured`.

    Attributes:
        path: A folder, a Lowestoft index file, a workbook or one long table.
        numbers: At the start of the year. Like each table, it is found by its usual names, unless
            this names a sheet, or a file from the folder of `path`.
        fishing_mortality: Without it, F follows from the numbers and `catch_numbers`.
        natural_mortality: This and the next five can also be a number, or one for each age.
        maturity: The share of each age that spawns.
        stock_weights: By default those of the catch.
        catch_weights: By default those of the stock.
        f_before_spawning: The share of F. Without a table it is 0.
        m_before_spawning: The share of M. Without a table it is 0.
        catch_numbers: The reported catch at age.
        landings: The reported tonnes in each year, as a check of the units.
        indices: One or more Lowestoft tuning files or tables, or `false` for none.
        index_timing: The time of year of indices that state none. The default is an assumption.
        plus_group: Whether the oldest age is one. By default it is, unless the numbers show not.
        number_unit: By default that in the table's title, or `thousands`.
        weight_unit: Of one fish. By default that in the table's title, or `kg`.
        steepness: Of Beverton and Holt's curve. By default it is estimated.
        curve_years: The first and last year of the recruits that it is fitted to. By default all.
        ssb_cv: The error of the last year's SSB, by which replicates differ.
        recruits_cv: That of the last year's recruits. By default 1.5 times `ssb_cv`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: should name a folder or a file, but is {path!r}")
    for hint in filter(None, map(_hint, settings)):
        raise InputError(hint)
    if recruits_cv and not ssb_cv:
        raise InputError("recruits_cv: needs ssb_cv too")
    given = {
        "numbers": numbers,
        "fishing_mortality": fishing_mortality,
        "natural_mortality": natural_mortality,
        "maturity": maturity,
        "stock_weights": stock_weights,
        "catch_weights": catch_weights,
        "f_before_spawning": f_before_spawning,
        "m_before_spawning": m_before_spawning,
        "catch_numbers": catch_numbers,
        "landings": landings,
    }
    found = Tables(Path(path), {name: each for name, each in given.items() if each is not None})
    tuning = found.tuning(indices)
    grids = [found.grids[name] for name in sorted(found.grids)] + [each.grid for each in tuning]
    choices = index_timing, plus_group, steepness, curve_years, ssb_cv, recruits_cv
    source = Source(
        name=f"the tables of {found.path.resolve().name}",
        digest=assumed.digest_of(*(part for grid in grids for part in grid[1:4]), *choices),
        has_samples=False,
        to_add_uncertainty="To give it some, set ssb_cv, such as 0.2.",
    )
    aligned = Aligned(found, source, number_unit, weight_unit)
    history, years = read_history(aligned, source, plus_group), aligned.years
    curve, sd = fit_curve(history, years, steepness, curve_years, source)
    stock = Stock(
        years=years,
        fleets=("fleet",),
        **history._asdict(),
        curve=curve,
        recruitment_sd=sd,
        catch_cv=np.full((years.size, 1), assumed.CATCH_CV),
        catch_samples=(assumed.age_samples(years.size, assumed.CATCH_SAMPLE),),
        indices=read_indices(tuning, history, years, index_timing, source),
        spread=_spread(years, ssb_cv, recruits_cv or _OF_RECRUITS * ssb_cv) if ssb_cv else None,
    )
    source.notes += _notes(found, stock, "weight_years" in settings)
    return imported_truth(stock, source, settings | {"number_unit": aligned.number_unit})


def _notes(found: Tables, stock: Stock, has_weight_years: bool) -> Iterator[str]:
    lasting = "maturity and M" if has_weight_years else "weights, maturity and M"
    yield f"Simulated years have the {lasting} of {stock.years[-1]}."
    yield f"Assumed data: {assumed.CATCH_DATA}. Past ages are drawn from the truth."
    if stock.spread:
        earlier = f"until {stock.years[-1] - _YEARS_TO_SETTLE}"
        yield f"Errors in SSB and recruits are assumed to be half of the last year's {earlier}."
    if found.origins:
        yield f"Found: {', '.join(f'{name} in {file}' for name, file in found.origins.items())}."
    if unread := found.unread():
        yield f"Not read: {', '.join(unread)}."


def _spread(years: Ints, ssb_cv: float, recruits_cv: float) -> Spread:
    shares = np.interp(years, [years[-1] - _YEARS_TO_SETTLE, years[-1]], [0.5, 1.0])
    of_ssb = float(log_sd(ssb_cv))
    return Spread(shares * log_sd(recruits_cv), shares * of_ssb, _SSB_CORRELATION, of_ssb / 2)


def _hint(key: str) -> str:
    """For a key that has a table's name in another program."""
    name = "steepness" if key.lower() == "h" else quantity_of(key)
    name = "catch_numbers" if name == "catch" else name
    return f"unknown key '{key}'; did you mean '{name}'?" if name else ""


vars(tables)["hint"] = _hint
