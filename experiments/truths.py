"""Build an operating model from the `[truth]` table."""

import functools
import inspect
import json
from pathlib import Path
from typing import Any

import operating_models
from experiments import plugins
from experiments.fitting import fit_file, sample_file
from experiments.parts import kind_table
from experiments.registry import built_in
from experiments.toml_tables import Table, at
from mse.assessment import Assessment
from mse.errors import InputError, unknown


class TruthBuilder:
    """Scenarios that are conditioned on the same fit share it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._fit = functools.cache(self._fit_once)

    def build(self, table: Table, when_fitted: Table) -> Any:
        """`when_fitted` are defaults for a truth that is conditioned on a fit."""
        options = dict(table)
        kind = options.pop("kind", None)
        if kind is None:
            options = when_fitted | options
        if "control" in options:
            if kind is not None:
                raise InputError("give either a 'kind' or a 'control' file, not both")
            fit = self._conditioning(options, "control", "jjm")
            units = {"catch_unit": "kt", "number_unit": "millions"}
            return operating_models.condition(fit, **units | options)
        if kind is None and "data" in options:
            return operating_models.condition(self._conditioning(options, "data", None), **options)
        if not isinstance(kind, str):
            raise InputError(
                "needs a 'kind', such as \"jack-mackerel\", a JJM 'control' file, or 'data' to fit"
            )
        if ":" in kind:
            return plugins.configure(plugins.load(kind, self._folder), options, arguments=0)
        maker = built_in("stock", kind)
        _check_keys(maker, options)
        if isinstance(options.get("data"), str):
            options["data"] = self._folder / options["data"]
        return maker(**options)

    def _conditioning(self, options: Table, file_key: str, model: str | None) -> Assessment:
        """Take the file and the settings of its fit out of `options`, and fit it."""
        with at("fit"):
            settings = {"kind": model} | kind_table(options.pop("fit", {}))
            if not isinstance(settings["kind"], str):
                raise InputError('should name the model to fit, as in fit = "delay-difference"')
        request = str(options.pop(file_key)), settings, options.pop("mcmc", None)
        return self._fit(json.dumps(request, sort_keys=True, default=str))

    def _fit_once(self, request: str) -> Assessment:
        file, options, sampler = json.loads(request)
        fit = options.pop("kind"), self._folder / file, options, "fit"
        return fit_file(*fit) if sampler is None else sample_file(*fit, sampler)


def jjm_defaults(truth: Table, folder: Path) -> Table:
    """A JJM in the loop goes on with the assessment that the truth is conditioned on."""
    fit = kind_table(truth.get("fit", {}))
    if "control" not in truth or fit.get("kind", "jjm") != "jjm":
        return {}
    inherited: Table = {key: fit[key] for key in ("f_penalty", "preset", "stocks") if key in fit}
    return {"control": folder / str(truth["control"]), **inherited}


def _check_keys(maker: Any, options: Table) -> None:
    """A stock takes its own keys and its truth's, so a misspelling may be of either."""
    truth_keys = inspect.signature(inspect.signature(maker).return_annotation).parameters
    known = {*inspect.signature(maker).parameters, *truth_keys} - {"settings", "assessment"}
    for key in sorted(options.keys() - known):
        raise InputError(unknown("key", key, sorted(known | {"kind", "control"})))
