"""Load a user's own function or class, named as `file.py:name` or `package.module:name`."""

import functools
import hashlib
import importlib
import inspect
import linecache
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from experiments.toml_tables import Table
from mse.errors import InputError, unknown
from mse.text import find_file, read_text


def load(reference: str, folder: Path) -> Any:
    source, _, name = reference.rpartition(":")
    try:
        if source.lower().endswith(".py"):
            path = find_file(folder / source) or folder / source
            module = _module_from(path.resolve(), read_text(path))
        else:
            module = importlib.import_module(source)
    except InputError:
        raise
    except Exception as error:
        lines = [
            f.lineno
            for f in traceback.extract_tb(error.__traceback__)
            if f.filename.endswith(source)
        ]
        place = f"{source}, line {lines[-1]}" if lines else source
        raise InputError(f"{place}: {type(error).__name__}: {error}") from None
    if not hasattr(module, name):
        public = [each for each in vars(module) if not each.startswith("_")]
        raise InputError(f"{source}: {unknown('name', name, public)}")
    return getattr(module, name)


@functools.cache
def _module_from(path: Path, text: str) -> ModuleType:
    module = ModuleType(f"mse_plugin_{hashlib.sha256(str(path).encode()).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    linecache.checkcache(str(path))
    exec(compile(text, path, "exec"), vars(module))
    return module


def configure(part: Any, options: Table, arguments: int) -> Any:
    """Make an instance of a class, or bind a function that the loop calls with `arguments`."""
    if not (inspect.isclass(part) or inspect.isroutine(part)):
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
