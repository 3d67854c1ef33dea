"""Read what a user's function does, and which values around it decide its answer."""

import contextlib
import dis
import importlib.util
import inspect
import itertools
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

_MUTATORS = ("append", "extend", "add", "setdefault", "update")


def outline(code: CodeType) -> list[Any]:
    """Unlike its source, this has no comments, and none of the line around a lambda."""
    constants = [outline(each) if inspect.iscode(each) else each for each in code.co_consts]
    return [code.co_code.hex(), constants, code.co_names]


def globals_read(function: FunctionType) -> dict[str, Any]:
    steps = list(_steps(function.__code__))
    names = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"} - _changed(steps)
    return {
        name: function.__globals__[name] for name in sorted(names & function.__globals__.keys())
    }


def closed_over(function: FunctionType) -> dict[str, Any]:
    changed, values = _changed(list(_steps(function.__code__))), {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if name not in changed:
            with contextlib.suppress(ValueError):  # it has no value yet
                values[name] = cell.cell_contents
    return values


def attributes_read(function: FunctionType, module: ModuleType) -> dict[str, Any]:
    names = {step.argval for step in _steps(function.__code__) if step.opcode in dis.hasname}
    return {name: vars(module)[name] for name in sorted(names & vars(module).keys())}


def passes_on(function: FunctionType, name: str) -> bool:
    """Whether it uses a variable other than to take an attribute, as in `getattr(name, key)`."""
    steps = [step for step in _steps(function.__code__) if step.opname != "EXTENDED_ARG"]
    return any(
        step.opname in ("LOAD_GLOBAL", "LOAD_DEREF")
        and step.argval == name
        and after.opname not in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR")
        for step, after in itertools.pairwise(steps)
    )


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _steps(inner)


def _changed(steps: list[dis.Instruction]) -> set[str]:
    """A name that the function sets or fills is its counter, cache or log, and no setting."""
    names = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    for step, second, third in zip(steps, steps[1:], steps[2:], strict=False):
        filled = third.opname == "STORE_SUBSCR" or (
            second.opcode in dis.hasname and second.argval in _MUTATORS
        )
        if filled and step.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
            names.add(step.argval)
    return names


def imports(code: CodeType, package: str | None) -> list[str]:
    """The full name of all that it imports and that may be a module, at any depth of its code."""
    names, steps = [], [step for step in _steps(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with contextlib.suppress(ImportError):  # it is relative, but not in a package
                name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                names += [name, *(f"{name}.{member}" for member in members.argval or ())]
    return names


def changes_surroundings(function: FunctionType) -> bool:
    """Whether it sets or fills a global, or a variable of the function that it was made in."""
    code = function.__code__
    return any(name not in code.co_cellvars for name in _changed(list(_steps(code))))
