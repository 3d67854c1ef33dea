"""Load a user's own function or class, named as `file.py:name` or `package.module:name`."""

import dataclasses
import functools
import inspect
import re
import traceback
from pathlib import Path
from typing import Any

from experiments.files.neighbours import PREFIX, import_file, import_named
from experiments.files.toml_tables import Table
from mse.errors import InputError, unknown
from mse.io.text import find_file
from mse.management.user_code import is_ours


def load(reference: str, folder: Path) -> Any:
    source, _, name = reference.rpartition(":")
    try:
        if source.lower().endswith(".py"):
            path = find_file(folder / source) or folder / source
            module = import_file(path.resolve())
        else:
            module = import_named(source, folder.resolve())
    except InputError:
        raise
    except Exception as error:
        cause = re.sub(rf"{PREFIX}\w+\.?", "", f"{type(error).__name__}: {error}")
        raise InputError(f"{_place(error, source)}: {cause}") from None
    if not hasattr(module, name):
        public = [each for each in vars(module) if not each.startswith("_")]
        raise InputError(f"{source}: {unknown('name', name, public)}")
    return getattr(module, name)


def _place(error: Exception, source: str) -> str:
    """The innermost line of the user's own, which may be in a file that the source imports."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if frame.f_globals.get("__name__", "").startswith(PREFIX):
            file = Path(frame.f_code.co_filename)
            within = "" if file.name.lower() == Path(source).name.lower() else f": {file.name}"
            return f"{source}{within}, line {line}"
    return source


def configure(part: Any, options: Table, arguments: int) -> Any:
    """Make an instance of a class, or bind a function that the loop calls with `arguments`."""
    if not (inspect.isclass(part) or inspect.isroutine(part)):
        if options and is_ours(part) and dataclasses.is_dataclass(part):
            return dataclasses.replace(part, **options)  # type: ignore[type-var]
        if options:
            raise InputError(f"is already an object, so it takes no '{next(iter(options))}'")
        return part
    called_now = inspect.isclass(part) or not arguments
    signature = inspect.signature(part)
    try:
        signature.bind(*[None] * (0 if called_now else arguments), **options)
    except TypeError as error:
        strangers = options.keys() - signature.parameters.keys()
        cause = unknown("key", min(strangers), signature.parameters) if strangers else error
        raise InputError(f"{part.__name__}: {cause}") from None
    if called_now:
        return part(**options)
    return functools.partial(part, **options) if options else part
