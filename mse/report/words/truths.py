"""A truth in plain words: where it comes from, what it assumes, and what is done to it."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from mse.report.words.procedures import MODELS
from mse.report.words.reading import (
    UNEXPECTED,
    counted,
    flatten,
    joined,
    kind_of,
    listing,
    number,
    own_code,
    percent,
)

Stored = Mapping[str, Any]
_KINDS = {
    "AgeStructured": "A population by age",
    "Imported": "A population by age",
    "FromLifeHistory": "A population by age",
    "Aggregated": "One pool of biomass",
    "Monthly": "A short-lived population, month by month",
}
_BUILT_IN = {
    "jack-mackerel": "jack mackerel, made from published figures to resemble SPRFMO's",
    "jack-mackerel-2025": "jack mackerel of 2025, a summary of this program's fit to SPRFMO's data",
    "bigeye": "bigeye tuna, made to resemble the Indian Ocean's",
    "dorado": "dorado, of which all but the growth is assumed",
}
_OF_LIFE = {"depletion", "initial_depletion", "natural_mortality", "steepness"}
_OF_LIFE |= {"growth", "maturity", "selectivity", "recruitment_sd"}


def rests_on_assumptions(stored: Any) -> bool:
    if kind_of(stored) == "FromLifeHistory":
        return True
    return kind_of(stored) in _KINDS and stored.get("assessment", {}).get("model") in _BUILT_IN


def _is_of_life(key: str) -> bool:
    return key.partition(".")[0] in _OF_LIFE


def _source(truth: Stored, facts: Stored) -> Iterator[str]:
    model, written = truth["assessment"]["model"], facts.get("as_written", {})
    file = written.get("control") or written.get("data")
    data = f"the file {PurePath(file).name}" if file else "data whose file is not recorded"
    span = ", with a history from {} to {}".format(*facts["history"]) if "history" in facts else ""
    yield f"{_KINDS[kind_of(truth)]}{span}."
    if kind_of(truth) == "FromLifeHistory":
        yield "It has no assessment: it is built from catches and an assumed life history."
        yield from listing("It assumes", {k: v for k, v in flatten(written) if _is_of_life(k)})
        yield "Of a range, the values that follow are those of one central case."
    elif kind_of(truth) == "Imported":
        source = facts.get("source", "a source that is not recorded")
        yield f"Its history is imported from {source}, and is not fitted again."
    elif model in _BUILT_IN:
        yield f"It is the built-in {_BUILT_IN[model]}{f', fitted to {data}' if file else ''}."
        yield "It rests on assumptions, and is not an official assessment."
    else:
        name = MODELS.get(model.replace("-", ""), f"the model '{model or 'unnamed'}'")
        yield f"It is fitted to {data}, with {name}."
        if isinstance(fit := written.get("fit"), Mapping):
            yield from listing("Settings of that fit", dict(flatten(fit)))


def _range(values: list[float]) -> str:
    low, high = (f"{end:.3g}" for end in (min(values), max(values)))
    return low if low == high else f"{low} to {high} by age"


def _biology(facts: Stored) -> Iterator[str]:
    stocks = facts.get("stocks", [])
    if len(stocks) > 1:
        yield f"It has {len(stocks)} stocks: {joined(stocks)}."
    for key, lead in (
        ("natural_mortality", "Yearly natural mortality (M)"),
        ("steepness", "Steepness"),
    ):
        texts = [_range(v if isinstance(v, list) else [v]) for v in facts.get(key, ())]
        if len(set(texts)) > 1:
            each = [f"{text} in {stock}" for text, stock in zip(texts, stocks, strict=True)]
            yield f"{lead} is {joined(each)}."
        elif texts:
            yield f"{lead} is {texts[0]}."
    if "history" not in facts:
        yield "The version that ran it did not record its M or steepness."


def _shift(shift: Stored) -> str:
    first, last = shift["first_year"], shift["last_year"]
    years = f"in {first}" if last == first else f"from {first} {f'to {last}' if last else 'on'}"
    if shift.get("recovery"):
        years += f", and recovers over {counted(shift['recovery'], 'year')}"
    if shift.get("every"):
        years += f", and again every {counted(shift['every'], 'year')}"
    whose = f" of {shift['stock']}" if shift["stock"] else ""
    return f"Recruitment{whose} is {percent(shift['factor'])} of the usual {years}."


def _future(truth: Stored, facts: Stored) -> Iterator[str]:
    if truth["parameter_uncertainty"] and facts.get("has_uncertainty", True):
        yield "Each replicate draws its own history."
    else:
        yield "All replicates share one set of parameters, so risks leave out their uncertainty."
    if truth["simulate_history"]:
        yield "Its historical data are simulated."
    sd = truth["recruitment"]["sd"]
    spread = "as in its history" if sd == "history" else "" if sd is None else f"(log sd {sd:g})"
    yield (
        f"Recruitment varies at random {spread}".strip() + "."
        if sd != 0
        else "Recruitment has no noise."
    )
    yield from map(_shift, truth["recruitment"]["shifts"])
    if warm := truth["el_nino"]:
        certain = f", and for certain in {joined(list(map(str, warm['years'])))}"
        certain *= bool(warm["years"])
        yield (
            f"El Niño comes in {percent(warm['probability'])} of years{certain}."
            f" Recruits are then {percent(warm['recruitment'])} of the usual, and indices"
            f" {percent(warm['catchability'])}."
        )
    if moves := [f"from {m['origin']} to {m['destination']}" for m in truth.get("movement", ())]:
        yield f"Fish move {joined(moves)}."
    fishing = truth["implementation"]
    if fishing["bias"] != 1 or fishing["cv"]:
        error = f", with a cv of {number(fishing['cv'])}" if fishing["cv"] else ""
        yield f"On average, reported catches are {percent(fishing['bias'])} of the TAC{error}."
    if fishing["unreported"]:
        yield f"A further {percent(fishing['unreported'])} is caught and never reported."
    if cap := fishing.get("effort_cap"):
        year = cap["year"] or "the last historical year"
        yield f"Effort never exceeds {number(cap['multiple'])} times that of {year}."


def _data(sampling: Stored) -> Iterator[str]:
    named = {f"The index {name}": own for name, own in sampling["indices"].items()}
    for name, index in ({"Each index": sampling["index"]} | named).items():
        quirks = [
            index["power"] not in (None, 1) and f"follows biomass to the power {index['power']:g}",
            index["drift"] and f"drifts by {percent(index['drift'])} a year",
            index["last_year"] and f"ends in {index['last_year']}",
            index["lag"] and f"arrives {counted(index['lag'], 'year')} late",
        ]
        if any(quirks):
            yield f"{name} {joined([quirk for quirk in quirks if quirk])}."


def _shortcut(error: Stored) -> str:
    return (
        f"A shortcut sees it with a bias of {percent(error['bias'])}, a log sd of {error['sd']:g}"
        f" and an autocorrelation of {error['autocorrelation']:g}."
    )


def tell_truth(stored: Any, facts: Stored, with_shortcut: bool) -> list[str]:
    try:
        texts = [*_source(stored, facts), *_biology(facts), *_future(stored, facts)]
        texts += _data(stored["sampling"])
        return texts + [_shortcut(stored["sampling"]["shortcut"])] * with_shortcut
    except UNEXPECTED:
        return own_code("model", stored)
