"""Write a control file and its data file, in the order that the official program reads."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from estimation_models.jjm.control.control import Control
from estimation_models.jjm.files.control_writer import Field, control_fields, joined
from mse.contracts.observations import Compositions, Observations
from mse.errors import InputError
from mse.io.text import write_whole
from mse.numerics.arrays import Floats, Ints


def write_files(path: Path, control: Control, data: Observations, notes: Sequence[str]) -> None:
    """The data file goes beside the control file. Neither is written unless both can be."""
    if path.suffix.lower() in (".dat", ".par", ".rep") or not path.stem:
        raise InputError(f"{path}: name the control file (.ctl); the data file goes beside it")
    data_path = path.with_name(re.sub(r"[\s#\\]", "_", path.stem) + ".dat")
    try:
        control_text = _text(control_fields(control, data_path.name), notes)
        data_text = _text(_data_fields(control, data), notes)
    except InputError as error:
        raise InputError(f"{path}: cannot be written: {error}") from None
    write_whole(data_path, data_text.encode())
    write_whole(path, control_text.encode())


def _text(fields: Iterable[Field], notes: Sequence[str]) -> str:
    lines = [f"# {note}" for note in notes]
    for label, rows in fields:
        lines.append(f"#{label}")
        lines += [" ".join(_word(label, value) for value in row) for row in rows if len(row)]
    return "\n".join(lines) + "\n"


def _word(label: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if not np.isfinite(value):
        raise InputError(f"'{label}' has the value {value}")
    return repr(float(value)).removesuffix(".0")


def _data_fields(control: Control, data: Observations) -> Iterator[Field]:
    assert data.ages is not None and data.length_bins is not None and data.catch_cv is not None
    assert data.catch_weights is not None and data.index_weights is not None
    assert data.catch_ages and data.catch_lengths and data.index_ages and data.index_lengths
    years, ages = data.years, data.ages
    # The width of a bin is the first spacing, so there are two even where none is used.
    bins = data.length_bins if data.length_bins.size else np.array([1.0, 2.0])
    yield "years", [years[[0, -1]]]
    yield "ages", [ages[[0, -1]]]
    yield "nbins", [[bins.size]]
    yield "lengthbin", [bins]
    yield "Fnum", [[len(data.fleets)]]
    yield "Fnames", [joined(data.fleets)]
    yield "Fcaton", data.catch.T
    yield "Fcatonerr", data.catch_cv.T
    yield from _composition_fields("F", years, data.catch_ages, data.catch_lengths)
    yield "Fwtatage", data.catch_weights.transpose(1, 0, 2).reshape(-1, ages.size)
    yield from _index_fields(data)
    yield from _composition_fields("I", years, data.index_ages, data.index_lengths)
    yield "Iwtatage", data.index_weights.transpose(1, 0, 2).reshape(-1, ages.size)
    if control.older_layout:
        yield "Pwtatage", [control.stocks[0].weights]
        yield "Pmatatage", [control.stocks[0].maturity]
    yield "Pspwn", [_months(np.array([data.spawning_time]))]
    yield "Pageerr", np.eye(ages.size) if data.ageing_error is None else data.ageing_error


def _months(fractions: Floats) -> Floats:
    return np.round(1 + 12 * fractions, 12)


def _index_fields(data: Observations) -> Iterator[Field]:
    assert data.index is not None and data.index_cv is not None and data.index_timing is not None
    measured = data.index > 0
    yield "Inum", [[len(data.indices)]]
    yield "Inames", [joined(data.indices)]
    yield "Inumyears", [measured.sum(axis=0)]
    yield "Iyears", [data.years[rows] for rows in measured.T]
    yield "Imonths", [_months(data.index_timing)]
    for label, table in (("Index", data.index), ("Indexerr", data.index * data.index_cv)):
        yield label, [table[rows, i] for i, rows in enumerate(measured.T)]


def _composition_fields(
    prefix: str, years: Ints, ages: Compositions, lengths: Compositions
) -> Iterator[Field]:
    """By source, and within it by year."""
    kinds = [("age", ages, ages.sample_size.T > 0), ("length", lengths, lengths.sample_size.T > 0)]
    for kind, _, sampled in kinds:
        yield f"{prefix}num{kind}years", [sampled.sum(axis=1)]
    for kind, _, sampled in kinds:
        yield f"{prefix}{kind}years", [years[rows] for rows in sampled]
    for kind, table, sampled in kinds:
        yield f"{prefix}{kind}sample", [table.sample_size[r, i] for i, r in enumerate(sampled)]
    for kind, table, sampled in kinds:
        yield f"{prefix}{kind}comp", table.proportions.transpose(1, 0, 2)[sampled]
