"""`mse new --from-data`: recognise a user's files, and draft an experiment on them."""

import contextlib
import gzip
import json
import logging
import string
import tomllib
import zlib
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from experiments.files.experiment import ExperimentFile, build
from experiments.files.rewriting import relative
from experiments.files.toml_tables import BUNDLED
from mse.errors import InputError
from mse.io.fields import Fields
from mse.io.tables import read_table
from mse.io.text import find_file
from mse.numerics.threads import single_threaded

_REPORTS = "Report.sso", "Report.sso.gz"
_YEARS, _LONG_TERM = 20, 10
_TABLES = 'For numbers and F at age, start from "mse new FILE" with kind = "tables" and a path'
_BIOLOGY = "natural_mortality = 0.3, rho = 0.8, steepness = 0.7, recruitment_age = 2"


class Source(NamedTuple):
    """`truth` is the body of that table, with `$file` for the path."""

    what: str
    file: Path
    estimator: str
    truth: str


def draft(data: Path, folder: Path) -> tuple[str, str]:
    """What the data were taken for, and the text of an experiment in this folder that runs."""
    causes = []
    for source in _sources(data):
        try:
            first_year = _try_out(_text(source, folder, 0), folder)
        except InputError as error:
            causes.append(str(error).removeprefix("scenario 'base': "))
        else:
            for cause in causes:
                logging.getLogger("mse").info("Another model was tried first: %s", cause)
            return source.what, _text(source, folder, first_year)
    raise InputError(causes[0])


def _try_out(text: str, folder: Path) -> int:
    """Returns the first simulated year."""
    study = build(ExperimentFile(**tomllib.loads(text)), folder, "").study
    with single_threaded():
        study.check_inputs()
    return study.coordinates["year"][0]


def _text(source: Source, folder: Path, first_year: int) -> str:
    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False)

    template = string.Template((BUNDLED / "from-data.toml.in").read_text(encoding="utf-8"))
    return template.substitute(
        title=quoted(f"An evaluation on {source.file.name}"),
        truth=source.truth.replace("$file", quoted(relative(source.file, folder))),
        estimator=source.estimator,
        years=_YEARS,
        short_term=[first_year, first_year + 4],
        long_term=[first_year + _YEARS - _LONG_TERM, first_year + _YEARS - 1],
    )


def _sources(data: Path) -> list[Source]:
    """Each way to take the data, the one that assumes least first."""
    if (path := find_file(data) or data).is_dir():
        path = _report_in(path) or _only(
            path, _controls_near(path, path), "Report.sso or JJM control file"
        )
    elif not path.is_file():
        raise InputError(f"{data}: there is no such file")
    if _is_of_stock_synthesis(path):
        return [_stock_synthesis(path)]
    if path.suffix.lower() == ".dat" and (controls := list(_controls_naming(path))):
        path = _only(path, controls, "")
    if path.suffix.lower() == ".ctl":
        truth = "# It is the JJM's fit to your control and data files.\ncontrol = $file"
        return [Source("JJM files", path, "jjm", truth)]
    _check_table(path)
    opening = "# It is a model fitted to your table. Look at the fit first, with\n#   mse fit"
    production = (
        f'{opening} surplus-production FILE --report\ndata = $file\nfit = "surplus-production"\n'
        "# If you know the stock's biology, this model uses it. Put your own figures in:\n"
        f'#   fit = {{ kind = "delay-difference", {_BIOLOGY} }}'
    )
    delay = (
        f'{opening} delay-difference FILE --report\ndata = $file\nfit = "delay-difference"\n'
        "# That ASSUMES the biology of bigeye tuna. Give your stock's own, as in\n"
        f'#   fit = {{ kind = "delay-difference", {_BIOLOGY} }}'
    )
    models = {"surplus-production": production, "delay-difference": delay}
    return [Source("a table of catches and indices", path, *model) for model in models.items()]


def _check_table(path: Path) -> None:
    try:
        read_table(path).years()
    except InputError as error:
        kinds = "a table with a row for each year, a JJM control file, or a Report.sso"
        raise InputError(f"{error}. --from-data takes {kinds}. {_TABLES}") from None


def _is_of_stock_synthesis(path: Path) -> bool:
    """Every file that it writes begins with its version."""
    with contextlib.suppress(OSError, EOFError, zlib.error), path.open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        if file.read(20).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").startswith(b"#V3."):
            return True
    return bool({".sso", ".ss", ".ss_new"} & {suffix.lower() for suffix in path.suffixes[-2:]})


def _stock_synthesis(path: Path) -> Source:
    name = path.name.lower()
    if name.startswith(("comp", "covar", "forecast", "warning")) or name.endswith(
        (".ss", ".ss_new", ".ctl", ".dat")
    ):
        if not (report := _report_in(path.parent)):
            raise InputError(f"{path}: is of Stock Synthesis, but has no Report.sso beside it")
        path = report
    truth = '# It is your Stock Synthesis assessment.\nkind = "ss3"\npath = $file'
    return Source("a Stock Synthesis report", path, "jjm", truth)


def _report_in(folder: Path) -> Path | None:
    return next(filter(None, (find_file(folder / name) for name in _REPORTS)), None)


def _controls_near(folder: Path, top: Path) -> list[Path]:
    """In the folder, or in `config`, where SPRFMO keeps them."""
    files = (file for place in (folder, top / "config") for file in sorted(place.glob("*")))
    return list(dict.fromkeys(file for file in files if file.suffix.lower() == ".ctl"))


def _controls_naming(data: Path) -> Iterator[Path]:
    for control in _controls_near(data.parent.resolve(), data.parent.resolve().parent):
        with contextlib.suppress(InputError):
            if PureWindowsPath(Fields(control).word("data file")).name.lower() == data.name.lower():
                yield control


def _only(place: Path, controls: list[Path], wanted: str) -> Path:
    if not controls:
        raise InputError(f"{place}: has no {wanted}; name the file itself. {_TABLES}")
    if len(controls) > 1:
        raise InputError(f"{place}: name one control file of {', '.join(map(str, controls[:10]))}")
    return controls[0]
