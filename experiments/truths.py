"""Build an operating model from the `[truth]` table, and scenarios from changes to it."""

import functools
import inspect
import itertools
import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import operating_models
from experiments import plugins
from experiments.fitting import fit_file
from experiments.parts import kind_table
from experiments.registry import built_in
from experiments.toml_tables import Table, as_table, at, locate, merge, nest, read_toml
from mse.api import BASE_SCENARIO
from mse.assessment import Assessment
from mse.errors import InputError, unknown

MAX_SCENARIOS = 2000


class Scenario(NamedTuple):
    truth: Table
    member_of: str | None
    weight: float


class TruthBuilder:
    """Scenarios that are conditioned on the same fit share it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._fit = functools.cache(self._fit_once)

    def build(self, table: Table) -> Any:
        options = dict(table)
        kind = options.pop("kind", None)
        if "control" in options:
            if kind is not None:
                raise InputError("give either a 'kind' or a 'control' file, not both")
            fit = self._conditioning(options, "control", "jjm")
            units = {"catch_unit": "kt", "number_unit": "millions"}
            return operating_models.AgeStructured(fit, **units | options)
        if not isinstance(kind, str):
            raise InputError("needs a 'kind', such as \"jack-mackerel\", or a JJM 'control' file")
        if ":" in kind:
            return plugins.configure(plugins.load(kind, self._folder), options, arguments=0)
        maker = built_in("stock", kind)
        _check_keys(maker, options)
        return maker(**options)

    def _conditioning(self, options: Table, file_key: str, default_model: str) -> Assessment:
        """Take the file and the settings of its fit out of `options`, and fit it."""
        with at("fit"):
            settings = {"kind": default_model} | kind_table(options.pop("fit", {}))
        return self._fit(
            str(options.pop(file_key)), json.dumps(settings, sort_keys=True, default=str)
        )

    def _fit_once(self, file: str, settings: str) -> Assessment:
        options = json.loads(settings)
        return fit_file(options.pop("kind"), self._folder / file, options, "fit")

    def jjm_defaults(self, table: Table) -> Table:
        """A JJM in the loop goes on with the assessment that the truth is conditioned on."""
        fit = kind_table(table.get("fit", {}))
        if "control" not in table:
            return {}
        inherited = {
            key: fit[key]
            for key in ("f_penalty",)
            if key in fit and fit.get("kind", "jjm") == "jjm"
        }
        return {"control": self._folder / str(table["control"]), **inherited}


def _check_keys(maker: Any, options: Table) -> None:
    """A stock takes its own keys and its truth's, so a misspelling may be of either."""
    truth_keys = inspect.signature(inspect.signature(maker).return_annotation).parameters
    known = {*inspect.signature(maker).parameters, *truth_keys} - {"settings", "assessment"}
    for key in sorted(options.keys() - known):
        raise InputError(unknown("key", key, sorted(known | {"kind", "control"})))


def expand_scenarios(truth: Table, listed: Table, grid: Table, folder: Path) -> dict[str, Scenario]:
    """Each listed scenario at each point of the grid."""
    with at("grid"):
        factors = _grid_factors(grid)
    count = max(len(listed), 1) * math.prod(map(len, factors.values()))
    if count > MAX_SCENARIOS:
        raise InputError(f"there would be {count:,} scenarios; the limit is {MAX_SCENARIOS:,}")
    scenarios = {}
    for name, value in (listed or {"": {}}).items():
        with at(f"scenarios.{name}"):
            changes, member_of, weight = _scenario_changes(value, folder)
        for point in itertools.product(*(levels.items() for levels in factors.values())):
            table = _changed(truth, changes)
            for key, (_, level) in zip(factors, point, strict=True):
                table = _changed(table, nest(key, level))
            labels = [
                name,
                *(f"{key}={label}" for key, (label, _) in zip(factors, point, strict=True)),
            ]
            scenarios[", ".join(filter(None, labels)) or BASE_SCENARIO] = Scenario(
                table, member_of, weight
            )
    return scenarios


def _changed(truth: Table, changes: Table) -> Table:
    """Naming another source of the truth replaces the old one."""
    if "control" in changes:
        truth = {key: value for key, value in truth.items() if key != "kind"}
    elif "kind" in changes:
        truth = {
            key: value for key, value in truth.items() if key not in ("control", "fit", "data")
        }
    changed = merge(truth, changes)
    if "control" in changed:  # a fitted truth has another biology by being fitted again with it
        refit = {
            key: changed.pop(key) for key in ("steepness", "natural_mortality") if key in changed
        }
        changed = merge(changed, {"fit": kind_table(changed.get("fit", {})) | refit})
    return changed


def _scenario_changes(value: Any, folder: Path) -> tuple[Table, str | None, float]:
    changes = {"preset": value} if isinstance(value, str) else as_table(value)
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


def _grid_factors(grid: Table, prefix: str = "") -> dict[str, Table]:
    """The levels of each dotted key, by their labels."""
    factors: dict[str, Table] = {}
    for key, levels in grid.items():
        if isinstance(levels, dict):
            factors |= _grid_factors(levels, f"{prefix}{key}.")
        elif not isinstance(levels, list) or not levels:
            raise InputError(f"{prefix}{key}: should be a list of values")
        else:
            factors[prefix + key] = {str(level): level for level in levels}
            if len(factors[prefix + key]) < len(levels):
                raise InputError(f"{prefix}{key}: has a value twice")
    return factors
