"""Build estimators, rules and procedures from tables."""

from pathlib import Path
from typing import Any

from experiments.files import plugins
from experiments.files.toml_tables import Table, as_table, at, locate, merge, read_toml
from experiments.registry import MODEL_FILES, built_in
from mse.errors import InputError
from mse.management.procedure import Procedure


def kind_table(value: Any) -> Table:
    """A name alone is short for a table with that `kind`."""
    return {"kind": value} if isinstance(value, str) else as_table(value)


def inheritance(truth: Table, folder: Path) -> Table:
    """By kind, the settings with which an estimator goes on with the fit behind this truth."""
    fit = kind_table(truth.get("fit", {}))
    return {
        kind: {key: fit[key] for key in file.inherited if key in fit}
        | {file.key: folder / str(truth[file.key])}
        for kind, file in MODEL_FILES.items()
        if file.key in truth and fit.get("kind", kind) == kind
    }


def build_part(role: str, value: Any, folder: Path, inherited: Table) -> Any:
    """An `estimator` or a `rule`. It inherits nothing if it names its own file, or `false`."""
    options = kind_table(value)
    kind = options.pop("kind", None)
    if not isinstance(kind, str):
        raise InputError(f"needs a 'kind': the name of a built-in {role}, or 'file.py:name'")
    if ":" in kind:
        return plugins.configure(plugins.load(kind, folder), options, arguments=1)
    defaults = inherited.get(kind.lower(), {})
    for key in {file.key for file in MODEL_FILES.values()} & options.keys():
        if isinstance(options[key], str):
            defaults, options[key] = {}, folder / options[key]
        elif options[key] is False:
            defaults = {}
            del options[key]
    return built_in(role, kind)(**defaults | options)


def procedure_table(value: Any, folder: Path, shared: Table | None = None) -> Table:
    """A procedure's settings, over those of its `preset`, over the `shared` ones."""
    own = {"preset": value} if isinstance(value, str) else as_table(value)
    layers = [shared or {}, own]
    if "preset" in own:
        preset = read_toml(locate("procedure", str(own.pop("preset")), folder))
        layers.insert(0, {key: value for key, value in preset.items() if key != "title"})
    table: Table = {}
    for layer in layers:
        spelt_out = {key: kind_table(layer[key]) for key in ("estimator", "rule") if key in layer}
        table = merge(table, layer | spelt_out)
    return table


def _with_tuned_estimator(table: Table) -> Table:
    """IOTC's rule was tuned with one shape and set of priors, which are part of that procedure."""
    estimator, rule = (table.get(role) for role in ("estimator", "rule"))
    kinds = [part.get("kind") if isinstance(part, dict) else part for part in (estimator, rule)]
    if [str(kind).lower() for kind in kinds] != ["surplus-production", "iotc"]:
        return table
    from estimation_models.surplus_production.estimator import IOTC_SETTINGS

    return table | {"estimator": IOTC_SETTINGS | kind_table(estimator)}


def build_procedure(table: Table, folder: Path, inherited: Table) -> Procedure:
    options: Table = {"estimator": None} | table
    table = _with_tuned_estimator(table)
    for role in ("estimator", "rule"):
        if role in table:
            with at(role):
                options[role] = build_part(role, table[role], folder, inherited)
    return Procedure(**options)
