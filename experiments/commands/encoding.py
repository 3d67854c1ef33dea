"""Readable stand-ins for the characters that a terminal cannot show."""

import codecs
import io
import os
import sys
import unicodedata

_HANDLER = "mse-stand-ins"
_STAND_INS = {
    **{"±": "+/-", "×": "x", "·": "*", "÷": "/", "√": "sqrt", "²": "^2", "∞": "inf"},
    **{"≤": "<=", "≥": ">=", "≈": "~", "≠": "!=", "→": "->", "←": "<-", "•": "*"},
    **dict.fromkeys("–—−‐─━╸╺", "-"),
    **dict.fromkeys("│┃", "|"),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
}


def adapt_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            if stream in (sys.__stdout__, sys.__stderr__) and _is_c_locale():
                stream.reconfigure(encoding="ascii")
            stream.reconfigure(errors=_HANDLER)


def fitted(text: str) -> str:
    """As standard output will show it, for whatever must know its width."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding, "replace")


def _is_c_locale() -> bool:
    """Python takes it for UTF-8, even where the user has asked for it by name."""
    named = (os.getenv("LC_ALL") or os.getenv("LANG")) in ("C", "POSIX")
    overruled = os.getenv("PYTHONIOENCODING") or os.getenv("PYTHONUTF8")
    return named and bool(sys.flags.utf8_mode) and not overruled


def _stand_in(character: str) -> str:
    if character in _STAND_INS:
        return _STAND_INS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and " LETTER " in name:
        letter = name.partition(" LETTER ")[2].split()[0].replace("LAMDA", "LAMBDA")
        return letter.title() if character.isupper() else letter.lower()
    if name.startswith("BOX DRAWINGS"):
        return "+"
    if unicodedata.combining(character):
        return ""
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    # An escape keeps two names in another script apart, as question marks would not.
    return (bare or character.encode("ascii", "backslashreplace")).decode()


def _replace(error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    if "\udc80" <= character <= "\udcff":  # a byte of a file's name that was not text
        return bytes([ord(character) - 0xDC00]), error.start + 1
    return _stand_in(character), error.start + 1


codecs.register_error(_HANDLER, _replace)
