"""Each procedure's replicates by year, as the plain arrays that plots are drawn from."""

import functools
import warnings
from collections.abc import Iterable

import numpy as np
import xarray as xr

from mse.errors import choose
from mse.numerics.arrays import Floats
from mse.results import metrics, stacking
from mse.results.results import Results

MOST_REPLICATES = 2000
QUADRANTS = {  # whether SSB is at or above SSBmsy, and whether F is at or below Fmsy
    "green": (True, True),
    "yellow": (False, True),
    "orange": (True, False),
    "red": (False, False),
}
_DERIVED = ("ssb_ratio", "f_ratio", "scored_ssb_msy", "blim")


class Trajectories:
    """Of one scenario, with stocks and fleets taken together. Procedures go by their numbers."""

    def __init__(self, results: Results, stacks: list[stacking.Stack]) -> None:
        self._results, self._stacks = results, stacks
        data = results._lazy
        self.years = data["year"].values
        self.history = data["history_year"].values if "history_year" in data.coords else None
        self.unit: str = data["ssb"].attrs["units"]

    @classmethod
    def read(cls, results: Results, scenario: str | None, names: Iterable[str]) -> "Trajectories":
        """With these variables, their histories, and all that the status of the stock needs."""
        scenario = choose("scenario", scenario or results.scenarios[0], results.scenarios)
        names = ["ssb", *names]
        wanted = dict.fromkeys([*metrics.STATUS, *names, *(f"historical_{n}" for n in names)])
        stacks = stacking.stacks(
            results._lazy, scenario, results.procedures, wanted, MOST_REPLICATES, first_only=True
        )
        return cls(results, list(stacks))

    @property
    def stocks(self) -> list[str]:
        """Their names, if there are several."""
        parts = (stacking.parts(stack.data, True) for stack in self._stacks[:1])
        return [name for part in parts for name, _ in part if name]

    def of_stock(self, stock: str | None) -> "Trajectories":
        own = [each._replace(data=stacking.of_stock(each.data, stock)) for each in self._stacks]
        return Trajectories(self._results, own)

    @functools.cached_property
    def _derived(self) -> list[xr.Dataset]:
        found = []
        for stack in self._stacks:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # NaN marks what a scenario lacks
                data = metrics.derive(stacking.unlabelled(stack.data), self._results.scoring)
            if "ssb_ratio" in data:
                data = data.assign({n: metrics.kobe(*q)(data) for n, q in QUADRANTS.items()})
            found.append(data)
        return found

    def __getitem__(self, name: str) -> dict[int, Floats]:
        """By replicate and year, for the procedures that have any value of it."""
        found = {}
        for number, stack in enumerate(self._stacks):
            data = self._derived[number] if name in (*_DERIVED, *QUADRANTS) else stack.data
            if name in data:
                values = _by_year(data[name])
                for procedure in np.unique(stack.procedures).tolist():
                    if np.isfinite(own := values[stack.procedures == procedure]).any():
                        found[procedure] = own
        return found

    def kobe_shares(self) -> dict[int, Floats]:
        """By quadrant and year."""
        quadrants = [self[name] for name in QUADRANTS]
        counts = {n: np.nansum([each[n] for each in quadrants], axis=1) for n in quadrants[0]}
        return {n: own / np.maximum(own.sum(axis=0), 1) for n, own in counts.items()}


def _by_year(series: xr.DataArray) -> Floats:
    rate = series.attrs.get("units") == "1/year"
    for dimension in set(series.dims) - {"replicate", "year", "history_year"}:
        series = series.mean(str(dimension)) if rate else metrics.total(series, str(dimension))
    return series.transpose("replicate", ...).values.astype(float)
