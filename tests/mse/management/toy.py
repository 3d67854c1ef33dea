"""A truth whose data only say when they were made, and parts that record their calls."""

from dataclasses import dataclass

import numpy as np

from mse import Assessment, Fishery, Observations, Streams
from mse.loop import run_replicate

FIRST_YEAR, HISTORY, LAST_TAC = 2020, 6, 100.0
SEASON = (7, 8, 9, 10, 11, 12, 1, 2, 3, 4, 5, 6)


@dataclass(frozen=True)
class Toy:
    """The index is the number of the step, counted from the first simulated one."""

    monthly: bool = False
    spoilt_from: float = np.inf  # the step from which the index is nonsense
    last_tac: float | None = LAST_TAC

    @property
    def fishery(self):
        controls = (
            {"tac", "no catch limit", "open_months", "effort_cap"} if self.monthly else {"tac"}
        )
        return Fishery(
            first_year=FIRST_YEAR,
            last_tac=self.last_tac,
            history_years=HISTORY,
            fleets=("a", "b"),
            fleet_shares=np.array([3.0, 1.0]),
            months=SEASON * self.monthly,
            controls=frozenset(controls),
        )

    def start(self, streams, years, needs):
        return ToySimulation(self, years)


class ToySimulation:
    def __init__(self, toy, years):
        self.toy, self.years, self.steps, self.advice = toy, years, toy.fishery.steps_per_year, []

    def observe(self, elapsed):
        assert elapsed <= len(self.advice), "data were asked for before they existed"
        times = np.arange(-HISTORY * self.steps, elapsed)
        months = {"steps": times % 12, "steps_per_year": 12, "season_start": 7}
        return Observations(
            years=FIRST_YEAR + times // self.steps,
            fleets=("a", "b"),
            catch=np.ones((times.size, 2)),
            indices=("clock",),
            index=np.where(times < self.toy.spoilt_from, times, 1e6)[:, None],
            **(months if self.toy.monthly else {}),
        )

    def advance(self, advice):
        self.advice.append(advice)

    def outcomes(self):
        followed = np.array(self.advice, object).reshape(self.years, self.steps)
        return {
            "ssb": 1000.0 + np.arange(self.years)[:, None],
            "historical_ssb": 1000.0 + np.arange(-HISTORY, 0)[:, None],
            "followed": followed,
            "taken": np.array([[advice.tac for advice in year] for year in followed], float),
        }


def sum_of_index(observations, previous=None):
    """Its SSB depends on every value that it has ever been shown."""
    years = np.unique(observations.years)
    memory = 0.01 * previous.ssb[0, -1] if previous else 0.0
    return Assessment(years=years, ssb=np.full(years.size, 1e4 + observations.index.sum() + memory))


def run(procedure, years=8, toy=None, passed_on=()):
    return run_replicate(toy or Toy(), procedure, Streams(0, 0), years, passed_on)


def recording(answer):
    """A rule, and the list of the situations that it is given."""
    situations = []

    def rule(situation):
        situations.append(situation)
        return answer(situation)

    return rule, situations
