"""A stock and an estimator whose results can be worked out by hand."""

from dataclasses import dataclass, replace

import numpy as np

import mse


@dataclass(frozen=True)
class Toy:
    """SSB is `level` less the year's catch, times a lognormal factor. It has no memory."""

    level: float = 100.0
    sd: float = 0.2

    @property
    def fishery(self):
        return mse.Fishery(first_year=2000, last_tac=20.0, history_years=3, indices=("survey",))

    def start(self, streams, years, needs):
        return ToyRun(self, streams.normals("toy", "", 1997, 3 + years))


class ToyRun:
    def __init__(self, toy, noise):
        self.toy, self.luck, self.catches = toy, np.exp(toy.sd * noise), [20.0] * 3

    @property
    def ssb(self):
        return (self.toy.level - np.array(self.catches)) * self.luck[: len(self.catches)]

    def observe(self, elapsed):
        count = 3 + elapsed
        return mse.Observations(
            years=1997 + np.arange(count),
            fleets=("fleet",),
            catch=np.array(self.catches)[:count, None],
            indices=("survey",),
            index=self.ssb[:count, None],
        )

    def advance(self, advice):
        self.catches.append(min(advice.tac, 0.99 * self.toy.level))

    def true_history(self):
        return mse.Assessment(years=1997 + np.arange(3), ssb=self.ssb[:3], estimates={"q": 1.0})

    def outcomes(self):
        ssb, catch = self.ssb[:, None], np.array(self.catches)[:, None]
        ones = np.ones_like(ssb[3:])
        return {
            "ssb": ssb[3:],
            "catch": catch[3:],
            "fishing_mortality": catch[3:] / 100,
            "unfished_ssb": 200 * ones,
            "ssb_msy": 50 * ones,
            "fishing_mortality_msy": 0.7 * ones,
            "observed_index": ssb[3:],
            "historical_ssb": ssb[:3],
            "historical_catch": catch[:3],
            "historical_index": ssb[:3],
        }


@dataclass(frozen=True)
class Scaled:
    """Takes the index for SSB, times a factor."""

    factor: float = 1.0

    def fit(self, observations):
        fit = mse.Assessment(years=observations.years, ssb=self.factor * observations.index.T)
        return replace(fit, estimates={"q": 1 / self.factor})
