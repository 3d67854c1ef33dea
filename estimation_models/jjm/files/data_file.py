"""Read the JJM's data file."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from estimation_models.data.screening import too_exact
from mse.contracts.observations import Compositions, Observations
from mse.io.fields import Fields
from mse.numerics.arrays import Floats, Ints

MAX_YEARS, MAX_AGES, MAX_BINS, MAX_SOURCES = 500, 100, 500, 50
_EXACT = "is so small that the value would be taken as exact"
_NOT_KNOWN = ("na", "nan", "n/a")


class DataFile(NamedTuple):
    observations: Observations
    # Only the older layout has these; the current one keeps them in the control file.
    weights: Floats | None
    maturity: Floats | None


class _DataFields(Fields):
    def numbers_with_gaps(self, field: str, *shape: int) -> Floats:
        """Values of at least 0, with NaN where the file has -1 or NA."""
        coming = slice(self._next, self._next + math.prod(shape))
        self.words[coming] = ["-1" if w.lower() in _NOT_KNOWN else w for w in self.words[coming]]
        values = self.numbers(field, *shape)
        self.check((values >= 0) | (values == -1), "should be at least 0, or NA if it is not known")
        return np.where(values < 0, np.nan, values)


def read_data_file(path: Path, older_layout: bool = False) -> DataFile:
    file = _DataFields(path)
    first_year = file.integer("first year", 0)
    years = np.arange(first_year, file.integer("last year", first_year, first_year + MAX_YEARS) + 1)
    first_age = file.integer("recruitment age", 0, MAX_AGES)
    ages = np.arange(first_age, file.integer("last age", first_age + 2, MAX_AGES) + 1)
    bins = file.numbers("length bins", file.integer("number of length bins", 0, MAX_BINS), low=0)
    file.check(np.diff(bins, prepend=-1) > 0, "should be larger than the bin before it")

    fleets = file.names("fleet names", file.integer("number of fleets", 1, MAX_SOURCES))
    catch = file.numbers_with_gaps("catch", len(fleets), years.size)
    file.check((catch >= 0).any(axis=1).repeat(years.size), "begins a fleet with no known catch")
    file.check((catch > 0).any(), "begins a table with no catch above zero")
    catch_cv = file.numbers_with_gaps("catch cv", len(fleets), years.size)
    file.check((catch_cv > 0) | ~(catch > 0), "should be above zero")
    exact = np.zeros(catch.shape, bool)
    for k, fished in enumerate(catch > 0):
        exact[k, fished] = too_exact(catch_cv[k, fished])
    file.check(~exact, _EXACT)
    catch_ages, catch_lengths = _read_compositions(file, fleets, years, ages.size, bins.size)
    catch_weights = file.numbers("fleet weights", len(fleets), years.size, ages.size, low=0)
    weighed = catch_weights.any(axis=2) | ~(catch > 0)
    file.check(weighed.repeat(ages.size), "begins a row of zeros, in a year with a catch")

    indices = file.names("index names", file.integer("number of indices", 0, MAX_SOURCES))
    index, index_cv, index_timing = _read_indices(file, indices, years)
    index_ages, index_lengths = _read_compositions(file, indices, years, ages.size, bins.size)
    index_weights = file.numbers("index weights", len(indices), years.size, ages.size, low=0)

    weights = file.numbers("population weights", ages.size, low=0) if older_layout else None
    maturity = file.numbers("maturity", ages.size, low=0) if older_layout else None
    spawning_time = float(_read_year_fractions(file, "spawning month", 1)[0])
    ageing_error = file.numbers("ageing error", ages.size, ages.size, low=0, high=1)
    file.check_end()

    observations = Observations(
        years=years,
        fleets=fleets,
        catch=catch.T.copy(),
        catch_cv=catch_cv.T.copy(),
        indices=indices,
        index=index,
        index_cv=index_cv,
        index_timing=index_timing,
        ages=ages,
        length_bins=bins,
        catch_weights=catch_weights.transpose(1, 0, 2).copy(),
        index_weights=index_weights.transpose(1, 0, 2).copy(),
        catch_ages=catch_ages,
        catch_lengths=catch_lengths,
        index_ages=index_ages,
        index_lengths=index_lengths,
        ageing_error=ageing_error,
        spawning_time=spawning_time,
    )
    return DataFile(observations, weights, maturity)


def _read_year_fractions(file: Fields, field: str, count: int) -> Floats:
    return (file.numbers(field, count, low=1, high=13) - 1) / 12


def _read_rows(file: Fields, what: str, names: tuple[str, ...], counts: Ints, years: Ints) -> list:
    """For each source, the positions in `years` at which it has data."""
    return [
        file.years(f"{what} of {name}", count, years[0], years[-1]) - years[0]
        for name, count in zip(names, counts, strict=True)
    ]


def _read_indices(file: Fields, names: tuple[str, ...], years: Ints) -> tuple[Floats, ...]:
    counts = file.integers("numbers of index years", len(names), low=0, high=years.size)
    rows = _read_rows(file, "years", names, counts, years)
    timing = _read_year_fractions(file, "index months", len(names))
    values, errors = np.full((2, years.size, len(names)), np.nan)
    for what, table in (("values", values), ("standard errors", errors)):
        for i, name in enumerate(names):
            table[rows[i], i] = file.numbers(f"{what} of {name}", counts[i], positive=True)
            if table is errors:
                file.check(~too_exact(errors[rows[i], i] / values[rows[i], i]), _EXACT)
    return values, errors / values, timing


def _read_compositions(
    file: Fields, names: tuple[str, ...], years: Ints, ages: int, bins: int
) -> tuple[Compositions, Compositions]:
    tables = {
        "age": Compositions.empty(years.size, len(names), ages),
        "length": Compositions.empty(years.size, len(names), bins),
    }
    counts = {
        kind: file.integers(f"numbers of {kind} years", len(names), low=0, high=years.size)
        for kind in tables
    }
    rows = {kind: _read_rows(file, f"{kind} years", names, counts[kind], years) for kind in tables}
    for kind, table in tables.items():
        for i, name in enumerate(names):
            sizes = file.numbers(f"{kind} sample sizes of {name}", counts[kind][i], low=0)
            table.sample_size[rows[kind][i], i] = sizes
    for kind, table in tables.items():
        for i, name in enumerate(names):
            for row in rows[kind][i]:
                field = f"{kind} composition of {name} in {years[row]}"
                sample = file.numbers(field, table.proportions.shape[2], low=0)
                if 0 < sample.sum() < np.inf:
                    table.proportions[row, i] = sample / sample.sum()
                elif table.sample_size[row, i] > 0:
                    file.fail("has no fish, but its sample size is not 0")
    return tables["age"], tables["length"]
