"""The `[tuning]` table of an experiment file."""

from dataclasses import KW_ONLY

from mse.settings import Number, Positive, settings


@settings
class TuningTable:
    """What `mse tune` changes, and what it aims at.

    Attributes:
        procedure: The one to tune. It may be left out if there is only one.
        setting: A key of that procedure, such as `rule.trigger`.
        between: The lowest and highest value to try.
        metric: The name of a built-in metric, or of one in `[metrics]`.
        target: The value that the metric should have.
        tolerance: How near is near enough.
        period: One of `scoring.periods`.
        scenario: A scenario or a set. By default the first set, or else all scenarios equally.
    """

    _: KW_ONLY
    procedure: str | None = None
    setting: str
    between: tuple[Number, Number]
    metric: str = "p_green"
    target: Number = 0.6
    tolerance: Positive = 0.01
    period: str = "all"
    scenario: str | None = None
