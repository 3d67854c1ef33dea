"""Tell the kinds of file that hold tables by year and age apart."""

import re
from collections.abc import Sequence
from pathlib import Path

from mse.errors import InputError
from mse.io.at_age.lowestoft import affixes, catch_files, read_beside, read_lowestoft
from mse.io.at_age.lowestoft_file import lines_after_title
from mse.io.at_age.plain_tables import SUFFIXES, read_tables, table_named
from mse.io.at_age.quantities import AtAge
from mse.io.text import find_file

_INDEX = re.compile(r".*(?:index|ind|idx)\.(?:txt|dat|low)|.*\.(?:idx|ind)")


def read_at_age(path: Path, wanted: Sequence[str]) -> AtAge:
    """From a table, a Lowestoft index or catch file, or the folder of one of those.

    `wanted` are among the `QUANTITIES`. Plain tables must hold the first, and Lowestoft files the
    catch numbers. Any other may be absent.
    """
    if path.is_dir():
        return _read_folder(path, wanted)
    path = find_file(path) or path
    if path.suffix.lower() in SUFFIXES:
        return read_tables(path, wanted)
    # After its title an index has one number, and a data file has its codes and then two pairs.
    counts = _first_counts(path)
    if counts[:2] == [1, 0]:
        return read_lowestoft(path, wanted)
    if counts[1:] == [2, 2] and affixes(path):
        return read_beside(path, wanted)
    if counts == [2, 2, 2]:
        raise InputError(f"{path}: name the Lowestoft index file that lists it, or its folder")
    if path.suffix.lower() == ".dat":
        raise InputError(f"{path}: is no Lowestoft index; for JJM data, name the control file")
    if counts[:2] == [0, 0]:
        raise InputError(f"{path}: a Lowestoft index needs the code of the sex below its title")
    return read_tables(path, wanted)


def _first_counts(path: Path) -> list[int]:
    return [_leading_numbers(line.words()) for line in lines_after_title(path)[:3]]


def _leading_numbers(words: list[str]) -> int:
    return next((n for n, word in enumerate(words) if not word[0].isdigit()), len(words))


def _read_folder(folder: Path, wanted: Sequence[str]) -> AtAge:
    if table := table_named(folder, wanted[0]):
        return read_tables(table, wanted, whole_folder=True)
    named = [path for path in sorted(folder.iterdir()) if _INDEX.fullmatch(path.name.lower())]
    indices = [path for path in named if path.is_file() and _first_counts(path)[:2] == [1, 0]]
    if len(found := indices or catch_files(folder)) > 1:
        raise InputError(f"{folder}: holds both {found[0].name} and {found[1].name}; name one")
    if not found:
        lacks = f"no table named {wanted[0]}, no Lowestoft index, and no cn.dat or canum.txt"
        raise InputError(f"{folder}: holds {lacks}")
    return (read_lowestoft if indices else read_beside)(found[0], wanted)
