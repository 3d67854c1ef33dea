"""Scenarios: changes to the `[truth]` table, listed or on a grid."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from experiments.files.grids import MAX_POINTS, grid_points
from experiments.files.parts import kind_table
from experiments.files.toml_tables import Table, as_table, at, locate, merge, read_toml
from mse.api import BASE_SCENARIO
from mse.errors import InputError

TOLD = "told by"  # in a fitted truth's table: the table of the fit whose biology estimators know
_BIOLOGY = "steepness", "natural_mortality", "stocks"


class Scenario(NamedTuple):
    truth: Table
    member_of: str | None
    weight: float

    def as_written(self) -> Table:
        return {key: value for key, value in self.truth.items() if key != TOLD}


def expand_scenarios(truth: Table, listed: Table, grid: Table, folder: Path) -> dict[str, Scenario]:
    """Each listed scenario at each point of the grid."""
    if len(listed) > MAX_POINTS:
        raise InputError(f"there are {len(listed):,} scenarios; the limit is {MAX_POINTS:,}")
    points, scenarios = grid_points(grid, MAX_POINTS // max(len(listed), 1)), {}
    for name, value in (listed or {"": {}}).items():
        with at(f"scenarios.{name}"):
            changes, member_of, weight = _scenario_changes(value, folder)
        for label, point in points.items():
            table = _changed(_changed(truth, changes), point)
            if "kind" not in table:
                table[TOLD] = _told(truth, changes, table)
            full_name = ", ".join(filter(None, (name, label))) or BASE_SCENARIO
            scenarios[full_name] = Scenario(table, member_of, weight)
    return scenarios


def without_old_source(truth: Table, changes: Table) -> Table:
    """Naming another source of the truth replaces the old one."""
    replaced = {"control": ("kind", "data", "path"), "kind": ("control", "fit", "data")}
    dropped = next((old for new, old in replaced.items() if new in changes), ())
    return {key: value for key, value in truth.items() if key not in dropped}


def _changed(truth: Table, changes: Table) -> Table:
    truth = without_old_source(truth, changes)
    spelt_out = (
        table | {"fit": kind_table(table["fit"])} if "fit" in table else table
        for table in (truth, changes)
    )
    changed = merge(*spelt_out)
    if "kind" not in changed:  # a fitted truth has another biology by being fitted again with it
        refit = {key: changed.pop(key) for key in _BIOLOGY if key in changed}
        changed = merge(changed, {"fit": kind_table(changed.get("fit", {})) | refit})
    return changed


def _told(truth: Table, changes: Table, scenario: Table) -> Table:
    """The base truth's fit. Where that names no model, the scenario's own, but for its biology."""
    base = _changed(truth, {})
    if "kind" in base or not ("control" in base or "kind" in base["fit"]):
        unchanged = {key: value for key, value in changes.items() if key not in _BIOLOGY}
        base = _changed(truth, unchanged if "kind" not in _changed(truth, unchanged) else changes)
    source = base if base.keys() & {"data", "control"} else scenario
    files = {key: source[key] for key in ("data", "control") if key in source}
    return files | {"fit": base.get("fit", {})}


def _scenario_changes(value: Any, folder: Path) -> tuple[Table, str | None, float]:
    changes: Table = {"preset": value} if isinstance(value, str) else as_table(value)
    member_of, weight = changes.pop("set", None), changes.pop("weight", None)
    if weight is not None and (type(weight) not in (int, float) or not 0 <= weight < math.inf):
        raise InputError(f"weight: should be a number, at least 0, but is {weight!r}")
    if weight is not None and member_of is None:
        raise InputError('weight: applies within a set; add set = "reference", for one')
    if "preset" in changes:
        preset = read_toml(locate("scenario", str(changes.pop("preset")), folder))
        preset.pop("title", None)
        changes = merge(preset, changes)
    return changes, member_of and str(member_of), 1.0 if weight is None else weight
