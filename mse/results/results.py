"""The results of a run, read lazily from its store."""

import dataclasses
import functools
import json
import logging
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from mse.contracts.observations import Observations
from mse.errors import InputError, choose, unknown
from mse.numerics.arrays import Bools
from mse.results import catalogue, estimation_errors, exceptional, tables
from mse.results.failures import list_failures
from mse.results.metrics import Metric
from mse.results.own_metrics import OwnMetrics
from mse.results.scoring import Scoring
from mse.results.warning_counts import count_warnings
from mse.store.sound import Contents, SoundView
from mse.store.store import CURE, Store
from mse.trials.comparison import QUANTITIES

_PRESENTATION = "presentation"
Method = TypeVar("Method", bound=Callable[..., Any])

logger = logging.getLogger("mse")


def _reads(method: Method) -> Method:
    """A damaged chunk gives a message, wherever it is met."""

    @functools.wraps(method)
    def guarded(self: "Results", *arguments: Any, **keywords: Any) -> Any:
        with self._store.reading():
            return method(self, *arguments, **keywords)

    return cast(Method, guarded)


class Results:
    """Open a store, finished or not. Replicates with a damaged or missing chunk are left out."""

    def __init__(self, store: str | Path) -> None:
        self._store = Store.of_run(store)
        self._contents = Contents(self._store)
        self._attributes: dict[str, Any] = self._contents.attributes
        self._kept: dict[str, tuple[Scoring, Any]] = {}

    def _own(self, folder: tempfile.TemporaryDirectory) -> None:
        """Keep it for as long as anything can still read from it, as a lazy dataset can."""
        weakref.finalize(self._contents.arrays["done"].store, folder.cleanup)

    @functools.cached_property
    def _surveyed(self) -> tuple[SoundView, Bools]:
        """The store as it is when first read, and which replicates are damaged."""
        with self._store.reading():
            view, damaged = self._contents.survey()
        if damaged.any():
            message = "%s: %s replicates are damaged, and are left out; %s."
            logger.warning(message, self.location, f"{damaged.sum():,}", CURE)
        return view, damaged

    @functools.cached_property
    def _lazy(self) -> xr.Dataset:
        return self._open(None)

    def _open(self, chunks: dict | None) -> xr.Dataset:
        return xr.open_zarr(self._surveyed[0], consolidated=False, chunks=chunks, zarr_format=3)

    def __repr__(self) -> str:
        done = self._lazy["done"].values
        return f"<Results at {self.location}: {done.sum()} of {done.size} replicates done>"

    @property
    def location(self) -> str:
        return self._store.location

    @functools.cached_property
    def dataset(self) -> xr.Dataset:
        """Every stored variable, backed by Dask. A damaged replicate reads as not done."""
        return self._open({})

    @property
    def experiment(self) -> dict[str, Any]:
        """The resolved settings."""
        return json.loads(self._attributes["experiment"])

    @property
    def scenarios(self) -> list[str]:
        return list(self._contents.labels["scenario"])

    @property
    def procedures(self) -> list[str]:
        return list(self._contents.labels["procedure"])

    @property
    def title(self) -> str:
        return self._presentation().get("title", "")

    @property
    def scoring(self) -> Scoring:
        """The scoring that was stored with the run."""
        return Scoring.as_stored(self._presentation().get("scoring", {}))

    def _presentation(self) -> dict[str, Any]:
        return json.loads(self._attributes.get(_PRESENTATION, "{}"))

    def _present(
        self, title: str | None, scoring: Scoring | None, facts: dict[str, Any] | None = None
    ) -> None:
        """Store how the results are to be shown. What is not given stays."""
        given: dict[str, Any] = {"title": title, "scoring": scoring and dataclasses.asdict(scoring)}
        known = self._presentation().get("truths", {})
        added = {name: known.get(name, {}) | own for name, own in (facts or {}).items() if own}
        given["truths"] = known | added
        presentation = self._presentation() | {key: value for key, value in given.items() if value}
        if json.dumps(presentation) != self._attributes.get(_PRESENTATION, "{}"):
            self._attributes[_PRESENTATION] = json.dumps(presentation)
            self._store.update_attributes({_PRESENTATION: json.dumps(presentation)})

    @functools.cached_property
    def _own_metrics(self) -> OwnMetrics:
        return OwnMetrics(self._store, self._attributes, self._lazy)

    @property
    @_reads
    def own_metrics(self) -> tuple[Metric, ...]:
        """Your own, whose values were stored with the run. None, with a warning, if out of date."""
        if self.is_simulation_test:
            return ()
        spans = self.scoring.spans(self._lazy["year"].values.tolist())
        return tuple(self._own_metrics.current(self.scoring, spans))

    @_reads
    def metrics(
        self,
        metrics: Iterable[str | Metric] | None = None,
        *,
        scoring: Scoring | None = None,
        period: str | None = None,
        stock: str | None = None,
        baseline: str | None = None,
    ) -> pd.DataFrame:
        """One row for each scenario or set of scenarios, procedure, period and metric.

        `error` is the Monte Carlo standard error, and `replicates` says how many were covered.
        With a `baseline` procedure, values are differences from it, paired by replicate.
        """
        if baseline is not None and baseline not in self.procedures:
            raise InputError(unknown("procedure", baseline, self.procedures))
        if metrics is None and scoring is None and period is None and stock is None:
            scores = self._usual_scores()
        else:
            scores = self._scores(metrics, scoring or self.scoring, period, stock)
        cells = tables.differences(scores, baseline) if baseline else scores
        return tables.tabulate(cells, self._lazy["ssb"].attrs["units"])

    def _scores(
        self,
        metrics: Iterable[str | Metric] | None,
        scoring: Scoring,
        period: str | None = None,
        stock: str | None = None,
    ) -> dict[tuple[str, str], tables.Scores]:
        """The replicates' values behind `metrics`, by set or scenario, and procedure."""
        self._require_evaluation()
        years = self._lazy["year"].values.tolist()
        spans = {period: scoring.span(period, years)} if period else scoring.spans(years)
        own_metrics = self._own_metrics
        if metrics is None:
            metrics = [*catalogue.usual(scoring), *own_metrics.current(scoring, spans)]
        chosen = [own_metrics.find(metric, scoring) for metric in metrics]
        catalogue.check_scoring(scoring, self.scenarios)
        own = {
            name: own_metrics.score_all(name, self.procedures, chosen, scoring, spans, stock)
            for name in self.scenarios
        }
        return tables.with_sets(own, self.procedures, scoring)

    @_reads
    def _usual_scores(self) -> dict[tuple[str, str], tables.Scores]:
        return self._once("scores", lambda scoring: self._scores(None, scoring))

    def _once(self, name: str, compute: Callable[[Scoring], Any]) -> Any:
        """The report and the terminal show the same figures, of the store as it was first read."""
        if name not in self._kept or self._kept[name][0] != self.scoring:
            self._kept[name] = self.scoring, compute(self.scoring)
        return self._kept[name][1]

    @_reads
    def errors(self, quantities: Iterable[str] | None = None) -> pd.DataFrame:
        """How wrong the estimates were: a row for each quantity, stock, year and statistic.

        `error` is the Monte Carlo standard error. In a closed loop, `year` is when the assessment
        was made. A fit that did not converge counts too, if its estimates were stored.
        """
        chosen = [choose("quantity", name, QUANTITIES) for name in quantities or QUANTITIES]
        return estimation_errors.error_table(self._lazy, chosen)

    @_reads
    def fit_shortcut(self, *procedures: str, scenario: str | None = None) -> dict[str, float]:
        """The `bias`, `sd` and `autocorrelation` of these procedures' errors in SSB, pooled."""
        self._require_evaluation()
        scenario = scenario or self.scenarios[0]
        errors = [
            block["ssb_relative_error"].values
            for procedure in procedures or self.procedures
            for block in self.blocks(scenario, procedure)
        ]
        if not any(np.isfinite(block).any() for block in errors):
            raise InputError("there are no assessments to fit a shortcut to")
        return estimation_errors.fit_shortcut(np.concatenate(errors))

    @_reads
    def exceptional_circumstances(
        self,
        observations: Observations,
        procedure: str | None = None,
        *,
        scenario: str | None = None,
        level: float = 0.95,
        rescale: bool = False,
    ) -> pd.DataFrame:
        """For each new index value: is it `outside` the middle `level` of the simulated ones?

        `scenario` may name a set: by default the first, or else all scenarios equally. `rescale`
        first matches each index to the run's history, over the years that they share.
        """
        self._require_evaluation()
        chosen = choose("procedure", procedure, self.procedures)
        weights = self.scoring.weights(scenario, self.scenarios)
        return exceptional.compare_indices(
            self._lazy, observations, chosen, weights, level, rescale
        )

    @property
    def is_simulation_test(self) -> bool:
        return self.experiment["study"] != "evaluation"

    def _require_evaluation(self) -> None:
        if self.is_simulation_test:
            raise InputError("these are the results of a simulation test; use errors()")

    @_reads
    def progress(self) -> pd.DataFrame:
        """How many replicates of each scenario and procedure are done and sound, or damaged."""
        done = self._lazy["done"].load()
        table = done.sum("replicate").to_dataframe("done").reset_index()
        damaged = self._surveyed[1].sum(axis=2).ravel()
        return table.assign(replicates=done.sizes["replicate"], damaged=damaged)

    @_reads
    def failures(self) -> pd.DataFrame:
        """Every fit or advice that failed, with its reason."""
        return list_failures(self._lazy, self.scenarios, self.procedures)

    @_reads
    def warnings(self) -> pd.DataFrame:
        """A row for each scenario, procedure and kind of warning, with its count and meaning.

        `rare` marks a kind that comes no more often than a sound run may give it by chance.
        """
        data, is_test = self._lazy, self.is_simulation_test
        return self._once(
            "warnings", lambda scoring: count_warnings(data, self.progress(), scoring, is_test)
        ).copy()

    def blocks(
        self, scenario: str, procedure: str, stock: str | None = None
    ) -> Iterator[xr.Dataset]:
        """The finished replicates, up to 2,000 at a time. A variable is read when it is used."""
        scenario = choose("scenario", scenario, self.scenarios)
        procedure = choose("procedure", procedure, self.procedures)
        return tables.finished_blocks(self._lazy, scenario, procedure, stock)

    @_reads
    def report(self, path: str | Path, metrics: Iterable[Metric] = ()) -> None:
        """Write one HTML file that needs no network. `metrics` are shown beside the usual ones.

        It replaces neither another kind of file, nor a report of replicates that are now lost.
        """
        from mse.report.report import write_report

        own = {metric.name: metric for metric in (*self.own_metrics, *metrics)}
        write_report(self, str(path), tuple(own.values()))

    @_reads
    def export(self, folder: str | Path, netcdf: bool = True, slick: bool = False) -> list[Path]:
        """Write tidy CSV files, NetCDF, and with `slick` an R script for Slick. Returns paths."""
        from mse.report.export import export

        return export(self, Path(folder), netcdf, slick)
