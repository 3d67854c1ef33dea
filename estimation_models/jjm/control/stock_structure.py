"""Group a control's fleets and indices into the stocks that an assessor assumes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from estimation_models.jjm.control.control import Control
from mse.errors import MissingInputError, unknown

THE_REST = "*"
Groups = Mapping[str, Sequence[str]]


def check_groups(groups: Groups) -> None:
    members = [member for group in groups.values() for member in group]
    for member in members:
        if members.count(member) > 1:
            raise ValueError(f"stocks: '{member}' is named twice")


def regroup(control: Control, names: tuple[str, ...], groups: Groups) -> Control:
    """Each stock takes the biology and regimes of the one that its first fleet fished before."""
    numbers, fleets = _stock_numbers(control, names, groups), len(control.fleets)
    sources = [replace(s, stock=n) for s, n in zip(control.sources, numbers, strict=True)]
    stocks = []
    for number, name in enumerate(groups):
        if number not in numbers[:fleets]:
            raise MissingInputError(f"stocks: '{name}' has no fleet")
        fished_before = control.stocks[control.fleets[numbers.index(number)].stock]
        stocks.append(replace(fished_before, name=name))
    regrouped = control.with_sources(sources, stocks=tuple(stocks))
    for kind in ("recruitment_set", "growth_set", "mortality_set"):
        regrouped = _with_own_sets(regrouped, kind)
    return regrouped


def _stock_numbers(control: Control, names: tuple[str, ...], groups: Groups) -> list[int]:
    """An index that is not named goes with the fleet whose selectivity it shares."""
    named = {member: number for number, group in enumerate(groups.values()) for member in group}
    for member in sorted(named.keys() - {*names, THE_REST}):
        raise MissingInputError(f"stocks: {unknown('fleet or index', member, names)}")
    numbers = []
    for name, source in zip(names, control.sources, strict=True):
        followed = names[source.owner] if source.catchability else name
        number = named.get(name, named.get(followed, named.get(THE_REST)))
        if number is None:
            cause = f"'{name}' is in no stock; name it, or let one stock take the rest with \"*\""
            raise MissingInputError(f"stocks: {cause}")
        numbers.append(number)
    return numbers


def _with_own_sets(control: Control, kind: str) -> Control:
    """Separate stocks share no estimate, and a set that none of them uses is dropped."""
    renumbered: dict[tuple[int, int], int] = {}
    stocks = []
    for number, stock in enumerate(control.stocks):
        regimes = []
        for regime in stock.regimes:
            own: Any = renumbered.setdefault((number, getattr(regime, kind)), len(renumbered))
            regimes.append(replace(regime, **{kind: own}))
        stocks.append(replace(stock, regimes=tuple(regimes)))
    sets: dict = {f"{kind}s": tuple(getattr(control, f"{kind}s")[old] for _, old in renumbered)}
    return replace(control, stocks=tuple(stocks), **sets)
