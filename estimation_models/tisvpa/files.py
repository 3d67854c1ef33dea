"""Tell the kinds of file that hold catch at age apart."""

from pathlib import Path

from estimation_models.selection.stock_data import StockData
from estimation_models.tisvpa.lowestoft import read_lowestoft
from estimation_models.tisvpa.lowestoft_file import lines_after_title
from estimation_models.tisvpa.plain_tables import SUFFIXES, read_tables, table_named
from mse.errors import InputError
from mse.observations import Observations
from mse.text import find_file


def read_stock(path: Path) -> Observations:
    if path.is_dir():
        return _read_folder(path)
    path = find_file(path) or path
    if path.suffix.lower() == ".ctl":
        from estimation_models.jjm.files import read_files

        return read_files(path)[1]
    if path.suffix.lower() in SUFFIXES:
        return read_tables(path)
    # After its title an index has one number, and a data file has three pairs.
    counts = [_leading_numbers(line.words()) for line in lines_after_title(path)[:3]]
    if counts[:2] == [1, 0]:
        return read_lowestoft(path)
    if counts == [2, 2, 2]:
        raise InputError(f"{path}: name the Lowestoft index file, which lists this one")
    if path.suffix.lower() == ".dat":
        raise InputError(f"{path}: is no Lowestoft index; for JJM data, name the control file")
    if counts[:2] == [0, 0]:
        raise InputError(f"{path}: a Lowestoft index needs the code of the sex below its title")
    return read_tables(path)


def _leading_numbers(words: list[str]) -> int:
    return next((n for n, word in enumerate(words) if not word[0].isdigit()), len(words))


def _read_folder(folder: Path) -> StockData:
    if table := table_named(folder, "catch_numbers"):
        return read_tables(table)
    if index := find_file(folder / "index.txt"):
        return read_lowestoft(index)
    raise InputError(f"{folder}: holds neither a table named catch_numbers nor an index.txt")
