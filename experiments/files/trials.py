"""Build the estimators of a simulation test from the `[estimators]` tables."""

import dataclasses
from pathlib import Path
from typing import Any

from experiments.files.grids import MAX_POINTS, grid_points
from experiments.files.parts import build_part, kind_table
from experiments.files.toml_tables import Table, at, merge
from mse.errors import InputError
from mse.trials.trial import Trial

_OF_THE_TRIAL = {field.name for field in dataclasses.fields(Trial)} - {"estimator"}


def build_trials(tables: Table, folder: Path, inherited: Table) -> dict[str, Trial]:
    """An estimator with a `grid` of its own stands for one at each point."""
    trials = {}
    for name, value in tables.items():
        with at(f"estimators.{name}"):
            table = kind_table(value)
            for label, changes in grid_points(table.pop("grid", {}), MAX_POINTS).items():
                trial = _trial(merge(table, changes), folder, inherited)
                trials[f"{name}, {label}" if label else name] = trial
            if len(trials) > MAX_POINTS:
                raise InputError(f"there would be more than the limit of {MAX_POINTS:,} estimators")
    return trials


def _trial(table: Table, folder: Path, inherited: Table) -> Trial:
    own: dict[str, Any] = {key: table.pop(key) for key in _OF_THE_TRIAL & table.keys()}
    return Trial(build_part("estimator", table, folder, inherited), **own)
