"""Tables by year and age, whichever files they came from, as the observations of one fleet."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from estimation_models.selection.stock_data import StockData
from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.observations import Biology, Compositions

MAX_YEARS, MAX_AGES = 500, 100
# The most that a value of each table can be.
LIMITS = {
    "catch_numbers": 1e30,
    "catch_weights": 1e30,
    "stock_weights": 1e30,
    "natural_mortality": 10.0,
    "maturity": 1.0,
}
# Assumptions that no fit of TISVPA depends on. A truth conditioned on one samples this many fish.
_SAMPLE_SIZE, _RECRUITMENT_SD = 10_000.0, 0.6


def one_fleet(
    path: Path,
    years: Ints,
    ages: Ints,
    tables: Mapping[str, Floats],
    spawning_time: float = 0.0,
    notes: tuple[str, ...] = (),
) -> StockData:
    """Mortality or maturity that is lacking is NaN, for a setting to replace."""
    numbers = tables["catch_numbers"]
    weights = tables.get("catch_weights", tables.get("stock_weights"))
    if weights is None:
        weights = np.ones_like(numbers)
        notes += ("There are no weights at age, so biomass is in numbers of fish.",)
    for row, column in np.argwhere((numbers > 0) & (weights == 0)):
        cause = f"age {ages[column]} is caught in {years[row]}, but its weight in the catch is zero"
        raise InputError(f"{path}: {cause}")
    unknown = np.full(numbers.shape, np.nan)
    mortality, maturity = tables.get("natural_mortality", unknown), tables.get("maturity", unknown)
    if not mortality[:, -1].all():
        raise InputError(f"{path}: the natural mortality of the plus group should be above zero")
    stock_weights, totals = tables.get("stock_weights", weights), numbers.sum(axis=1, keepdims=True)
    proportions = np.divide(numbers, totals, out=np.zeros_like(numbers), where=totals > 0)
    biology = Biology(
        name="stock",
        fleets=(0,),
        indices=(),
        natural_mortality=mortality.mean(axis=0),
        weights=stock_weights.mean(axis=0),
        maturity=maturity.mean(axis=0),
        steepness=1.0,
        recruitment_sd=_RECRUITMENT_SD,
    )
    return StockData(
        years=years,
        ages=ages,
        fleets=("fleet",),
        catch=(numbers * weights).sum(axis=1, keepdims=True),
        catch_weights=weights[:, None],
        catch_ages=Compositions(proportions[:, None], _SAMPLE_SIZE * (totals > 0)),
        spawning_time=spawning_time,
        biology=(biology,),
        natural_mortality=mortality,
        weights=stock_weights,
        maturity=maturity,
        notes=notes,
    )
