"""A CSV, TSV or xlsx file as rows of cells."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mse.errors import InputError
from mse.io.comments import is_comment
from mse.io.text import read_bytes, read_text

MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 100_000, 1000, 2_000_000
_MAX_UNPACKED_BYTES = 100_000_000
_SEPARATORS = "\t;,|"
_LINES_TO_JUDGE_BY = 200
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


class Row(NamedTuple):
    line: int
    cells: list[Any]  # text, or from a workbook also numbers and dates; no blanks at the end


def read_rows(path: Path) -> tuple[list[Row], str]:
    """The rows that hold anything, and the separator between cells."""
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or locked Excel file; save it as xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        return _workbook_rows(path, content), ""
    text = read_text(path).translate(_INVISIBLE)
    if text.count("\n") > 10 * MAX_ROWS:
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} rows")
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):  # Excel's convention
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _find_separator(text)
    return _within_limits(path, _split(path, text, separator)), separator


def _find_separator(text: str) -> str:
    """Commas come late, since they may be decimal marks."""
    lines = [line for line in text.split("\n", 5000)[:5000] if line.strip(_SEPARATORS + " ")]
    lines = [line for line in lines[:_LINES_TO_JUDGE_BY] if not is_comment(line)] or lines
    bare = [re.sub(r'"[^"]*"', "x", line[:10_000]).strip() for line in lines[:_LINES_TO_JUDGE_BY]]
    counts = {mark: sum(mark in line for line in bare) for mark in _SEPARATORS}
    most = max(counts.values())
    if most < len(bare) / 4 or not most:
        return " "
    return next(mark for mark, count in counts.items() if count >= 0.7 * most)


def _split(path: Path, text: str, separator: str) -> Iterator[Row]:
    lines = (line.strip(" ") + "\n" for line in text.split("\n"))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(cell.count("\n") > 3 for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            yield Row(line, cells)
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}, line {line}: {error}") from None


def _within_limits(path: Path, rows: Iterable[Row]) -> list[Row]:
    kept, total = list[Row](), 0
    for line, raw in rows:
        total += len(raw)
        cells = [cell.strip() if isinstance(cell, str) else cell for cell in raw]
        cells = ["" if cell is None else cell for cell in cells]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            kept.append(Row(line, cells))
        for what, count, limit in (
            ("rows", len(kept), MAX_ROWS),
            ("columns", len(cells), MAX_COLUMNS),
            ("cells", total, MAX_CELLS),
        ):
            if count > limit:
                raise InputError(f"{path}: has more than the limit of {limit:,} {what}")
    return kept


def read_sheets(path: Path) -> dict[str, list[Row]]:
    """The rows of each visible sheet of a workbook."""
    return _values_and_formulas(path, read_bytes(path))[0]


def _values_and_formulas(path: Path, content: bytes) -> list[dict[str, list[Row]]]:
    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > _MAX_UNPACKED_BYTES:
            limit = _MAX_UNPACKED_BYTES // 10**6
            raise InputError(f"{path}: unpacks to more than the limit of {limit} MB")
        return [_sheets(path, content, computed) for computed in (True, False)]
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise InputError(f"{path}: is not a readable xlsx workbook ({error})") from None


def _workbook_rows(path: Path, content: bytes) -> list[Row]:
    values, formulas = _values_and_formulas(path, content)
    tables = [name for name, rows in values.items() if _holds_a_table(rows)]
    if len(tables) > 1:
        names = " and ".join(f"'{name}'" for name in tables[:2])
        raise InputError(f"{path}: the sheets {names} both hold tables; save the one to use alone")
    if not values:
        return []
    name = tables[0] if tables else max(values, key=lambda each: len(values[each]))
    computed = dict(values[name])
    for line, cells in formulas[name]:
        for value, formula in itertools.zip_longest(computed.get(line, []), cells, fillvalue=""):
            if value == "" and str(formula).startswith("=") and '""' not in str(formula):
                cause = "a formula has no stored value; open the workbook and save it again"
                raise InputError(f"{path}, line {line}: {cause}")
    return values[name]


def _sheets(path: Path, content: bytes, computed: bool) -> dict[str, list[Row]]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
        sheets = {}
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # the declared ones are often wrong
                rows = enumerate(sheet.iter_rows(values_only=True), start=1)
                sheets[sheet.title] = _within_limits(path, (Row(n, list(r)) for n, r in rows))
    return sheets


def _holds_a_table(rows: list[Row]) -> bool:
    numeric = [row for row in rows if any(isinstance(cell, int | float) for cell in row.cells)]
    return sum(len(row.cells) > 1 for row in numeric) > 1
