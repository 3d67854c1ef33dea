"""Read stored settings so that whatever a sentence leaves unsaid can be listed after it."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

_MOST_LISTED, _LONGEST = 12, 80
_OF_CODE = {"kind", "code", "uses", "defaults", "keywords", "state"}
_DIGEST = re.compile(r"[0-9a-f]{16}")
# What settings of another version, or of another shape, raise in a sentence that expects ours.
UNEXPECTED = (KeyError, TypeError, ValueError, AttributeError, IndexError)


class Settings(dict):
    """Remembers which keys were read."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        super().__init__(stored)
        self._read: set[str] = set()

    def __getitem__(self, key: str) -> Any:
        self._read.add(key)
        return super().__getitem__(key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def rest(self, lead: str = "Other settings") -> list[str]:
        unread = {key: value for key, value in self.items() if key not in self._read}
        return listing(lead, {k: v for k, v in flatten(unread) if v not in (None, [], {})})


def kind_of(stored: Any) -> str:
    """Empty for a user's own code, whatever it is called."""
    ours = isinstance(stored, Mapping) and "code" not in stored
    return str(stored.get("kind", "")) if ours else ""


def own_code(role: str, stored: Any) -> list[str]:
    """Nothing is known of it but its name and its settings."""
    if not isinstance(stored, Mapping):
        return [f"Its {role} is given as {value_text(stored)}."]
    named = stored
    while isinstance(inner := named.get("of", named.get("kind")), Mapping):  # a partial or a method
        named = inner
    name = f"'{named.get('kind', 'unnamed')}'"
    what = f"the user's own code, {name}" if "code" in named else f"of the kind {name}"
    lead = f"Its {role} is {what}, which this report cannot put into words."
    return [lead, *Settings(stored).rest("Its settings")]


def flatten(stored: Mapping[str, Any], place: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in stored.items():
        if key in _OF_CODE or key.startswith("_") or _DIGEST.fullmatch(str(value)):
            continue
        if isinstance(value, Mapping):
            yield from flatten(value, f"{place}{key}.")
        else:
            yield place + key, value


def listing(lead: str, values: Mapping[str, Any]) -> list[str]:
    texts = [f"{key} = {value_text(value)}" for key, value in values.items()]
    more = f"; and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else ""
    return [f"{lead}: {'; '.join(texts[:_MOST_LISTED])}{more}."] if texts else []


def changes(lead: str, stored: Any, other: Any) -> list[str]:
    """Every setting that differs from the other's, so that none goes unsaid."""
    if not (isinstance(stored, Mapping) and isinstance(other, Mapping)):
        return []
    own, base = dict(flatten(stored)), dict(flatten(other))
    found = {key: value for key, value in own.items() if value != base.get(key)}
    found |= {key: "not set" for key, value in base.items() if key not in own and value is not None}
    return listing(lead, found)


def value_text(value: Any) -> str:
    if isinstance(value, list):
        text = f"[{', '.join(map(value_text, value))}]"
    elif isinstance(value, Mapping):
        text = ", ".join(f"{k} {value_text(v)}" for k, v in flatten(value) if v is not None)
    elif isinstance(value, float):
        text = f"{value:.6g}"
    else:
        text = str(value).lower() if value is None or isinstance(value, bool) else str(value)
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def counted(count: float, thing: str) -> str:
    return f"{count:,{'.0f' if count >= 1e5 else 'g'}} {thing}{'' if count == 1 else 's'}"


def joined(names: list[str], most: int = 12) -> str:
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    separator = "; " if any(", " in name for name in names) else ", "
    return " and ".join(filter(None, (separator.join(names[:-1]), *names[-1:])))
