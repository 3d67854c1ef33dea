"""A life history and a series of catches as a truth."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from mse.errors import InputError
from mse.settings import Whole, checked
from mse.warnings import Doubt
from operating_models.age_structured.variation import SelectivityVariation
from operating_models.imported import assumed
from operating_models.imported.life_history.catches import read_catches
from operating_models.imported.life_history.draws import Drawn, DrawnHistories, Ranges
from operating_models.imported.life_history.model import FromLifeHistory
from operating_models.imported.life_history.settings import (
    GrowthRanges,
    Ogive,
    Range,
    SelectivityOgive,
    as_ogive,
    between,
    hint,
    with_plain_keys,
)
from operating_models.imported.model import Imported, imported_truth
from operating_models.imported.source import Source
from operating_models.process import Recruitment

_RECRUITMENT_SD, _LEFT_ALIVE, _AGES = 0.6, 0.01, (5, 60)  # assumptions
_LATE_START = 0.3  # a first catch above this share of the largest was hardly the fishery's first


@checked
def life_history(
    *,
    catch: Any = None,
    first_year: Annotated[Whole, Field(ge=0, le=9000)] | None = None,
    depletion: Annotated[Range, between(0, 1.5)] | None = None,
    initial_depletion: Annotated[Range, between(0, 1)] | None = None,
    natural_mortality: Annotated[Range, between(0, 3)] | None = None,
    steepness: Annotated[Range, between(0.2, 1)] | None = None,
    growth: Annotated[GrowthRanges, BeforeValidator(with_plain_keys)] | None = None,
    maturity: Annotated[Ogive, BeforeValidator(as_ogive)] | None = None,
    selectivity: Annotated[SelectivityOgive, BeforeValidator(as_ogive)] | None = None,
    recruitment_sd: Annotated[Range, between(0, 2, closed=True)] | None = None,
    max_age: Annotated[Whole, Field(ge=3, le=100)] | None = None,
    recruitment: Recruitment | None = None,
    **settings: Any,
) -> Imported:
    """A stock without an assessment. Other settings are those of `AgeStructured`.

    Each value of its life can be a range `[low, high]`, from which each replicate draws evenly.

    Attributes:
        catch: Required: a table with `year` and `catch`, or a list with a catch for each year.
        first_year: That of a list's first catch.
        depletion: Required: the last year's SSB over the unfished SSB.
        initial_depletion: That of the first year, in equilibrium. By default 1.
        natural_mortality: Required; the same at all ages.
        steepness: Required; of Beverton and Holt's curve.
        growth: Required.
        maturity: Required.
        selectivity: By default that of maturity, but drawn apart from it.
        recruitment_sd: Of log recruits. By default `recruitment.sd`, or an assumed 0.6.
        max_age: The plus group. By default 1% of unfished recruits reach it, within 5 to 60.
        recruitment: Its sd and autocorrelation, by default 0, hold in the history too.
    """
    for text in filter(None, map(hint, settings)):
        raise InputError(text)
    given = {"depletion": depletion, "natural_mortality": natural_mortality, "steepness": steepness}
    needed = given | {"catch": catch, "growth": growth, "maturity": maturity}
    if lacking := [
        f"'{key}'"
        for key, value in needed.items()
        if value is None or (key == "maturity" and not value)
    ]:
        raise InputError(f"a life history needs {', '.join(lacking)}")
    assert natural_mortality and growth and maturity
    source = Source(name="its life history", digest="", has_samples=False)
    years, catches = read_catches(catch, first_year, source)
    recruitment = recruitment or Recruitment()
    recruitment = dataclasses.replace(recruitment, autocorrelation=recruitment.autocorrelation or 0)
    if not selectivity:
        selectivity = SelectivityOgive(
            **(vars(selectivity) if selectivity is not None else {}) | vars(maturity)
        )
        text = "Fish are taken to be caught from the age at which they mature. Set selectivity."
        source.warnings.append(Doubt("assumed-value", text))
    if not initial_depletion and catches[0] > _LATE_START * catches.max():
        text = "The stock is taken to start unfished, though its first catch is"
        share = f"{catches[0] / catches.max():.0%} of the largest. Set initial_depletion."
        source.warnings.append(Doubt("assumed-value", f"{text} {share}"))
    given["initial_depletion"] = initial_depletion or (1.0, 1.0)
    given["recruitment_sd"] = _recruitment_sd(recruitment_sd, recruitment, source)
    given |= {f"growth.{key}": pair for key, pair in vars(growth).items()}
    for name, ogive in (("maturity", maturity), ("selectivity", selectivity)):
        given |= {f"{name}.{f.name}": getattr(ogive, f.name) for f in dataclasses.fields(Ogive)}
    pairs = {name: pair for name, pair in given.items() if pair}
    oldest = max_age or int(np.clip(1 - math.log(_LEFT_ALIVE) // natural_mortality[0], *_AGES))
    _check_ogives(pairs, oldest)
    ranges = Ranges(pairs, oldest, years, catches, recruitment)

    trial, best = ranges.trial(), ranges.middle()
    if best.stock:
        source.notes.append("The truth above has the middle of each range, as estimators are told.")
    else:
        text = f"With the middle of each range and no luck in recruits, {best.cause}."
        remedy = "A draw stands in for it, in what estimators are told and as the best history."
        source.warnings.append(Doubt("doubtful-setting", f"{text} {remedy}"))
        best = next(each for each in trial if each.stock)
    assert best.stock
    source.digest = assumed.digest_of(years, catches, pairs, oldest)
    source.catch, source.depletion = catches, best.values["depletion"]
    source.notes += _notes(ranges, trial, settings.get("catch_unit", "t"))
    source.warnings += ranges.doubts(trial)
    if "sampling" not in settings:
        text = f"There is assumed to be {assumed.SURVEY_DATA}, through the whole history."
        source.warnings.append(Doubt("assumed-value", f"{text} Set sampling to what you have."))
    variation = {
        f.name: getattr(selectivity, f.name) for f in dataclasses.fields(SelectivityVariation)
    }
    options = {"simulate_history": True, "number_unit": "thousands"} | settings
    options |= {"recruitment": recruitment, "selectivity": SelectivityVariation(**variation)}
    draws = functools.partial(DrawnHistories, ranges)
    return imported_truth(best.stock, source, options, draws, FromLifeHistory)


vars(life_history)["hint"] = hint


def _recruitment_sd(own: Range | None, recruitment: Recruitment, source: Source) -> Range:
    """Beside `recruitment_sd`, `recruitment.sd` is that of the simulated years alone."""
    if own:
        return own
    if isinstance(recruitment.sd, float):
        return recruitment.sd, recruitment.sd
    text = f"Log recruits are taken to have an sd of {_RECRUITMENT_SD}. Set recruitment_sd."
    source.warnings.append(Doubt("assumed-value", text))
    return _RECRUITMENT_SD, _RECRUITMENT_SD


def _check_ogives(ranges: dict[str, Range], oldest: int) -> None:
    longest = ranges["growth.asymptotic_length"][0]
    longest *= -math.expm1(
        -ranges["growth.rate"][0] * (oldest - ranges["growth.age_at_zero_length"][1])
    )
    for name in ("maturity", "selectivity"):
        for kind, most in (("age", oldest), ("length", longest)):
            if (half := ranges.get(f"{name}.{kind}_50", (0, 0))[1]) >= most:
                cause = f"{half:g} is not below the {kind} of the oldest fish, {most:.4g}"
                remedy = (
                    "give a length as length_50" if kind == "age" else "check growth and the unit"
                )
                raise InputError(f"{name}.{kind}_50: {cause}; {remedy}, or raise max_age")


def _notes(ranges: Ranges, trial: list[Drawn], unit: str) -> Iterator[str]:
    if drawn := [
        f"{k} {low:g} to {high:g}" for k, (low, high) in ranges.ranges.items() if low < high
    ]:
        yield f"Each replicate draws evenly: {', '.join(drawn)}."
    possible = [each for each in trial if each.stock]
    low, high = np.quantile([each.stock.curve.b0 for each in trial if each.stock], [0.05, 0.95])
    yield (
        f"Of {len(trial)} trial draws, {len(possible)} take the catches and reach their depletion, "
        f"{sum(bool(each.cause) for each in possible)} of them only with other recruits. "
        f"Nine in ten have an unfished SSB of {low:,.0f} to {high:,.0f} {unit}."
    )
    yield f"Ages run from 1 to a plus group at {ranges.max_age}. Spawning is at the year's start."
    yield f"Assumed data: {assumed.CATCH_DATA}, and {assumed.SURVEY_DATA}."
