"""Which of a table's columns holds the mean weight of a fish in the catch."""

import re

import numpy as np

from mse.errors import unknown
from mse.io.columns import Columns, listed, words
from mse.io.gaps import spans
from mse.numerics.arrays import Floats, Ints
from mse.warnings import Doubt

_MEAN, _WEIGHT = "mean|avg|ave?|average|medios?|promedio", "weights?|wt|wgt|w|pesos?|mass"
_FILLER = "annual|anual|body|fish|individual|catch|captura|landings|of|in|the|de|del|en|la|per|obs"
_UNIT = "k?g|kgs|gr|grams?|gramos|kilos?|kilograms?|lbs?|t"
_NAME = re.compile(f"({_MEAN})({_WEIGHT})|({_WEIGHT})({_MEAN}|bar)")
_FARTHEST = 6  # times the median: a slip of the unit or the decimal point, or a code for no value


def is_mean_weight(name: str) -> bool:
    """As `Mean weight (kg)` or `peso_medio`, but not `mean_weight_sd` or `mean_weight_age_3`."""
    kept = [word for word in words(name) if not re.fullmatch(f"{_FILLER}|{_UNIT}", word)]
    return bool(_NAME.fullmatch("".join(kept)))


def find_mean_weights(columns: Columns, name: str | None, years: Ints) -> Floats | None:
    """From the column of this name, or else the one whose header tells."""
    table = columns.table
    if name is None:
        found = [
            each for each in filter(is_mean_weight, columns.unread) if not columns.is_empty(each)
        ]
        if len(found) > 1:
            cause = f"the columns {listed(found)} could each be the mean weight"
            raise table.error(f"{cause}; name one in the setting 'mean_weight'")
        if not found:
            return None
        name = found[0]
    elif name not in table:
        raise table.error(unknown("mean weight column", name, table.names))
    weights = columns.take(name)
    if not (weights > 0).any():
        raise table.error("holds no mean weight", column=name)
    if (zero := weights == 0).any():
        text = f"'{name}' is left out in {spans(np.sort(years[zero]))}, where it is zero."
        columns.notes.append(Doubt("unused-data", text))
    weights = np.where(zero, np.nan, weights)
    usual = np.nanmedian(weights)
    for row in np.flatnonzero(np.maximum(weights / usual, usual / weights) > _FARTHEST).tolist():
        cause = f"{weights[row]:g} is far from the usual mean weight, {usual:g}"
        raise table.error(f"{cause}; check its unit and its decimal point", row, name)
    return weights
