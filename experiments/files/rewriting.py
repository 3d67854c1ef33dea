"""Write an experiment file again with some keys changed, and its comments and layout kept."""

import contextlib
import os
import tomllib
from collections.abc import MutableMapping
from pathlib import Path
from typing import Any

from experiments.files.toml_tables import Table
from mse.errors import InputError
from mse.io.text import find_file, read_text

_FILE_KEYS = "data", "control", "path", "preset"
_OF_PRESETS = "procedures", "scenarios"  # where a name alone is a preset
_WITHOUT_FILES = "title", "scoring", "tuning", "slurm"


def rewritten(path: Path, wanted: Table) -> str:
    """The file's text, changed only where its keys differ from the `wanted` ones."""
    import tomlkit
    from tomlkit.exceptions import TOMLKitError

    def inline(value: Any) -> Any:
        if isinstance(value, dict):
            table = tomlkit.inline_table()
            table.update({key: inline(item) for key, item in value.items()})
            return table
        return list(map(inline, value)) if isinstance(value, list) else value

    def change(table: Any, old: Table, new: Table) -> None:
        for key in old.keys() - new.keys():
            del table[key]
        for key, value in new.items():
            if isinstance(old.get(key), dict) and isinstance(value, dict):
                if old[key] != value and isinstance(table[key], MutableMapping):
                    change(table[key], old[key], value)
            elif key not in old or old[key] != value:
                is_section = table is document and isinstance(value, dict)
                table[key] = (
                    {k: inline(v) for k, v in value.items()} if is_section else inline(value)
                )

    text = read_text(path).replace("\u00a0", " ")
    with contextlib.suppress(TOMLKitError, tomllib.TOMLDecodeError):
        document = tomlkit.parse(text)
        change(document, tomllib.loads(text), wanted)
        if tomllib.loads(changed := tomlkit.dumps(document)) == wanted:
            return changed
    raise InputError(f"{path}: its layout cannot be kept; copy the values by hand")


def relative(path: Path, folder: Path) -> str:
    """As the user spelt it, unless `..` would then lead elsewhere, through a link."""
    try:
        route = os.path.relpath(path, folder)
        if (folder / route).resolve() != path.resolve():
            route = os.path.relpath(path.parent.resolve() / path.name, folder.resolve())
    except ValueError:  # on another drive
        return path.absolute().as_posix()
    return Path(route).as_posix()


def moved(table: Table, old: Path, new: Path) -> Table:
    """An experiment's keys for a file in another folder, so that they name the same files."""

    def of_text(text: str, is_file: bool) -> str:
        source, _, name = text.rpartition(":")
        if source and name.isidentifier():
            file = source if source.lower().endswith(".py") else f"{source.replace('.', '/')}.py"
            return f"{again}:{name}" if (again := of_file(file)) else text
        return (is_file and of_file(text)) or text

    def of_file(name: str) -> str | None:
        found = None if Path(name).is_absolute() else find_file(old / name)
        return relative(found, new) if found else None

    def follow(value: Any, keys: tuple[str, ...], own_code: bool) -> Any:
        if isinstance(value, list):
            return [follow(item, keys, own_code) for item in value]
        if isinstance(value, dict):
            own_code = ":" in str(value.get("kind", ""))  # its arguments are not ours to read
            return {key: follow(item, (*keys, key), own_code) for key, item in value.items()}
        if (
            not isinstance(value, str)
            or keys[0] in _WITHOUT_FILES
            or (own_code and keys[-1] != "kind")
        ):
            return value
        is_preset = keys[-1] == "preset" or (len(keys) == 2 and keys[0] in _OF_PRESETS)
        if is_preset and not (old / value).is_file() and not Path(value).suffix:
            return value  # a bundled name, though a run's folder may have it too
        return of_text(value, is_preset or keys[-1].rpartition(".")[2] in _FILE_KEYS)

    return table if old.resolve() == new.resolve() else follow(table, (), False)
