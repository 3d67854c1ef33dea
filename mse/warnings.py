"""Warnings: whatever makes a figure doubtful, each with a code that scripts can rely on.

Readers, fits, rules and truths all give `Doubt`s. The loop stores them, and every command shows
them in the same way.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from mse.numerics.arrays import Bools, Ints

_CODE = re.compile(r"[a-z][a-z0-9-]{0,39}")
_YEARS_BEFORE_STALE, _OUT_OF_SCALE = 2, 200


class Kind(NamedTuple):
    meaning: str
    by_chance: float = 0.0  # the share of fits or years in which a sound run may give it


# The gravest first, which is the order in which they are shown.
KINDS = {
    "damaged-store": Kind("Stored replicates are damaged or missing, and are left out."),
    "mixed-versions": Kind("Parts of this store were run by versions whose results differ."),
    "fallback": Kind("A fit or a rule failed, so the fallback is scored in its place.", 0.005),
    "failed-fit": Kind("The fit failed, so its estimates are absent or not at a minimum.", 0.005),
    "ssb-error": Kind("The estimated SSB is far from the true one, even where the fit converged."),
    "undetermined-scale": Kind("The data say little about the size of the stock.", 0.02),
    "flat-profile": Kind("Very different stocks fit the data about equally well.", 0.02),
    "doubtful-setting": Kind("A setting looks mistaken, or has no effect in this run."),
    "doubtful-data": Kind("A value in the data looks like a slip, but is used as it stands."),
    "assumed-value": Kind("A value that the result depends on was not given, so it was assumed."),
    "unread-column": Kind("Part of the input was not read, so it has no effect on the result."),
    "missing-catch": Kind("A catch is not known, so a value is put in its place."),
    "stale-data": Kind("An index or sample is out of date, so the last years are not seen.", 0.02),
    "at-bound": Kind("A parameter is held by its bound, and not by the data.", 0.02),
    "f-cap": Kind("A cap on F binds, so the figures depend on the value of that cap.", 0.005),
    "poor-fit": Kind("The model misses its data by more than their assumed errors.", 0.02),
    "weak-estimate": Kind("An estimate follows the model's assumptions more than the data.", 0.02),
    "reference-points": Kind("MSY or its reference points are unreliable, or absent.", 0.02),
    "unused-data": Kind("Data or their errors were read, but the model leaves them out.", 0.02),
    "no-standard-errors": Kind("The fit's uncertainty could not be measured.", 0.02),
    "poor-sample": Kind("The sampler has not explored the posterior well."),
    "part-season": Kind("The last season is not over, so its F and SSB are not final."),
    "not-recorded": Kind("These replicates were stored without their warnings."),
    "other": Kind("A warning from your own code."),
}


class Doubt(str):
    """A warning: a sentence, with a `code` for its kind. Your own code may add new codes."""

    code: str

    def __new__(cls, code: str, message: str) -> Self:
        if not _CODE.fullmatch(code):
            raise ValueError(f"a warning's code should be like 'poor-fit', but is {code!r}")
        doubt = super().__new__(cls, message)
        doubt.code = code
        return doubt

    def __reduce__(self) -> tuple:
        return type(self), (self.code, str(self))


def kind_of(code: str) -> Kind:
    return KINDS.get(code, KINDS["other"])


def as_doubts(warnings: Iterable[str]) -> tuple[Doubt, ...]:
    """Each once, in order. Plain text gets the code `other`."""
    texts = [warnings] if isinstance(warnings, str) else warnings
    coded = (each if isinstance(each, Doubt) else Doubt("other", str(each)) for each in texts)
    return tuple(dict.fromkeys(coded))


def out_of_scale(key: str, weight: float, ssb: float) -> Iterator[Doubt]:
    """For a setting that is a weight, and may have been meant as a share or in another unit."""
    if weight and ssb and not 1 / _OUT_OF_SCALE < weight / ssb < _OUT_OF_SCALE:
        both = f"{key} is a weight of {weight:,.6g}, beside an SSB of about {ssb:,.0f}"
        yield Doubt("doubtful-setting", f"{both}. Is it a share, or in another unit?")


def stale_index(years: Ints, measured: Bools) -> Iterator[Doubt]:
    """`measured` says in which years any index that is used has a value.

    A survey is not stale while its next value is not yet due.
    """
    if measured[-_YEARS_BEFORE_STALE:].any() or not measured.any():
        return
    seen = np.unique(years[measured])
    spacing = np.diff(seen[-4:]).min() if seen.size > 1 else 1
    if years[-1] - seen[-1] >= spacing:
        yield Doubt("stale-data", f"The data run to {years[-1]}, but the index ends in {seen[-1]}.")
