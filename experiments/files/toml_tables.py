"""Read TOML files, bundled or the user's, and work with their nested tables."""

import contextlib
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mse.errors import InputError, unknown
from mse.io.text import find_file, read_text

BUNDLED = Path(__file__).parents[1] / "bundled"
Table = dict[str, Any]


def bundled(kind: str) -> dict[str, Path]:
    """The bundled `experiment`, `procedure` or `scenario` files, by name."""
    return {
        path.stem: path
        for path in sorted((BUNDLED / f"{kind}s").glob("*.toml"), key=lambda p: p.stem)
    }


def locate(kind: str, name: str | Path, folder: Path = Path()) -> Path:
    """A file, or else a bundled name."""
    if (found := find_file(folder / name)) and found.is_file():  # not a run of that name
        return found
    if str(name).lower() in bundled(kind):
        return bundled(kind)[str(name).lower()]
    if Path(name).suffix or len(Path(name).parts) > 1:
        raise InputError(f"{folder / name}: there is no such file")
    raise InputError(unknown(kind, name, bundled(kind)))


def read_toml(path: Path) -> Table:
    try:
        return tomllib.loads(read_text(path).replace("\u00a0", " "))  # as pasted from a page
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None


@contextlib.contextmanager
def at(place: object) -> Iterator[None]:
    """Name the place in any input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def as_table(value: Any) -> Table:
    if not isinstance(value, dict):
        raise InputError(f"should be a table of settings, but is {value!r}")
    return dict(value)


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Table:
    """Tables are merged key by key, unless their kinds differ. Anything else is replaced."""
    merged = dict(base)
    for key, value in changes.items():
        old = merged.get(key)
        merged[key] = value
        if isinstance(old, dict) and isinstance(value, dict):
            kinds = {str(table["kind"]) for table in (old, value) if "kind" in table}
            merged[key] = value if len(kinds) > 1 else merge(old, value)
    return merged


def nest(dotted_key: str, value: Any) -> Table:
    for key in reversed(dotted_key.split(".")):
        value = {key.strip(): value}
    return value


def parse_assignments(assignments: Iterable[str]) -> Table:
    """`KEY=VALUE` pairs from the command line. A value is TOML, or else plain text."""
    table: Table = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: should be KEY=VALUE")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text.strip()
        table = merge(table, nest(key, value))
    return table
