"""What a replicate of any truth does in the same way: give signals, and name its outcomes."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mse.contracts.advice import Advice
from mse.contracts.assessment import Assessment
from mse.contracts.measures import Limits
from mse.contracts.observations import Observations
from mse.numerics.arrays import Bools, Floats, Ints
from mse.streams import Streams
from mse.warnings import Doubt
from operating_models.base import Conditioned
from operating_models.biology import NOT_VIABLE
from operating_models.observation.observer import shortcut_factors

_WITH_HISTORY = ("ssb", "recruitment", "fishing_mortality", "catch", "vulnerable_biomass")
NEXT_TO_NO_FISH = 1e-4  # as a share


class Replicate:
    _sought: Floats  # the catch, by simulated year and fleet; zero without a limit on it
    _catch_factors: Floats  # the errors of implementation, likewise

    def __init__(self, model: Conditioned, streams: Streams, needs: frozenset[str]) -> None:
        self._streams, self._needs, self._sampling = streams, needs, model.sampling
        self._past, self._stocks = model.fishery.history_years, model.fishery.stocks
        self._cap, self._fleet_names = model.cap, model.fishery.fleets
        self._by_effort: list[int] = []  # simulated years in which a fleet had no catch limit
        self._curve_through = model.recruitment.curve_through(model.assessment.curve_through)

    def _implemented(self, advice: Advice, year: int) -> Limits:
        """A yearly truth's limits, with the errors of implementation. It notes what is sought."""
        catch, effort, sizes = advice.limits(self._fleet_names)
        catch, effort = catch * self._catch_factors[year], effort * self._catch_factors[year]
        self._sought[year] = np.where(catch < np.inf, catch, 0.0)
        if catch.max() == np.inf:
            self._by_effort.append(year)
        return Limits(catch, effort, sizes)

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

    def _at_cap(self) -> Bools:
        """By simulated year, whether the cap on F is the cause of any shortfall in the catch."""
        return np.ones(len(self._sought), bool)

    def _stored(
        self,
        series: dict[str, Floats],
        yearly: Observations,
        warnings: Iterable[tuple[int, Doubt]] = (),
    ) -> dict[str, Any]:
        """Split series that have all years along their first axis into history and the rest."""
        past, series = self._past, series | {"observed_catch": yearly.catch}
        history = {f"historical_{k}": series[k][:past] for k in _WITH_HISTORY if k in series}
        if yearly.index is not None:
            series["observed_index"], history["historical_index"] = (
                yearly.index,
                yearly.index[:past],
            )
        shortfall = self._sought - series["catch"][past:]
        shortfall = np.where(shortfall > 1e-9 * self._sought, shortfall, 0.0)
        stored: dict[str, Any] = {name: values[past:] for name, values in series.items()}
        short = shortfall.sum(axis=1) > 0
        short[self._by_effort] = True
        if found := [*warnings, *self._cap_warnings(short)]:
            stored["warnings"] = found
        return stored | history | {"catch_shortfall": shortfall}

    def _cap_warnings(self, short: Bools) -> list[tuple[int, Doubt]]:
        if not short.any():
            return []
        doubt = Doubt(
            "f-cap",
            f"The true F reached its cap of {self._cap:g}, so less was caught than was sought. "
            "The cap is implementation.max_fishing_mortality.",
        )
        return [(year, doubt) for year in np.flatnonzero(short & self._at_cap()).tolist()]


def where_not_viable(unfished_ssb: Floats) -> list[tuple[int, Doubt]]:
    """`unfished_ssb` is by simulated year and stock."""
    return [(year, NOT_VIABLE) for year in np.flatnonzero(unfished_ssb.min(axis=1) == 0).tolist()]


def without_effect(minimum_sizes: list[float]) -> list[tuple[int, Doubt]]:
    """For those under which no age has more than `NEXT_TO_NO_FISH`."""
    if not minimum_sizes:
        return []
    text = f"A minimum_size of {min(minimum_sizes):g} has no effect: next to no fish are so short."
    return [(0, Doubt("doubtful-setting", f"{text} Is it in another unit?"))]


def discarded(discards: Floats, dying: Floats) -> dict[str, Floats]:
    return {"discards": discards, "dead_discards": discards * dying}


def by_year(series: dict[str, Floats]) -> dict[str, Floats]:
    """An assessment's series have the stock first, and the store's the year."""
    return {name: values.T for name, values in series.items()}
