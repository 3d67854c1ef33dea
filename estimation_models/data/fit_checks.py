"""What makes a catch-at-age fit doubtful. Each check is cheap enough for every fit of a loop."""

import math
from collections.abc import Iterator, Sequence

from mse.contracts.observations import Observations
from mse.numerics.arrays import Bools, Floats, Ints
from mse.population.age_structure import AgeStructure
from mse.population.equilibrium import MAX_F, maximum_yield
from mse.warnings import Doubt, stale_index

_WIDEST_LOG_SD = 0.45  # the 95% interval then spans a factor of 6
_WORST_SCATTER, _WORST_MISS = 4.0, 10.0  # in assumed standard deviations


def lacking_index(stock: str, years: Ints, measured: Bools) -> Iterator[Doubt]:
    """`measured` says in which years any of the stock's indices has a value."""
    for stale in stale_index(years, measured):
        yield Doubt(stale.code, f"{stale} That is for '{stock}'.") if stock else stale
    if not measured.any():
        whose = f"'{stock}'" if stock else "the stock"
        cause = f"No index has a value, so only the samples show the size of {whose}."
        yield Doubt("weak-estimate", cause)


def undetermined_scale(stock: str, year: int, log_sd: float) -> Iterator[Doubt]:
    """`log_sd` is that of the last SSB, from the approximate Hessian that steered the search."""
    if log_sd > _WIDEST_LOG_SD:
        yield Doubt(
            "undetermined-scale",
            f"The data hardly fix the size of '{stock}': its log SSB in {year} has a standard "
            f"error of about {log_sd:.1f}. Check what is assumed of catchability and selectivity.",
        )


def peakless_yield(structure: AgeStructure) -> Iterator[Doubt]:
    """Under the last year's biology and selectivity."""
    for stock, name in enumerate(structure.stocks):
        f_msy = maximum_yield(structure.schedule(-1, stock), structure.curves[-1, stock])[0]
        if f_msy > 0.999 * MAX_F:
            yield Doubt(
                "reference-points",
                f"The yield curve of '{name}' has no peak, so Fmsy is only the search's limit of "
                f"{MAX_F:g}, and ratios to Fmsy and SSBmsy mean nothing. Check the steepness.",
            )


def poor_fits(data: Observations, rows: Ints, sources: Ints, residuals: Floats) -> Iterator[Doubt]:
    """`residuals` are over their assumed sd. `sources` count the fleets, and then the indices."""
    squares = residuals * residuals
    names: Sequence[str] = data.fleets + data.indices
    for source in sorted(set(sources[squares > _WORST_SCATTER**2].tolist())):
        own = (sources == source).nonzero()[0]
        scatter, worst = math.sqrt(squares[own].sum() / own.size), own[squares[own].argmax()]
        if scatter > _WORST_SCATTER or abs(residuals[worst]) > _WORST_MISS:
            what = "catch" if source < len(data.fleets) else "index"
            yield Doubt(
                "poor-fit",
                f"The {what} '{names[source]}' is missed by {scatter:.1f} times its assumed error "
                f"overall, and by {abs(residuals[worst]):.0f} times in {data.years[rows[worst]]}. "
                "Check that value, and the series' cv.",
            )
