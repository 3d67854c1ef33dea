"""What SAM, FLR, the Lowestoft suite and spreadsheets call each table."""

import re
from collections import Counter

from mse.io.at_age.quantities import QUANTITIES
from mse.io.tables.table import normalise

CATCH = "catch"  # in numbers if it is by age, and otherwise in weight
_OTHER_NAMES = {
    "numbers": "stockn|naa|nay|(stock|population)?numbers?|abundance",
    "fishing_mortality": "harvest|faa|fay|fmort",
    "natural_mortality": "m|maa|natmort",
    "maturity": "mat|(prop|proportion)(mat|mature)|maturityogive",
    "stock_weights": "(stock)?(wt|weights?|waa)",
    "catch_weights": "catch(wt|weight|waa)",
    "catch_numbers": "caa|catch(n|no|number)",
    "f_before_spawning": "harvestspwn|propf|(prop|proportion)(of)?fbeforespawning",
    "m_before_spawning": "mspwn|propm|(prop|proportion)(of)?mbeforespawning",
    "landings": "totalcatch",
}
_PATTERNS = {
    name: re.compile(f"{name.replace('_', '')}|{QUANTITIES[name].stems}|{others}")
    for name, others in _OTHER_NAMES.items()
} | {CATCH: re.compile("catch(es)?")}
_IDLE_WORDS = re.compile(
    r"^(xsa|sam|flr|vpa|ica|a4a)|(xsa|sam|flr|vpa|ica|a4a)$|mean|table$|(at|by)age"
)
_INDEX = re.compile(r"survey|tuning|cpue|(^|_)(index|indices)")
_FEWEST_ALIKE = 3


def quantity_of(label: str) -> str | None:
    """`stock.n`, `ntable`, `N at age (thousands)` and `xsa_numbers` are all `numbers`."""
    key = _IDLE_WORDS.sub("", normalise(label).replace("_", ""))
    return next((name for name, pattern in _PATTERNS.items() if pattern.fullmatch(key)), None)


def is_index(label: str) -> bool:
    return bool(_INDEX.search(normalise(label)))


def quantities_of(labels: list[str]) -> list[str | None]:
    """Files may all have a stock's name before or after their own, as in `codN` and `codSW`."""
    keys = [normalise(label) for label in labels]
    cuts = [(key[:n], "") for key in keys for n in range(len(key))]
    cuts += [("", key[n:]) for key in keys for n in range(1, len(key))]
    plain, best = list(map(quantity_of, keys)), list[str | None]([None] * len(keys))
    for (before, after), count in Counter(cuts).items():
        if count >= _FEWEST_ALIKE:
            found = [
                None if own else quantity_of(key.removeprefix(before).removesuffix(after))
                for key, own in zip(keys, plain, strict=True)
            ]
            if len(set(found) - {None}) >= max(len(set(best) - {None}) + 1, _FEWEST_ALIKE):
                best = found
    return [own or other for own, other in zip(plain, best, strict=True)]
