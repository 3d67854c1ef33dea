"""Copy a frozen dataclass with some fields changed."""

from typing import TypeVar

Frozen = TypeVar("Frozen")


def amended(original: Frozen, /, **changes: object) -> Frozen:
    """As `dataclasses.replace`, which is too slow for the loop. It skips `__post_init__`."""
    other = object.__new__(type(original))
    object.__setattr__(other, "__dict__", original.__dict__ | changes)
    return other
