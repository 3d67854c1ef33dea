"""The sections and tables of a Report.sso, as text."""

import gzip
import hashlib
import re
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.io.text import cause_of, decode_text, find_file
from mse.numerics.arrays import Bools, Floats, Ints

MAX_BYTES = 500_000_000
_NAMES = "Report.sso", "Report.sso.gz"
_SECTION = re.compile(r"\n ?(?:([A-Z][\w/()]+) +report:\d|([A-Z]{3,}(?:_[A-Z\d]+)+)\s)")
_REMARK = re.compile(r"\s*(#|Note|NOTE|Z for|$)")  # how a whole file may end


class Table:
    """Rows of words under a header."""

    def __init__(self, place: str, header: list[str], rows: list[list[str]]) -> None:
        self.place, self.header, self.rows = place, header, rows
        self._blocks: dict[tuple[str, int], Floats] = {}

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def _position(self, name: str) -> int:
        if name not in self.header:
            raise self.fault(f"has no column '{name}'")
        return self.header.index(name)

    def words(self, name: str) -> np.ndarray:
        at = self._position(name)
        return np.array([row[at] if at < len(row) else "" for row in self.rows], str)

    def only(self, kept: Bools) -> "Table":
        return Table(self.place, self.header, [self.rows[i] for i in np.flatnonzero(kept)])

    def where(self, name: str, *values: str) -> "Table":
        return self.only(np.isin(self.words(name), values))

    def block(self, first: str, count: int) -> Floats:
        """This many columns of numbers, by row."""
        if (first, count) not in self._blocks:
            self._blocks[first, count] = self._parse(first, count)
        return self._blocks[first, count]

    def _parse(self, first: str, count: int) -> Floats:
        start = self._position(first)
        try:
            values = np.array([float(w) for row in self.rows for w in row[start : start + count]])
            if np.isfinite(values).all():
                return values.reshape(len(self.rows), count)
        except ValueError:
            pass
        row = next(row for row in self.rows if not are_numbers(row[start : start + count], count))
        raise self.fault(f"a number is missing or unreadable in the row '{' '.join(row[:12])} …'")

    def numbers(self, name: str) -> Floats:
        return self.block(name, 1)[:, 0]

    def integers(self, name: str) -> Ints:
        return self.numbers(name).astype(int)

    def spread(self, values: Floats, **axes: Sequence[int] | Ints) -> Floats:
        """An array with an axis for each named column, at these labels. NaN where no row is."""
        found = [self.integers(name)[:, None] == np.asarray(axes[name]) for name in axes]
        kept = np.all([matches.any(axis=1) for matches in found], axis=0)
        array = np.full((*map(len, axes.values()), *values.shape[1:]), np.nan)
        array[tuple(matches[kept].argmax(axis=1) for matches in found)] = values[kept]
        return array


def are_numbers(words: Iterable[str], count: int) -> bool:
    try:
        return int(np.isfinite([float(word) for word in words]).sum()) == count
    except ValueError:
        return False


class Report:
    def __init__(self, path: Path) -> None:
        self.path = _locate(path)
        content, whole = _unpacked(self.path)
        self._text = text = decode_text(content, self.path)
        version = re.match(r"\s*#V(\d+\.\d+)([\w.]*)", text)
        if version is None:
            raise self.fault("first line", "has no version, so this is not a Report.sso")
        self.version = version[1] + version[2]
        if version[1] != "3.30":
            raise self.fault("first line", f"the version is {self.version}; only 3.30 is read")
        if not (whole and _REMARK.match(text, text.rfind("\n") + 1)):
            raise self.fault(self._last_section(), "the file is cut short in this section")
        self.digest = hashlib.sha256(text.strip().encode()).hexdigest()[:16]

    def fault(self, section: str, cause: str) -> InputError:
        return InputError(f"{self.path}: {section}: {cause}")

    def _last_section(self) -> str:
        found = _SECTION.findall(self._text)
        return "".join(found[-1]) if found else "the heading"

    def _start(self, section: str) -> int | None:
        # Older versions join a remark to one heading, and write another's "(Begin)" in lower case.
        name = re.escape(section).replace("(B", "([Bb]")
        found = re.search(rf"\n ?({name})(?:\s|_with)", self._text)
        return found.start(1) if found else None

    def has(self, section: str) -> bool:
        return self._start(section) is not None

    def lines(self, section: str) -> list[str]:
        """From the heading to the next empty line."""
        start = self._start(section)
        if start is None:
            raise self.fault(
                section,
                f"is missing, and the file ends in {self._last_section()}. Either it is cut short, "
                "or starter.ss did not ask for detailed output",
            )
        end = self._text.find("\n\n", start)
        if end < 0:
            raise self.fault(section, "the file is cut short in this section")
        return self._text[start:end].split("\n")

    def value(self, section: str, pattern: str, what: str) -> str:
        """The first group of a pattern, in this section."""
        found = re.search(pattern, "\n".join(self.lines(section)), re.MULTILINE)
        if found is None:
            raise self.fault(section, f"does not give {what}")
        return found[1]

    def anywhere(self, label: str) -> list[str]:
        """The words after the first line that starts with this label, if there is one."""
        found = re.search(rf"\n ?{re.escape(label)} +(.*)", self._text)
        return found[1].split() if found else []

    def table(self, section: str, *columns: str) -> Table:
        """Under the first line that has these columns, up to the next remark or heading."""
        lines = iter(self.lines(section)[1:])
        for line in lines:
            if set(columns) <= set(header := line.split()):
                break
        else:
            raise self.fault(section, f"has no table with the columns {', '.join(columns)}")
        rows: list[list[str]] = []
        for line in lines:
            row = line.split()
            if len(row) < 2 or row[0].startswith("#") or row[1].startswith("report:"):
                if rows:
                    break
            else:
                rows.append(row)
        return Table(f"{self.path}: {section}", header, rows)


def _locate(path: Path) -> Path:
    places = [path / name for name in _NAMES] if path.is_dir() else [path, Path(f"{path}.gz")]
    found = next(filter(None, map(find_file, places)), None)
    if found is None:
        raise InputError(f"{path}: " + ("has no Report.sso" if path.is_dir() else "is not there"))
    return found


def _unpacked(path: Path) -> tuple[bytes, bool]:
    """The content, and whether an archive was whole."""
    parts, size = [], 0
    try:
        with path.open("rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            while size <= MAX_BYTES and (part := file.read1(1 << 20)):
                parts.append(part)
                size += len(part)
    except EOFError:
        return b"".join(parts), False
    except (OSError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {cause_of(error)}") from None
    if size > MAX_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_BYTES // 10**6} MB")
    return b"".join(parts), True
