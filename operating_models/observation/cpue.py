"""Which indices are the CPUE of which fleets, and so have no value while those do not fish."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mse.contracts.measures import ALL_FLEETS
from mse.contracts.observations import Observations
from mse.numerics.arrays import Bools, Floats
from mse.warnings import Doubt
from operating_models.observation.sampling import Sampling

_NEGLIGIBLE = 1e-3  # of a fleet's mean in the history. An assumption.
_SURVEY = re.compile(r"surv|ac(?:o?us|ús)t?|depm|egg|larva|recruit|aerial|ibts|crucero")
_CPUE = re.compile(r"[cl]pue|effort|catch.?rate")
_COMMON_WORDS = {"catch", "catches", "landings", "fleet", "cpue", "lpue", "effort", "index"}


class Source(NamedTuple):
    """Where an index comes from."""

    fleets: Bools  # it has a value if any of these fishes; none for a survey
    suspects: Bools  # the fleets whose CPUE it may be, where that was guessed
    may_be_survey: bool = False

    def exists(self, fished: Bools) -> Bools:
        """`fished` is by year and fleet."""
        return fished @ self.fleets | (np.count_nonzero(self.fleets) == 0)

    def guess_matters(self, fished: Bools) -> Bools:
        idle = ~fished[:, self.suspects].all(axis=1)
        return idle & (self.may_be_survey | self.exists(fished))


def token_level(history: Floats) -> Floats:
    """By fleet, the F or the catch up to which it counts as not fishing."""
    return _NEGLIGIBLE * np.fmax(history, 0.0).sum(axis=0) / len(history)


def has_fished(history: Observations) -> Bools:
    """By year and fleet. A catch that is not known counts as fishing."""
    return ~(history.catch <= token_level(history.catch))


def sources_of(history: Observations, sampling: Sampling) -> tuple[Source, ...]:
    """As `cpue_of` says, or else as each index's name, selectivity and past suggest."""
    return tuple(
        _source(history, i, sampling.of_index(name).cpue_of)
        for i, name in enumerate(history.indices)
    )


def _source(history: Observations, number: int, stated: tuple[str, ...] | None) -> Source:
    assert history.index is not None
    name, nobody = history.indices[number].casefold(), np.zeros(len(history.fleets), bool)
    if stated is not None:
        return Source(
            np.array([k in stated or ALL_FLEETS in stated for k in history.fleets]), nobody
        )
    if _SURVEY.search(name):
        return Source(nobody, nobody)
    namesakes = _namesakes(name, history.fleets)
    followed = history.index_fleet[number] if history.index_fleet else None
    own = namesakes if followed is None else np.arange(nobody.size) == followed
    fished = has_fished(history)[history.index[:, number] > 0]
    fleets = own if own.any() else ~nobody
    # A fleet that was idle at any of the index's values is not its only source.
    suspects = fleets & fished.all(axis=0)
    if _CPUE.search(name) or name in map(str.casefold, history.fleets):
        return Source(fleets, suspects)
    if not fished[:, fleets].any(axis=1).all():  # it has outlasted a closure
        return Source(nobody, nobody)
    has_own_selectivity = bool(history.index_fleet) and history.ages is not None and not own.any()
    return Source(nobody if has_own_selectivity else fleets, suspects, may_be_survey=True)


def _namesakes(index: str, fleets: tuple[str, ...]) -> Bools:
    """The fleets whose names have the most words in common with the index's."""

    def words(name: str) -> set[str]:
        return set(re.findall(r"[^\W\d_]+|\d+", name.casefold())) - _COMMON_WORDS

    shared = np.array(
        [len(words(index) & words(fleet)) + (index == fleet.casefold()) for fleet in fleets]
    )
    return (shared > 0) & (shared == shared.max())


def guesses_that_mattered(
    sources: tuple[Source, ...], data: Observations, due: Bools, fished: Bools
) -> Iterator[tuple[int, Doubt]]:
    """`due` is by simulated year and index, and `fished` by simulated year and fleet."""
    if fished.all():
        return
    for name, source, is_due in zip(data.indices, sources, due.T, strict=True):
        fleets = " or ".join(np.array(data.fleets)[source.fleets])
        taken_for = (
            f"CPUE, with no value unless {fleets} fishes"
            if fleets
            else "a survey, which goes on without fishing"
        )
        doubt = Doubt(
            "assumed-value",
            f"The index '{name}' was taken for {taken_for}. To say whose CPUE it is, "
            f"set sampling.indices.{name}.cpue_of; [] makes it a survey.",
        )
        for year in np.flatnonzero(source.guess_matters(fished) & is_due).tolist():
            yield year, doubt
