"""`mse advise`."""

from pathlib import Path
from typing import Any

import numpy as np

from experiments.commands.terminal import (
    counted,
    show_json,
    show_table,
    show_warnings,
    warning_fields,
)
from experiments.files.fitting import read_for
from experiments.files.parts import build_procedure, procedure_table
from experiments.files.toml_tables import Table, at, locate, parse_assignments
from experiments.registry import MODEL_FILES
from mse.contracts.observations import Observations
from mse.contracts.protocols import LimitsChange, offers
from mse.errors import InputError
from mse.management.advising import Decision, advise
from mse.management.procedure import Procedure

_MEASURES = ("open_months", "minimum_size", "effort_cap")


def advise_and_show(
    name: str,
    path: Path,
    last_tac: float | None,
    through: int | None,
    assignments: list[str],
    as_json: bool,
) -> None:
    procedure = _procedure(name, path, parse_assignments(assignments))
    if last_tac is None and procedure.last_tac is None and offers(procedure.rule, LimitsChange):
        raise InputError("give --last-tac: the TAC of the year before the advice")
    observations = read_for(procedure.estimator, path)
    with at(path):
        if through is not None:
            first, last = observations.years[[0, -1]]
            if not first <= through <= last:
                raise InputError(f"--through {through}: the data run from {first} to {last}")
            observations = observations.through(through)
        record = _record(advise(procedure, observations, last_tac), observations)
    record["last_tac"] = procedure.last_tac if last_tac is None else last_tac
    show_json(record) if as_json else _show(record)


def _procedure(name: str, data: Path, changes: Table) -> Procedure:
    """A model that names no file of its own takes the one that holds the data."""
    file = locate("procedure", name).resolve()
    table = procedure_table({"preset": str(file)} | changes, file.parent)
    inherited = {kind: {own.key: data} for kind, own in MODEL_FILES.items()}
    with at(name):
        return build_procedure(table, file.parent, inherited)


def _record(decision: Decision, data: Observations) -> dict[str, Any]:
    advice = decision.advice
    wanted = advice.tac if advice.unconstrained_tac is None else advice.unconstrained_tac
    shares = dict(zip(data.fleets, map(float, advice.fleet_shares), strict=True))  # type: ignore[arg-type]
    return {
        "tac": advice.tac,
        "unconstrained_tac": wanted,
        "year": decision.year,
        "month": decision.month,
        "data_through": int(data.years[-1]),
        "index_through": _last_index_year(data),
        "fleet_shares": shares,
        **{name: getattr(advice, name) for name in _MEASURES},
        "fleets": {name: vars(own) for name, own in advice.fleets.items()},
        "steps": advice.steps,
        **warning_fields(decision.warnings),
    }


def _last_index_year(data: Observations) -> int | None:
    if data.index is None:
        return None
    return max(data.years[~np.isnan(data.index).all(axis=1)].tolist(), default=None)


def _show(record: dict[str, Any]) -> None:
    rows, tac = list(record["steps"].items()), record["tac"]
    if tac is not None:
        rows.append(("TAC before limits", record["unconstrained_tac"]))
        if last_tac := record["last_tac"]:
            rows += [("last TAC", last_tac), ("change", f"{tac / last_tac - 1:+.1%}")]
        if len(record["fleet_shares"]) > 1:
            own = {
                k for k, v in record["fleets"].items() if v["outside_tac"] or v["tac"] is not None
            }
            shares = record["fleet_shares"].items()
            rows += [(f"for {k}", share * tac) for k, share in shares if k not in own]
    for fleet, measures in record["fleets"].items():
        given = {name: value for name, value in measures.items() if value is not None}
        rows += [(f"{name.replace('_', ' ')} for {fleet}", value) for name, value in given.items()]
    for name in _MEASURES:
        if (value := record[name]) is not None:
            shown = ", ".join(map(str, value)) or "none" if isinstance(value, tuple) else value
            rows.append((name.replace("_", " "), shown))
    title = f"From the data through {record['data_through']}"
    if record["index_through"] not in (None, record["data_through"]):
        title += f", with an index only through {record['index_through']}"
    show_table(title, ["Step", "Value"], rows)
    show_warnings(record["warnings"])
    when = f"{record['year']}" + (f", from month {record['month']}" if record["month"] else "")
    advised = "no limit" if tac is None else f"{tac:,.2f}"
    print(f"TAC for {when}: {advised}{counted(record['warnings'])}")
