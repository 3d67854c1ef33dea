"""Import a user's file, and the files beside it that it imports.

Each folder becomes a package of its own, and imports of neighbours are made relative to it. So
`sys.path` stays as it is, and the `helper.py` of one folder is never taken for another's.
"""

import ast
import hashlib
import importlib
import itertools
import linecache
import logging
from pathlib import Path
from types import ModuleType

from mse.errors import InputError
from mse.io.text import read_text
from mse.management.user_code import is_our_module
from mse.running import bytecode, sources
from mse.running.sources import Source

PREFIX = "mse_plugin_"


def import_file(path: Path) -> ModuleType:
    return _import(path.parent, path.stem.replace(".", "_"), path)


def import_named(name: str, folder: Path) -> ModuleType:
    """As Python finds it, unless it finds none or another loose one than that in the folder."""
    top = name.partition(".")[0]
    spec, own = sources.find_spec(top), _file_of(folder, top)
    places = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
    is_found = own and any(
        Path(place).resolve() in (own, folder / top) for place in places if place
    )
    if is_found or not _is_neighbour(folder, top) or not (path := _file_of(folder, name)):
        return importlib.import_module(name)
    return _import(folder, name, path)


def _import(folder: Path, name: str, path: Path) -> ModuleType:
    """An edit gives the folder a new package, so that what was loaded before stays as it was."""
    found = _with_neighbours(folder, name, path)
    stem = f"{PREFIX}{hashlib.sha256(str(folder).encode()).hexdigest()[:12]}"
    for package in (f"{stem}_{edition}" for edition in itertools.count()):
        named = {f"{package}.{each}": source for each, source in found.items()}
        if all(sources.provided(each) in (None, source) for each, source in named.items()):
            break
    sources.provide(named | {package: sources.empty_package(folder)})
    return importlib.import_module(f"{package}.{name}")


def _with_neighbours(folder: Path, name: str, path: Path) -> dict[str, Source]:
    """All are read now, also those that only a function imports, so a later edit has no effect."""
    found, pending = dict[str, Source](), [(name, path)]
    while pending:
        name, path = pending.pop()
        if name in found:
            continue
        parent = name.rpartition(".")[0]
        package = f"root.{name if path.stem == '__init__' else parent}".rstrip(".")
        found[name] = _compiled(path, folder, package.count(".") + 1)
        imported = bytecode.imports(found[name].code, package)
        own = [each.removeprefix("root.") for each in imported if each.startswith("root.")]
        pending += [(each, file) for each in (parent, *own) if (file := _file_of(folder, each))]
    return found


def _file_of(folder: Path, name: str) -> Path | None:
    """For a folder of modules it is its `__init__.py`, even if there is none."""
    if not all(part.isidentifier() for part in name.split(".")):
        return None
    place = folder.joinpath(*name.split("."))
    for file in (place / "__init__.py", place.with_suffix(".py")):
        if file.is_file():
            return file
    return place / "__init__.py" if place.is_dir() and any(place.rglob("*.py")) else None


def _is_neighbour(folder: Path, name: str, importer: Path | None = None) -> bool:
    """An installed package of the same name comes first, as do those of this project."""
    if not (file := _file_of(folder, name)):
        return False
    spec = sources.find_spec(name)
    if is_our_module(name) or name == __package__:
        return False
    if spec is None:
        return True
    if spec.origin is None:
        return not any(map(sources.is_installed, spec.submodule_search_locations or ()))
    if sources.is_loose_file(name, spec.origin):
        return file.exists()
    if file.exists() and file != importer:
        message = "%s is not imported: an installed module has its name, and comes first."
        logging.getLogger("mse").warning(message, file)
    return False


def _compiled(path: Path, folder: Path, depth: int) -> Source:
    if path.stem == "__init__" and not path.exists():
        return sources.empty_package(path.parent)
    linecache.checkcache(str(path))
    try:
        tree = _Relative(folder, path, depth).visit(ast.parse(read_text(path), str(path)))
        code = compile(ast.fix_missing_locations(tree), path, "exec", dont_inherit=True)
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: SyntaxError: {error.msg}") from None
    return Source(str(path), code)


class _Relative(ast.NodeTransformer):
    """`depth` is the number of dots that lead from this file to the folder."""

    def __init__(self, folder: Path, path: Path, depth: int) -> None:
        self._folder, self._path, self._depth = folder, path, depth

    def _is_own(self, name: str) -> bool:
        return _is_neighbour(self._folder, name.partition(".")[0], self._path)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        if not node.level and self._is_own(node.module or ""):
            node.level = self._depth
        return node

    def visit_Import(self, node: ast.Import) -> ast.stmt | list[ast.stmt]:
        own = [self._is_own(alias.name) for alias in node.names]
        if not any(own):
            return node
        statements: list[ast.stmt] = []
        for alias, is_own in zip(node.names, own, strict=True):
            statements += self._relative(alias) if is_own else [ast.Import([alias])]
        return [ast.copy_location(statement, node) for statement in statements]

    def _relative(self, alias: ast.alias) -> list[ast.stmt]:
        """`import a.b` imports `a.b`, but binds `a`."""
        parent, _, last = alias.name.rpartition(".")
        top = alias.name.partition(".")[0]
        whole = ast.ImportFrom(parent or None, [ast.alias(last, alias.asname or top)], self._depth)
        if alias.asname or not parent:
            return [whole]
        return [whole, ast.ImportFrom(None, [ast.alias(top, None)], self._depth)]
