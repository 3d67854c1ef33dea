"""A user's own tiny stock and rules. A test can watch its replicates begin, and hold them up."""

import os
import time
import uuid
from pathlib import Path

import numpy as np

import mse

SOURCE = Path(__file__)
FIRST_YEAR, CAPACITY, HELD_FROM = 2001, 1000.0, 4


class Pond:
    def __init__(self, signals, growth=0.4):
        self.signals, self.growth = Path(signals), growth

    @property
    def fishery(self):
        return mse.Fishery(first_year=FIRST_YEAR, last_tac=50.0, indices=("survey",))

    def start(self, streams, years, needs):
        (self.signals / f"began-{streams.replicate}-{os.getpid()}-{uuid.uuid4().hex}").touch()
        while streams.replicate >= HELD_FROM and (self.signals / "hold").exists():
            time.sleep(0.02)
        if (self.signals / f"crash-{streams.replicate}").exists():
            os._exit(1)
        if (self.signals / f"raise-{streams.replicate}").exists():
            raise ZeroDivisionError("the pond ran dry")
        return Simulation(self.growth, streams, years)


class Simulation:
    def __init__(self, growth, streams, years):
        self.growth, self.biomass, self.catch = growth, [CAPACITY / 2] * 2, [50.0]
        self.process = np.exp(0.2 * streams.normals("growth", "", FIRST_YEAR, years))
        self.survey = np.exp(0.2 * streams.normals("survey", "", FIRST_YEAR, years + 1))

    def observe(self, elapsed):
        count = elapsed + 1
        return mse.Observations(
            years=FIRST_YEAR - 1 + np.arange(count),
            fleets=("fleet",),
            catch=np.array(self.catch[:count])[:, None],
            indices=("survey",),
            index=(self.biomass[:count] * self.survey[:count])[:, None],
        )

    def advance(self, advice):
        biomass, luck = self.biomass[-1], self.process[len(self.catch) - 1]
        self.catch.append(min(advice.tac, biomass / 2))
        surplus = self.growth * biomass * (1 - biomass / CAPACITY) * luck
        self.biomass.append(biomass + surplus - self.catch[-1])

    def outcomes(self):
        return {"ssb": np.array(self.biomass[1:-1]), "catch": np.array(self.catch[1:])}


def survey(observations):
    return mse.Assessment(years=observations.years, ssb=observations.index.T)


def tenth(situation):
    return situation.assessment.ssb[0, -1] / 10


def fifth(situation):
    return situation.assessment.ssb[0, -1] / 5


def raising(situation):
    if situation.year == FIRST_YEAR + 3:
        raise KeyError("no such year")
    return tenth(situation)


def run(folder, rules=(tenth,), **changes):
    """Twelve replicates in batches of two, into `results.zarr` in the folder."""
    signals = Path(folder) / "signals"
    signals.mkdir(parents=True, exist_ok=True)
    arguments = {
        "truth": Pond(signals),
        "procedures": {rule.__name__: mse.Procedure(survey, rule) for rule in rules},
        "store": Path(folder) / "results.zarr",
        "replicates": 12,
        "years": 5,
        "batch_size": 2,
        "progress": False,
    }
    if "scheduler" not in changes:
        arguments["workers"] = 0
    return mse.run(**arguments | changes)


def write_experiment(folder, rule="tenth"):
    """The same run as a file."""
    (folder / "signals").mkdir(exist_ok=True)
    path = folder / "pond.toml"
    text = f"""
        replicates = 12
        years = 5
        truth = {{ kind = '{SOURCE}:Pond', signals = '{folder / "signals"}' }}
        [procedures.{rule}]
        estimator = '{SOURCE}:survey'
        rule = '{SOURCE}:{rule}'
    """
    path.write_text(text, encoding="utf-8")
    return path
