"""Describe settings as plain data, to store with results and to compare on a resume."""

import dataclasses
import enum
import functools
import hashlib
import inspect
import json
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from mse.management.user_code import is_our_module, is_ours
from mse.running import bytecode
from mse.running.sources import is_loose, reachable

_DEEPEST = 20
_SPECIAL_METHODS = ("__init__", "__post_init__", "__call__")
_DATA = int, float, str, bytes, tuple, list, dict, set, frozenset, np.ndarray, np.generic, Path


def describe(value: Any, within: tuple[int, ...] = ()) -> Any:
    """JSON that changes when the value does. A user's code is known by a hash of its bytecode."""
    if isinstance(value, enum.Enum):
        return describe(value.value, within)
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return float(value) if np.isfinite(value) else str(value)
    if isinstance(value, np.generic):
        return describe(value.item())
    if isinstance(value, Path):
        return value.name
    if id(value) in within or len(within) > _DEEPEST:
        return type(value).__name__
    deeper = functools.partial(describe, within=(*within, id(value)))
    if isinstance(value, np.ndarray):
        small = value.size <= 50 or value.dtype.hasobject
        return deeper(value.tolist()) if small else _digest(value.tobytes())
    if isinstance(value, Mapping):
        return {str(key): deeper(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(deeper, value))
    if isinstance(value, set | frozenset):
        return sorted(map(deeper, value), key=str)
    return _describe_object(value, deeper)


def _describe_object(value: Any, deeper: Any) -> Any:
    if isinstance(value, functools.partial):
        return deeper({"kind": value.func, "arguments": value.args, **value.keywords})
    if isinstance(value, FunctionType):
        ours = is_our_module(value.__module__ or "")
        code = {} if ours else {"code": _hash_of(describe(bytecode.outline(value.__code__)))}
        return {"kind": value.__qualname__, **code, **deeper(_captured(value))}
    if inspect.ismethod(value):
        return {"kind": value.__name__, "of": deeper(value.__self__)}
    if inspect.isclass(value):
        return {"kind": value.__name__, "code": _hash_of(deeper(_members(value)))}
    if inspect.ismodule(value):
        whole = _hash_of_modules(_with_parts(value)) if is_loose(value) else None
        return {"kind": "module"} | ({"code": whole} if whole else {"name": value.__name__})
    if callable(value) and hasattr(value, "__wrapped__"):  # compiled by Numba, or cached
        return deeper(value.__wrapped__)
    if inspect.isbuiltin(value) or isinstance(value, np.ufunc):
        return {"kind": value.__name__}
    identity = {"kind": type(value).__name__} if is_ours(value) else deeper(type(value))
    return (identity if isinstance(identity, dict) else {}) | deeper(_state(value))


def _state(value: Any) -> Mapping[str, Any]:
    if is_ours(value) and hasattr(value, "describe"):
        return value.describe()
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name, None) for field in dataclasses.fields(value)}
    if hasattr(value, "to_numpy"):
        return {"values": value.to_numpy()}
    if hasattr(value, "__dict__"):
        return {
            name: item
            for name, item in vars(value).items()
            if not isinstance(getattr(type(value), name, None), functools.cached_property)
        }
    try:
        return {"state": _digest(pickle.dumps(value, protocol=5))}
    except Exception:
        return {}


def _members(cls: type) -> dict[str, Any]:
    """The methods and constants that the user wrote for a class and its bases."""
    members = {}
    for base in reversed(cls.__mro__):
        name = base.__module__
        if is_our_module(name) or not (base is cls or is_loose(sys.modules.get(name))):
            continue
        for key, member in vars(base).items():
            for holder in ("fget", "func", "__func__"):  # properties, and static and class methods
                member = getattr(member, holder, member)
            special = key.startswith(("__", "_abc_")) and key not in _SPECIAL_METHODS
            if not special and isinstance(member, (FunctionType, *_DATA)):
                members[key] = member
    return members


def _captured(function: FunctionType) -> dict[str, Any]:
    """What a function takes from around it: defaults, closed-over values and the user's globals."""
    uses = bytecode.closed_over(function)
    if is_loose(sys.modules.get(function.__module__, sys.modules["__main__"])):
        uses |= _followed(bytecode.globals_read(function))
        imported = bytecode.imports(function.__code__, function.__globals__.get("__package__"))
        if code := _hash_of_modules(imported):
            uses["the files that it imports"] = code
    for name, item in list(uses.items()):
        # Of a module beside it, only what the function names, if that is all that it does with it.
        if is_loose(item) and not bytecode.passes_on(function, name):
            uses[name] = _followed(bytecode.attributes_read(function, item))
    defaults = {"defaults": function.__defaults__, "keywords": function.__kwdefaults__}
    return {"uses": uses} | {key: value for key, value in defaults.items() if value}


def _followed(namespace: Mapping[str, Any]) -> dict[str, Any]:
    """Data, settings and the user's own code, but not libraries, loggers and open files."""

    def matters(item: Any) -> bool:
        if inspect.ismodule(item):
            return is_loose(item)
        if isinstance(item, (*_DATA, functools.partial)) or hasattr(type(item), "to_numpy"):
            return True
        return is_ours(item) or is_loose(sys.modules.get(getattr(item, "__module__", "")))

    return {name: item for name, item in namespace.items() if matters(item)}


def _with_parts(module: ModuleType) -> Iterator[str]:
    """A package's modules may have been imported from outside it."""
    yield module.__name__
    for name, item in vars(module).items():
        if is_loose(item) and item.__name__ == f"{module.__name__}.{name}":
            yield from _with_parts(item)


def _hash_of_modules(names: Iterable[str]) -> str | None:
    """Of the loose ones among them, and of all that they import."""
    outlines = [describe(bytecode.outline(source.code)) for source in reachable(names).values()]
    return _hash_of(outlines) if outlines else None


def _hash_of(description: Any) -> str:
    return _digest(json.dumps(description, sort_keys=True).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
