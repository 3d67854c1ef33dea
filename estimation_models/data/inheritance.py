"""Where a biomass model's biology comes from: its settings, the observations, or else bigeye."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mse.contracts.observations import Observations
from mse.errors import InputError
from mse.warnings import Doubt

# From Pallarés and others, but the steepness is an assumption.
BIGEYE: dict[str, Any] = {
    "natural_mortality": 0.51,
    "rho": math.exp(-0.3133),
    "steepness": 0.8,
    "recruitment_age": 1,
}
USUAL_SD = 0.15  # of a log index
ASSUMED = "assumed"  # in a life history: the names of the values that nobody gave


@dataclass(frozen=True, eq=False)
class Fallback:
    values: Mapping[str, Any]  # for every setting that can be inherited
    of_bigeye: tuple[str, ...]  # the names of those that may be far off for another stock


class Inherited(NamedTuple):
    values: Mapping[str, Any]  # by setting
    known: Mapping[str, Any]  # the life history that the fit hands on
    warnings: tuple[Doubt, ...]


def stated(data: Observations) -> Mapping[str, Any]:
    """The life history, over what follows from the first stock's biology at age."""
    if not data.biology:
        return data.life_history
    stock = data.biology[0]
    by_age = {
        "natural_mortality": float(stock.natural_mortality.mean()),
        "steepness": stock.steepness,
        "recruitment_sd": stock.recruitment_sd,
    }
    if stock.growth:
        by_age["rho"] = math.exp(-stock.growth.rate)
    if data.ages is not None:
        by_age["recruitment_age"] = max(int(data.ages[0]), 1)
    return {**by_age, **data.life_history}


def stated_sd(data: Observations) -> Any:
    """The `observation_sd` that suits these data. A fit does not hand on its own."""
    return data.life_history.get("observation_sd", USUAL_SD)


def inherit(
    settings: Any, data: Observations, fallback: Fallback, estimated: tuple[str, ...] = ()
) -> Inherited:
    """`estimated` settings are only starting values, so assuming them gives no warning."""
    given = tuple(stated(data).items())
    try:
        return _inherit(settings, given, fallback, estimated)
    except TypeError:  # a list cannot be a key of the cache
        return _inherit.__wrapped__(settings, given, fallback, estimated)


@functools.lru_cache(maxsize=256)
def _inherit(settings: Any, items: tuple, fallback: Fallback, estimated: tuple) -> Inherited:
    given, own = dict(items), vars(settings)
    unset = [name for name in fallback.values if own.get(name) is None]
    taken = {name: given[name] for name in unset if given.get(name) is not None}
    try:  # inherited values meet the same checks as settings
        checked = replace(settings, **{name: taken[name] for name in taken.keys() & own.keys()})
    except InputError as error:
        raise InputError(f"the observations' biology: {error}") from None
    known = {name: getattr(checked, name, taken.get(name)) for name in fallback.values}
    values = {name: fallback.values[name] if v is None else v for name, v in known.items()}
    before = given.pop(ASSUMED, ())
    assumed = [
        name
        for name in fallback.of_bigeye
        if name in unset and (name not in taken or name in before) and name not in estimated
    ]
    if _is_bigeye({name: value for name, value in given.items() if name not in before}):
        assumed = []
    known = given | {name: value for name, value in values.items() if value is not None}
    if still := (*(name for name in before if name not in values), *assumed):
        known[ASSUMED] = still
    listed = ", ".join(f"{name} = {_shown(values[name])}" for name in assumed)
    text = f"Bigeye tuna's values are assumed: {listed}. Set those of your own stock."
    return Inherited(values, known, (Doubt("assumed-value", text),) if assumed else ())


def _is_bigeye(stated: Mapping[str, Any]) -> bool:
    return all(
        math.isclose(stated.get(name) or 0, value, rel_tol=1e-3) for name, value in BIGEYE.items()
    )


def _shown(value: Any) -> str:
    return f"[{', '.join(map(_shown, value))}]" if isinstance(value, tuple) else f"{value:.3g}"
