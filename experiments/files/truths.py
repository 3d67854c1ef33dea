"""Build an operating model from the `[truth]` table."""

import functools
import inspect
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import operating_models
from experiments.files import plugins
from experiments.files.fitting import fit_file, sample_file
from experiments.files.parts import kind_table
from experiments.files.scenarios import TOLD
from experiments.files.toml_tables import Table, at
from experiments.registry import IMPORTERS, MODEL_FILES, built_in
from mse.contracts.assessment import Assessment
from mse.contracts.protocols import HoldsLifeHistory, offers
from mse.errors import InputError, unknown
from mse.warnings import Doubt

_OF_THE_DATA = "index", "recruitment_index"  # in a life history, yet no biology

# The nearest spelling of these is a key that means something else.
_ELSEWHERE = dict.fromkeys(
    ("discards", "discard_rate", "discard_fraction", "discard_ratio"),
    "give the share that is landed as retention, and the discards' deaths as discard_mortality",
) | {"minimum_size": 'that is advice, so give fleets."*".minimum_size in a procedure'}


class TruthBuilder:
    """Scenarios that are conditioned on the same fit share it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._fit = functools.cache(self._fit_once)

    def build(self, table: Table, when_fitted: Table) -> Any:
        """`when_fitted` are defaults for a truth that is conditioned on a fit."""
        options = dict(table)
        kind = options.pop("kind", None)
        if kind is None or str(kind).lower() in IMPORTERS:
            options = when_fitted | options
        for model, file in MODEL_FILES.items():
            if file.key in options:
                if kind is not None:
                    raise InputError(f"give either a 'kind' or a '{file.key}' file, not both")
                fit = self._conditioning(options, file.key, model)
                return operating_models.condition(fit, **file.units | options)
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
        for key in ("data", "path", "catch"):
            if isinstance(options.get(key), str):
                options[key] = self._folder / options[key]
        return maker(**options)

    def _conditioning(self, options: Table, file_key: str, model: str | None) -> Assessment:
        """Take the file and the settings of its fit out of `options`, and fit it."""
        with at("fit"):
            settings = {"kind": model} | kind_table(options.pop("fit", {}))
            if not isinstance(settings["kind"], str):
                raise InputError('should name the model to fit, as in fit = "delay-difference"')
        file, told = str(options.pop(file_key)), options.pop(TOLD, {})
        request = file, settings, options.pop("mcmc", None)
        fit = self._fit(json.dumps(request, sort_keys=True, default=str))
        fit = _with_borrowed_biology_noted(fit)
        if file_key not in told:
            return fit
        base = str(told[file_key]), {"kind": model} | kind_table(told["fit"]), None
        if base[:2] == request[:2] or not isinstance(base[1]["kind"], str):
            return fit
        with at("truth"):
            known = self._fit(json.dumps(base, sort_keys=True, default=str))
        return _telling(fit, known)

    def _fit_once(self, request: str) -> Assessment:
        file, options, sampler = json.loads(request)
        fit = options.pop("kind"), self._folder / file, options, "fit", self._folder
        return fit_file(*fit) if sampler is None else sample_file(sampler, *fit)


def _with_borrowed_biology_noted(fit: Assessment) -> Assessment:
    stated = fit.observations.biology if fit.observations else ()
    if not 0 < len(stated) < len(fit.stocks):
        return fit
    cause = (
        f"The truth has {len(fit.stocks)} stocks, but its file gives the biology of {len(stated)}"
    )
    doubt = Doubt("assumed-value", f"{cause}, which they share. Use a file that has each stock's.")
    return replace(fit, warnings=(*fit.warnings, doubt))


def _telling(fit: Assessment, base: Assessment) -> Assessment:
    """A scenario's fit, whose observations state the biology of the base truth's."""
    own, known = fit.observations, base.observations
    if own is None or known is None:
        return fit
    life = {key: value for key, value in known.life_history.items() if key not in _OF_THE_DATA}
    life |= {key: value for key, value in own.life_history.items() if key in _OF_THE_DATA}
    layouts = [
        [(stock.fleets, stock.indices, stock.weights.size) for stock in data.biology]
        for data in (own, known)
    ]
    biology = known.biology if layouts[0] == layouts[1] else own.biology
    dynamics: Any = fit.dynamics
    if offers(fit.dynamics, HoldsLifeHistory):
        told = base.dynamics.life_history if offers(base.dynamics, HoldsLifeHistory) else {}
        dynamics = replace(dynamics, life_history=told)
    observations = replace(own, life_history=life, biology=biology)
    return replace(fit, observations=observations, dynamics=dynamics)


def _check_keys(maker: Any, options: Table) -> None:
    """A stock takes its own keys and its truth's, so a misspelling may be of either."""
    truth_keys = inspect.signature(inspect.signature(maker).return_annotation).parameters
    known = {*inspect.signature(maker).parameters, *truth_keys} - {"settings", "assessment"}
    for key in sorted(options.keys() - known):
        hint = getattr(maker, "hint", lambda _: "")(key)  # for another program's name of a key
        if key in _ELSEWHERE and "retention" in known:
            hint = f"unknown key '{key}'; {_ELSEWHERE[key]}"
        raise InputError(hint or unknown("key", key, sorted(known | {"kind", "control"})))
    for key, each in inspect.signature(maker).parameters.items():
        if each.default is each.empty and each.kind != each.VAR_KEYWORD and key not in options:
            raise InputError(f"the key '{key}' is required")
