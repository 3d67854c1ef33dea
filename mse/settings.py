"""Frozen, validated settings, whose errors name the key and suggest the nearest one."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable, Iterator
from typing import Annotated, Any, TypeVar, dataclass_transform

import pydantic
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from mse.errors import InputError, unknown

Class = TypeVar("Class")
Function = TypeVar("Function", bound=Callable[..., Any])


def _refuse_truth_values(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def refuse_percentage(value: float) -> float:
    """For a share or a multiple that may exceed 1, but not so far that it reads as a percentage."""
    if 5 <= value <= 200:
        meant = f"for {value:g}%, write {value / 100:g}"
        raise ValueError(f"{value:g} would mean {value:,.0%}; {meant}")
    return value


def refuse_multiple_of_stock(key: str, share: float) -> None:
    """For a share of the unfished SSB or of that at MSY, which a percentage or a weight is not."""
    if share >= 5:
        meant = f"for {share:g}%, write {share / 100:g}" if share <= 100 else "it is not a weight"
        raise ValueError(f"{key}: is a share, so {share:g} would mean {share:,.0%}; {meant}")


NOT_PERCENT = AfterValidator(refuse_percentage)
Number = Annotated[float, BeforeValidator(_refuse_truth_values)]
Whole = Annotated[int, BeforeValidator(_refuse_truth_values)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Multiple = Annotated[NonNegative, NOT_PERCENT]
Correlation = Annotated[Number, Field(gt=-1, lt=1)]
Steepness = Annotated[Number, Field(gt=0.2, le=1)]
Lag = Annotated[Whole, Field(ge=0, le=100)]
Count = Annotated[Whole, Field(ge=1)]

_CONFIG = ConfigDict(extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def settings(cls: type[Class]) -> type[Class]:
    """Make a class a frozen dataclass that validates its fields and raises `InputError`."""
    made: Any = pydantic.dataclasses.dataclass(cls, frozen=True, config=_CONFIG)
    validate: Callable[..., None] = made.__init__

    @functools.wraps(validate)
    def initialise(self: Any, /, *arguments: Any, **keywords: Any) -> None:
        try:
            validate(self, *arguments, **keywords)
        except pydantic.ValidationError as error:
            raise InputError(_explain(error, made)) from None

    made.__init__ = initialise
    return made


def checked(function: Function) -> Function:
    """Validate a function's keyword arguments as settings are. `**others` pass through."""
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind == p.KEYWORD_ONLY]
    namespace = {"__annotations__": {p.name: p.annotation for p in named}}
    validator: type = settings(
        type(function.__name__, (), namespace | {p.name: p.default for p in named})
    )

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        own = {p.name: keywords.pop(p.name) for p in named if p.name in keywords}
        return function(*arguments, **vars(validator(**own)), **keywords)

    return typing.cast(Function, call)


def _explain(error: pydantic.ValidationError, cls: type) -> str:
    problems = error.errors()
    # A misspelt key also leaves the intended one missing: report the cause, not the effect.
    problem = next((p for p in problems if p["type"].startswith("unexpected")), problems[0])
    place = list(problem["loc"])
    if problem["type"] == "unexpected_positional_argument":
        return f"{cls.__name__} is given too many values without names"
    if place and isinstance(place[0], int):
        place[0] = [f.name for f in dataclasses.fields(cls) if not f.kw_only][place[0]]
    if problem["type"] == "unexpected_keyword_argument":
        name = place.pop()
        cause = unknown("key", name, _keys_at(cls, place))
    elif problem["type"] == "missing":
        cause = f"the key '{place.pop()}' is required"
    elif problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    else:
        cause = f"{problem['msg'].removeprefix('Input ')}, but is {problem['input']!r}"
    return f"{'.'.join(map(str, place))}: {cause}" if place else cause


def _keys_at(cls: type, place: list[int | str]) -> list[str]:
    for part in place:
        fields = {field.name: field.type for field in dataclasses.fields(cls)}
        cls = next(_settings_within(fields.get(str(part))), cls)
    return [field.name for field in dataclasses.fields(cls)]


def _settings_within(annotation: Any) -> Iterator[type]:
    if isinstance(annotation, type) and dataclasses.is_dataclass(annotation):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _settings_within(argument)
