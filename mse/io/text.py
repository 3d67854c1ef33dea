"""The one reader of text files, and a safe way to write one."""

import codecs
import contextlib
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from mse.errors import InputError

MAX_FILE_BYTES = 50_000_000
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)  # seconds

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {cause_of(error)}") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return content


def read_text(path: Path) -> str:
    """A file's text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    return decode_text(read_bytes(path), path)


def decode_text(content: bytes, path: Path) -> str:
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: byte {error.start} is not valid {encoding}") from None
        text = _decode_damaged_or_legacy(content)
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode_damaged_or_legacy(content: bytes) -> str:
    """One stray byte in UTF-8 should not garble every accent."""
    text = content.decode("utf-8", errors="replace")
    damaged, accented = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
    return text if 2 * damaged < accented else content.decode("cp1252", errors="replace")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by a zero in every other byte of plain letters.
    head = content[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return None


def find_file(path: Path) -> Path | None:
    """The file itself, or the one beside it whose name differs only in letter case."""
    try:
        if path.is_file():
            return path
        matches = sorted(p for p in path.parent.iterdir() if p.name.lower() == path.name.lower())
    except (OSError, ValueError):
        return None
    if len(matches) > 1:
        names = " and ".join(match.name for match in matches)
        raise InputError(f"{path}: could mean {names}, which differ only in letter case")
    return matches[0] if matches else None


def patiently(step: Callable[..., Any], *arguments: Any) -> Any:
    """Windows refuses to replace or delete a file that is open, as it may be only for a moment."""
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            return step(*arguments)
        time.sleep(pause)
    return step(*arguments)


def cause_of(error: Exception) -> str:
    hint = "; if it is open in another program, close it there and try again"
    return f"{getattr(error, 'strerror', None) or error}{hint * isinstance(error, PermissionError)}"


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure into one line."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {cause_of(error)}") from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that takes the file's place only when it is whole."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:16]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        patiently(draft.replace, path)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise


def check_free(*paths: Path) -> None:
    """Before replacing files that belong together. Renaming one to itself fails if it is held."""
    for path in filter(Path.is_file, paths):
        with writing(path):
            patiently(path.rename, path)


def write_whole(path: Path, content: bytes) -> None:
    with writing(path), replacing(path) as draft:
        draft.write_bytes(content)
