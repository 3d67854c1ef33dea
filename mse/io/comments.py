"""`#` starts a comment, but also a spreadsheet's error value, which stands in place of data."""

import re
from typing import Any

# Excel's and Google's, with the commoner ones in Spanish, Portuguese, French, German and Russian.
_ERRORS = (
    "NULL! DIV/0! VALUE! REF! NAME? NUM! N/A n/a GETTING_DATA SPILL! CALC! FIELD! BLOCKED! CONNECT!"
    " BUSY! UNKNOWN! PYTHON! EXTERNAL! TIMEOUT! ERROR! NULO! VALOR! NOMBRE? N/D n/d DESBORDAMIENTO!"
    " NOME? NÚM! NUL! VALEUR! NOM? NOMBRE! WERT! BEZUG! ZAHL! NV"
    " ПУСТО! ДЕЛ/0! ЗНАЧ! ССЫЛКА! ИМЯ? ЧИСЛО! Н/Д"
)
_ERROR = rf"[¡¿]?(?:{'|'.join(map(re.escape, _ERRORS.split()))})(?![^\s,;|\"])"
_COMMENT = re.compile(rf"#(?!{_ERROR})")


def is_comment(text: Any) -> bool:
    return _COMMENT.match(str(text)) is not None


def is_error_value(cell: Any) -> bool:
    return str(cell).startswith("#") and not is_comment(cell)


def before_comment(line: str) -> str:
    found = _COMMENT.search(line)
    return line[: found.start()] if found else line
