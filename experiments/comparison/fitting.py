"""Build every variant with its data, and then fit them all."""

import copy
import functools
import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from experiments.comparison.fits import Fitted
from experiments.comparison.results import Comparison
from experiments.files.comparison import ComparisonFile, Variant, expand_variants
from experiments.files.fitting import open_model, read_for
from experiments.files.parts import build_part, kind_table
from experiments.files.toml_tables import Table, at, locate, merge, read_toml
from experiments.files.truths import TruthBuilder
from experiments.registry import MODELS
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.contracts.protocols import fit_of, needs_of
from mse.errors import InputError, unknown
from mse.management.fits import Assessor
from mse.numerics.threads import single_threaded
from mse.streams import Streams
from mse.trials.trial import simulate_data

_TIME_LIMIT = 600.0


def compare(
    source: str | Path | Mapping[str, Any],
    data: str | Path | Observations | None = None,
    **changes: Any,
) -> Comparison:
    """Fit every variant of a comparison file, of a bundled name, or of estimators by name.

    `data` is a file or observations. `changes` are keys of the file, and are merged over it.
    """
    if isinstance(source, Mapping):
        table: Table = {"variants": dict(source)}
        return fit_variants(ComparisonFile(**merge(table, changes)), data, Path())
    return compare_file(source, data, changes)


def compare_file(
    source: str | Path, data: str | Path | Observations | None, changes: Table
) -> Comparison:
    path = locate("comparison", source)
    table = read_toml(path)
    for key in ("base", "truth"):
        if isinstance(table.get(key), str):
            table[key] = kind_table(table[key])
    with at(source):
        return fit_variants(ComparisonFile(**merge(table, _from_here(changes))), data, path.parent)


def _from_here(changes: Table) -> Table:
    """A file that is named outside the comparison's own is found from the working folder."""
    changed = {key: _from_here(v) if isinstance(v, dict) else v for key, v in changes.items()}
    if isinstance(changed.get("data"), str):
        changed["data"] = str(Path(changes["data"]).resolve())
    return changed


def fit_variants(
    file: ComparisonFile, data: str | Path | Observations | None, folder: Path
) -> Comparison:
    """A bad setting or file is refused before any fit. What goes wrong in a fit is a result."""
    if data is None and file.data is not None:
        data = folder / file.data
    supply = _Supply(file, data, folder)
    variants = expand_variants(file, simulated=data is None)
    for number, exhibit in enumerate(file.show):
        for name in exhibit.fits:
            if name not in variants and name not in range(1, len(variants) + 1):
                raise InputError(f"show.{number}.fits: {unknown('fit', name, variants)}")
    opened = {name: supply.open(name, variant) for name, variant in variants.items()}
    fits = {}
    with single_threaded():
        for number, (name, (estimator, observations)) in enumerate(opened.items(), start=1):
            logging.getLogger("mse").info("Fitting %d of %d: %s", number, len(opened), name)
            own = copy.deepcopy(observations)  # a user's estimator may change them
            fit, _, failure = Assessor(estimator, _TIME_LIMIT, ()).assess(own)
            fits[name] = Fitted(estimator, fit, failure, *variants[name])
    if supply.truth is not None:
        origin = f"data simulated from {kind_table(file.truth).get('kind', 'the truth')}"
        return Comparison(file, fits, f"{origin} with seed {file.seed}", supply.truth)
    return Comparison(file, fits, Path(data).name if isinstance(data, str | Path) else "the data")


class _Supply:
    """The data of each variant: a file, given observations, or one simulated history."""

    def __init__(
        self, file: ComparisonFile, data: str | Path | Observations | None, folder: Path
    ) -> None:
        self._file, self._data, self._folder = file, data, folder
        self._simulate = functools.cache(self._simulate_once)
        self.truth: Assessment | None = None

    def open(self, name: str, variant: Variant) -> tuple[Any, Observations]:
        options, data = dict(variant.settings), self._data
        if "data" in options:
            if data is None and self._file.truth is not None:
                raise InputError(f"{name}: has data of its own, but the others' are simulated")
            data = self._folder / str(options.pop("data"))
        kind = options.pop("kind", None)
        if kind is None:
            raise InputError(f"{name}: needs a 'kind', here or in base: {', '.join(MODELS)}")
        if isinstance(kind, str) and isinstance(data, str | Path):
            estimator, observations = open_model(kind, Path(data), options, name, self._folder)
            return estimator, self._prepared(observations)
        with at(name):
            if isinstance(kind, str):
                kind = build_part("estimator", {"kind": kind} | options, self._folder, {})
            elif options:
                raise InputError(f"is already an estimator, so it takes no '{min(options)}'")
            fit_of(kind)
        if isinstance(data, str | Path):
            data = read_for(kind, Path(data))
        return kind, self._prepared(data or self._simulate(needs_of(kind)))

    @functools.cached_property
    def _stock(self) -> Any:
        if self._file.truth is None:
            raise InputError("there is nothing to fit: name a data file, or a truth to simulate")
        with at("truth"):
            return TruthBuilder(self._folder).build(kind_table(self._file.truth), {})

    def _simulate_once(self, needs: frozenset[str]) -> Observations:
        """Each series has its own random stream, so all variants see the same values of it."""
        data, self.truth = simulate_data(self._stock, Streams(self._file.seed, 0), 0, needs)
        return data

    def _prepared(self, data: Observations) -> Observations:
        names, last_year = self._file.names, self._file.last_year
        if names.keys() & {*data.fleets, *data.indices}:
            fleets, indices = (
                tuple(names.get(name, name) for name in own) for own in (data.fleets, data.indices)
            )
            if len({*fleets, *indices}) < len({*data.fleets, *data.indices}):
                raise InputError("names: two fleets or indices would have the same name")
            data = replace(data, fleets=fleets, indices=indices)
        if last_year is None:
            return data
        if last_year < data.years[0]:
            raise InputError(f"last_year is before the data, which start in {data.years[0]}")
        return data.through(last_year)
