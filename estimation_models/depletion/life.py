"""The biology of a fit: from its settings, or else from what the data know, or else assumed."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from estimation_models.depletion.settings import WITH_COHORTS, DepletionOptions
from mse.contracts.observations import Observations
from mse.errors import MissingInputError
from mse.numerics.arrays import Floats
from mse.population.cohorts import SeasonalGrowth
from mse.warnings import Doubt

_ASSUMED: dict[str, Any] = {
    "steepness": 0.95,
    "cpue_months": (10, 11, 12, 1, 2, 3, 4),
    "lifespan": 1,
    "recruitment_steps": (1,),
}


class Life(NamedTuple):
    """All but the last two are named as the settings are."""

    natural_mortality: float
    steepness: float
    cpue_months: tuple[int, ...]
    lifespan: int
    recruitment_steps: tuple[int, ...]
    recruitment_shares: tuple[float, ...] | None
    growth: SeasonalGrowth | None
    assumed: frozenset[str]
    lacking: str  # why there can be no reference points, if there cannot

    def as_known(self, shares: Floats) -> dict[str, Any]:
        """For the data of a truth that is conditioned on the fit, whose `shares` these are."""
        settings = dict(zip(self._fields[:-2], self, strict=False))
        return settings | {"recruitment_shares": tuple(shares.tolist())}


def life_of(options: DepletionOptions, data: Observations) -> Life:
    known, found = data.life_history, dict[str, Any]()
    defaults = _ASSUMED | {"natural_mortality": options.mortality}
    for name in defaults:
        own = getattr(options, name)
        found[name] = known.get(name) if own is None else own
    assumed = frozenset(name for name, value in found.items() if value is None)
    found |= {name: defaults[name] for name in assumed}
    shares, growth = options.recruitment_shares, _growth(options.growth, known.get("growth"))
    if shares is None and options.recruitment_steps is None:
        shares = known.get("recruitment_shares")
    lacking = _lacking(options.variant, found["lifespan"], "lifespan" in assumed, growth)
    if options.variant not in WITH_COHORTS:
        found, shares, growth = found | {"lifespan": 1, "recruitment_steps": (1,)}, None, None
    if shares is not None and len(shares) != (count := len(found["recruitment_steps"])):
        cause = f"should be {count} shares that sum to 1, one for each of recruitment_steps"
        raise MissingInputError(f"recruitment_shares {cause}")
    if options.selectivity_by == "length" and growth is None:
        raise MissingInputError("selectivity by length needs 'growth'")
    return Life(**found, recruitment_shares=shares, growth=growth, assumed=assumed, lacking=lacking)


def _growth(own: SeasonalGrowth | None, known: Any) -> SeasonalGrowth | None:
    """Growth that is given without weights takes the known weight at each length."""
    if isinstance(known, dict):
        known = SeasonalGrowth(**known)
    if own is None or own.asymptotic_weight or not (known and known.asymptotic_weight):
        return own or known
    ratio = own.asymptotic_length / known.asymptotic_length
    return replace(own, asymptotic_weight=known.asymptotic_weight * ratio**known.weight_exponent)


def _lacking(variant: str, lifespan: int, assumed: bool, growth: SeasonalGrowth | None) -> str:
    """An unfished stock is mostly old fish, of which the catches say next to nothing."""
    if assumed:
        more = ", and for more also growth with asymptotic_weight" * (variant in WITH_COHORTS)
        return f"the lifespan is not known; set lifespan = 1 if fish live one season{more}"
    if lifespan > 1 and variant not in WITH_COHORTS:
        return f"fish live {lifespan} seasons, but {variant} follows one; choose another variant"
    if lifespan > 1 and not (growth and growth.asymptotic_weight):
        return "older fish have only the catch's mean weight; set growth with asymptotic_weight"
    return ""


def life_warnings(life: Life, options: DepletionOptions, monthly: bool) -> Iterator[Doubt]:
    """Only a value that bears on this fit's results is pointed out."""
    forecasts = monthly and options.variant != "catch-rate"
    used = {
        "natural_mortality": f"{life.natural_mortality:g} a year",
        "cpue_months": monthly and str(list(life.cpue_months)),
        "steepness": forecasts and (options.recruitment_sd or not life.lacking) and life.steepness,
    }
    listed = [f"{name} = {value}" for name, value in used.items() if value and name in life.assumed]
    if listed:
        yield Doubt("assumed-value", f"Assumed: {'; '.join(listed)}. Set each to suit your stock.")
    if forecasts and life.lacking:
        yield Doubt("reference-points", f"There are no reference points: {life.lacking}.")
