"""The user's own modules as code, so that a process can import them without their files."""

import functools
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from mse.management.user_code import is_our_module
from mse.running import bytecode


class Source(NamedTuple):
    file: str
    code: CodeType

    @property
    def is_package(self) -> bool:
        return Path(self.file).stem == "__init__"


def is_loose(module: ModuleType | None) -> bool:
    """Whether it is the user's own code: a script or a module that is not installed."""
    if not issubclass(type(module), ModuleType):  # some extension objects only claim to be one
        return False
    namespace = object.__getattribute__(module, "__dict__")  # without waking a lazy module
    name = namespace.get("__name__", "")
    return name == "__main__" or is_loose_file(name, namespace.get("__file__"))


def is_loose_file(name: str, file: object) -> bool:
    if not isinstance(file, str) or not file.lower().endswith(".py") or is_our_module(name):
        return False
    return not is_installed(file)


def is_installed(path: str) -> bool:
    return os.path.normcase(path).startswith(_libraries()) or "site-packages" in Path(path).parts


@functools.cache
def _libraries() -> tuple[str, ...]:
    """Homebrew's library has two paths. On Windows, `site` also lists the whole environment."""
    packages = [folder for folder in site.getsitepackages() if folder != sys.prefix]
    folders = sysconfig.get_path("stdlib"), str(Path(os.__file__).parent), *packages
    return tuple(os.path.normcase(folder) + os.sep for folder in folders)


class _Importer(Loader):
    """Finds and loads the modules that were provided, ahead of any on the path."""

    def __init__(self) -> None:
        self.sources: dict[str, Source] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (source := self.sources.get(name)) is None:
            return None
        spec = ModuleSpec(name, self, origin=source.file)
        spec.has_location = True
        if source.is_package:
            spec.submodule_search_locations = [str(Path(source.file).parent)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        exec(self.sources[module.__name__].code, vars(module))


_IMPORTER = _Importer()


def provide(sources: Mapping[str, Source]) -> None:
    """Make them importable. What an earlier job left under one of their names is dropped."""
    if _IMPORTER not in sys.meta_path:
        sys.meta_path.insert(0, _IMPORTER)
    for name, source in sources.items():
        if _IMPORTER.sources.get(name) != source:
            _IMPORTER.sources[name] = source
            package, _, own = name.rpartition(".")
            if sys.modules.pop(name, None) and package in sys.modules:
                vars(sys.modules[package]).pop(own, None)


def provided(name: str) -> Source | None:
    return _IMPORTER.sources.get(name)


def reachable(names: Iterable[str]) -> dict[str, Source]:
    """The loose ones among these modules, and all that those import. None of them is run."""
    found, seen, pending = {}, set(), list(names)
    while pending:
        if (name := pending.pop()) in seen:
            continue
        seen.add(name)
        if source := _source_of(name):
            found[name], parent = source, name.rpartition(".")[0]
            pending += bytecode.imports(source.code, name if source.is_package else parent)
            pending += [parent] if parent else []
    return dict(sorted(found.items()))


def _source_of(name: str) -> Source | None:
    if source := provided(name):
        return source
    parent = name.rpartition(".")[0]
    if name == "__main__" or is_our_module(name):
        return None
    above = _source_of(parent) if parent else None
    if parent and not (above and above.is_package):
        return None
    spec = find_spec(name, [str(Path(above.file).parent)] if above else None)
    if spec and spec.origin is None:  # a folder without an __init__.py
        folders = list(spec.submodule_search_locations or ())
        is_own = len(folders) == 1 and not is_installed(folders[0])
        return empty_package(Path(folders[0])) if is_own else None
    if not (spec and spec.origin and is_loose_file(name, spec.origin)):
        return None
    try:
        text = importlib.util.decode_source(Path(spec.origin).read_bytes())
        return Source(spec.origin, compile(text, spec.origin, "exec", dont_inherit=True))
    except (OSError, SyntaxError, ValueError):  # importing it will say why
        return None


def find_spec(name: str, path: list[str] | None = None) -> ModuleSpec | None:
    """Where an import would look now, whatever has been imported already."""
    for finder in sys.meta_path:
        try:
            if spec := finder.find_spec(name, path):
                return spec
        except (ImportError, AttributeError, KeyError):
            continue
    return None


def empty_package(folder: Path) -> Source:
    file = str(folder / "__init__.py")
    return Source(file, compile("", file, "exec"))
