"""A procedure in plain words: what it knows, what it does, and when."""

import calendar
from collections.abc import Iterator
from typing import Any

from mse.report.words.reading import (
    UNEXPECTED,
    Settings,
    counted,
    joined,
    kind_of,
    number,
    own_code,
    percent,
)
from mse.report.words.rules import Curve, tell_rule

MODELS = {
    "jjm": "the Joint Jack Mackerel model (JJM), a statistical catch-at-age assessment",
    "ifop": "IFOP's statistical catch-at-age assessment",
    "tisvpa": "TISVPA, a separable virtual population analysis",
    "delaydifference": "a delay-difference model of biomass and recruits",
    "surplusproduction": "a surplus-production model of total biomass",
    "depletion": "a depletion model of the fall in catch rates within each season",
}
_STAND_INS = {
    "PerfectKnowledge": (
        "It knows the true stock and its reference points without error, up to the last year of"
        " data. No real procedure can: this is a yardstick."
    ),
    "Shortcut": (
        "It fits no assessment. It sees the true stock with a random error that lasts from year to"
        " year, as a stand-in for one."
    ),
}


def _manner(kind: str, estimator: Any) -> Iterator[str]:
    """The settings that make it another kind of fit."""
    if kind == "DelayDifference" and estimator.get("objective") == "integrated":
        yield "Its yearly recruitment deviations are integrated out, as random effects."
    if kind == "JJM" and estimator.get("recent_recruitment") == "loose":
        yield (
            "Unlike the official JJM, it draws recent recruits weakly to the stock-recruit curve,"
            " and not to the long-run mean."
        )
    if kind == "TISVPA":
        names = estimator.get("indices")
        tuned = "all the indices" if names == ["all"] else joined(names) if names else "no index"
        yield f"It is tuned to {tuned}."


def _knowledge(estimator: Any) -> list[str]:
    kind = kind_of(estimator)
    if estimator is None:
        return ["It uses no stock assessment."]
    if kind in _STAND_INS:
        return [_STAND_INS[kind], *Settings(estimator).rest()]
    if kind.lower() in MODELS:
        fitted = f"For each advice, the simulated data are fitted with {MODELS[kind.lower()]}."
        return [fitted, *_manner(kind, estimator)]
    return own_code("assessment", estimator)


def _timing(procedure: Settings, unit: str) -> Iterator[str]:
    every, lag = procedure["interval"], procedure["data_lag"] + procedure["management_lag"]
    often = "every year" if every == 1 else f"every {every} years"
    yield f"Advice is given {often}, and first applies {counted(lag, 'year')} after its last data."
    months, late = procedure.get("review_months"), procedure.get("review_lag")
    if months:
        delay = f", on data that come {counted(late, 'month')} late" if late else ""
        names = joined([calendar.month_name[month] for month in months])
        yield f"It is reviewed at the start of {names}{delay}."
    if agreed := procedure.get("agreed_catches"):
        yield f"The first TACs are agreed beforehand: {joined(list(map(number, agreed)))} {unit}."
    if procedure.get("advise_in_history"):
        yield "It already sets the TAC of the first simulated year."
    past = [f"{number(t)} {unit} in {year}" for year, t in procedure.get("past_tacs", {}).items()]
    if (last := procedure.get("last_tac")) is not None:
        past.append(f"{number(last)} {unit} in the last historical year")
    if past:
        yield f"The TAC was {joined(past)}."
    kept = procedure["fallback"]
    kept = "stays as it was" if kept == 1 else f"is {percent(kept)} of the last"
    yield f"If a fit or the rule fails, the limit in force {kept}."
    if stored := procedure.get("banking"):
        banking = Settings(stored)
        yield (
            f"When the TAC changes by more than {percent(banking['threshold'])},"
            f" {percent(banking['borrow'])} of it is borrowed from the next year after a fall, and"
            f" {percent(banking['bank'])} is banked after a rise."
        )
        yield from banking.rest("Other settings of banking")


def tell_procedure(stored: Any, unit: str) -> tuple[list[str], Curve | None]:
    try:
        procedure = Settings(stored)
        procedure.get("time_limit")  # nothing that a reader decides by
        rule, curve = tell_rule(procedure["rule"], unit)
        texts = [*_knowledge(procedure["estimator"]), *rule, *_timing(procedure, unit)]
        return [*texts, *procedure.rest()], curve
    except UNEXPECTED:
        return own_code("design", stored), None
