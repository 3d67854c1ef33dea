"""Describe settings as plain data, to store with results and to compare on a resume."""

import dataclasses
import functools
import hashlib
import inspect
import pickle
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mse.guard import is_ours

_DEEPEST = 12


def describe(value: Any, depth: int = 0) -> Any:
    """JSON that changes when the value does. Users' code is known by a hash of its source."""
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else str(value)
    if isinstance(value, np.generic):
        return describe(value.item())
    if isinstance(value, Path):
        return value.name
    if depth > _DEEPEST:
        return type(value).__name__
    deeper = functools.partial(describe, depth=depth + 1)
    if isinstance(value, np.ndarray):
        small = value.size <= 50 or value.dtype.hasobject
        return deeper(value.tolist()) if small else _digest(value.tobytes())
    if isinstance(value, Mapping):
        return {str(key): deeper(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(deeper, value))
    if isinstance(value, set | frozenset):
        return sorted(map(deeper, value), key=str)
    if isinstance(value, functools.partial):
        return deeper({"kind": value.func, "arguments": value.args, **value.keywords})
    if inspect.isfunction(value) or inspect.isclass(value) or inspect.isbuiltin(value):
        return {"kind": value.__qualname__, "code": _code(value), **deeper(_captured(value))}
    if inspect.ismethod(value):
        return {"kind": value.__name__, "of": deeper(value.__self__)}
    identity = {"kind": type(value).__name__}
    return (
        identity | ({} if is_ours(value) else {"code": _code(type(value))}) | deeper(_state(value))
    )


def _state(value: Any) -> Mapping[str, Any]:
    if is_ours(value) and hasattr(value, "describe"):
        return value.describe()
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if inspect.ismodule(value):
        return {"name": value.__name__}
    if hasattr(value, "to_numpy"):
        return {"values": value.to_numpy()}
    try:
        return vars(value)
    except TypeError:
        try:
            return {"state": _digest(pickle.dumps(value))}
        except Exception:
            return {}


def _captured(function: Any) -> dict[str, Any]:
    """What a function takes from around it: defaults, closed-over values and global constants."""
    if not inspect.isfunction(function):
        return {}
    found = inspect.getclosurevars(function)
    simple = int, float, str, tuple
    constants = {name: value for name, value in found.globals.items() if isinstance(value, simple)}
    defaults = {"defaults": function.__defaults__, "keywords": function.__kwdefaults__}
    closed = {name: value for name, value in found.nonlocals.items() if value is not function}
    return {"uses": closed | constants} | {key: value for key, value in defaults.items() if value}


def _code(function: Any) -> str:
    try:
        return _digest(inspect.getsource(function).encode())
    except (OSError, TypeError):
        code = getattr(function, "__code__", None)
        if code is None:
            return ""
        constants = [constant for constant in code.co_consts if not inspect.iscode(constant)]
        return _digest(code.co_code + repr((constants, code.co_names)).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def differences(stored: Any, wanted: Any, place: str = "") -> Iterator[str]:
    """One line for each value that differs between two descriptions."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        if stored.get("kind") != wanted.get("kind"):
            stored, wanted = {"kind": stored.get("kind")}, {"kind": wanted.get("kind")}
        for key in {**stored, **wanted}:
            yield from differences(stored.get(key), wanted.get(key), f"{place}.{key}".lstrip("."))
    elif stored != wanted:
        yield f"{place}: {str(stored)[:80]} in the store, {str(wanted)[:80]} now"
