"""The `[tuning]` table of an experiment file."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, field, replace
from typing import Any

from experiments.files.toml_tables import at
from mse.errors import InputError, choose
from mse.settings import Number, Positive, settings


@settings
class TuningTable:
    """What `mse tune` changes, and what it aims at.

    Attributes:
        procedure: The one to tune, or a list of them. By default those in `procedures`, or else
            the only one.
        setting: A key of that procedure, such as `rule.trigger`.
        between: The lowest and highest value to try.
        metric: The name of a built-in metric, or of one in `[metrics]`.
        target: The value that the metric should have.
        tolerance: How near is near enough.
        period: One of `scoring.periods`.
        scenario: A scenario or a set. By default the first set, or else all scenarios equally.
        procedures: By procedure, a table of the keys above in which it differs.
    """

    _: KW_ONLY
    procedure: str | tuple[str, ...] | None = None
    setting: str | None = None
    between: tuple[Number, Number] | None = None
    metric: str = "p_green"
    target: Number = 0.6
    tolerance: Positive = 0.01
    period: str = "all"
    scenario: str | None = None
    procedures: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for key in () if self.procedures else ("setting", "between"):
            if not getattr(self, key):
                raise ValueError(f"{key}: is required")

    def by_procedure(self, known: Iterable[str]) -> dict[str, "TuningTable"]:
        """A table for each of those to tune."""
        own = {choose("procedure", name, known): keys for name, keys in self.procedures.items()}
        named = (self.procedure,) if isinstance(self.procedure, str) else self.procedure
        aims = {}
        for each in named or own or [choose("procedure", None, known)]:
            name = choose("procedure", each, known)
            with at(f"procedures.{name}"):
                keys = own.get(name, {})
                if keys.keys() & {"procedure", "procedures"}:
                    raise InputError("cannot name further procedures")
                aims[name] = replace(self, procedure=name, procedures={}, **keys)
        return aims
