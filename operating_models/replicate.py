"""What a replicate of any truth does in the same way: give signals, and name its outcomes."""

from dataclasses import replace

import numpy as np

from mse.arrays import Floats, Ints
from mse.assessment import Assessment
from mse.observations import Observations
from mse.streams import Streams
from operating_models.conditioned import Conditioned
from operating_models.observer import shortcut_factors

_WITH_HISTORY = ("ssb", "recruitment", "fishing_mortality", "catch")


class Replicate:
    _sought: Floats  # the catch, by simulated year and fleet

    def __init__(self, model: Conditioned, streams: Streams, needs: frozenset[str]) -> None:
        self._streams, self._needs, self._sampling = streams, needs, model.sampling
        self._past, self._stocks = model.fishery.history_years, model.fishery.stocks

    def _known(self, steps: int, errors: Floats, name: str) -> Assessment:
        """The truth so far, with each stock's size scaled by an error and its F the other way."""
        raise NotImplementedError

    def _with_signals(self, observations: Observations, steps: int, years: Ints) -> Observations:
        """With the perfect and the shortcut series, for an estimator that needs them."""
        if "perfect" in self._needs:
            exact = np.ones(len(self._stocks))
            observations = replace(observations, perfect=self._known(steps, exact, "perfect"))
        if "shortcut" in self._needs:
            errors = np.array(
                [
                    shortcut_factors(self._sampling, self._streams, s, years)[-1]
                    for s in self._stocks
                ]
            )
            observations = replace(observations, shortcut=self._known(steps, errors, "shortcut"))
        return observations

    def _stored(self, series: dict[str, Floats], yearly: Observations) -> dict[str, np.ndarray]:
        """Split series that have all years along their first axis into history and the rest."""
        past, series = self._past, series | {"observed_catch": yearly.catch}
        history = {f"historical_{k}": series[k][:past] for k in _WITH_HISTORY if k in series}
        if yearly.index is not None:
            series["observed_index"], history["historical_index"] = (
                yearly.index,
                yearly.index[:past],
            )
        shortfall = self._sought - series["catch"][past:]
        return {name: values[past:] for name, values in series.items()} | {
            **history,
            "catch_shortfall": np.where(shortfall > 1e-9 * self._sought, shortfall, 0.0),
        }


def by_year(series: dict[str, Floats]) -> dict[str, Floats]:
    """An assessment's series have the stock first, and the store's the year."""
    return {name: values.T for name, values in series.items()}
