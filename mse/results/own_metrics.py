"""A user's own metrics. The store keeps their values by replicate, and never their code.

The values are stamped with all that they rest on, and are used only while that is unchanged.
"""

import contextlib
import functools
import hashlib
import io
import json
import logging
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.results import catalogue, tables
from mse.results.metrics import Metric
from mse.results.scoring import Objective, Scoring
from mse.store.revisions import revisions_in
from mse.store.store import METADATA, Store, hash_of

_FOLDER = "own_metrics"  # a zarr group, so that readers of the store pass over it
_HEAD, _VALUES = f"{_FOLDER}/{METADATA}", f"{_FOLDER}/values.npz"
_UNSEEN_BY_FORMULAS = {"periods", "sets", "metrics", "low_catch", "large_cut", "objectives"}
_CURE = "run the experiment again, which computes them and repeats no replicate"
Spans = Mapping[str, tuple[int, int]]


def _not_stored(data: xr.Dataset) -> xr.DataArray:
    raise InputError("a store has the values of your own metrics, but not their formulas")


def with_formulas(metrics: Sequence[Metric]) -> list[Metric]:
    return [metric for metric in metrics if metric.formula is not _not_stored]


def stocks_of(dataset: xr.Dataset, scenario: str) -> list[str]:
    """Those that this scenario has, of all in the store."""
    for procedure in dataset["procedure"].values:
        for block in tables.finished_blocks(dataset, scenario, procedure):
            present = block["ssb"].isel(replicate=0).notnull().any("year")
            return block["stock"].values[present.values].tolist()
    return []


def evaluate(
    dataset: xr.Dataset, metrics: Sequence[Metric], scoring: Scoring
) -> dict[tuple[str, str, str | None], tables.Scores]:
    """By scenario, procedure and stock: the whole as None, and each of several alone."""
    spans = scoring.spans(dataset["year"].values.tolist())
    found: dict[tuple[str, str, str | None], tables.Scores] = {}
    guarded = [replace(m, formula=functools.partial(_guarded, m)) for m in metrics]
    for scenario in dataset["scenario"].values.tolist():
        stocks = stocks_of(dataset, scenario)
        for procedure in dataset["procedure"].values.tolist():
            score = functools.partial(tables.score, dataset, scenario, procedure)
            found[scenario, procedure, None] = score(guarded, scoring, spans, None)
            for stock in stocks if len(stocks) > 1 else ():
                scores = found.setdefault((scenario, procedure, stock), {})
                for metric in guarded:
                    with contextlib.suppress(_FormulaError):  # it may name another stock or fleet
                        scores |= score([metric], scoring, spans, stock)
    return found


class _FormulaError(InputError):
    pass


def _guarded(metric: Metric, data: xr.Dataset) -> xr.DataArray:
    try:
        return metric.formula(data)
    except InputError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:2]
        place = "".join(f" in {Path(f.filename).name}, line {f.lineno}" for f in frames)
        cause = f"{type(error).__name__}: {str(error).splitlines()[0][:200] if str(error) else ''}"
        raise _FormulaError(f"the metric '{metric.name}' failed{place}: {cause}") from None


class OwnMetrics:
    def __init__(self, store: Store, attributes: Mapping[str, Any], dataset: xr.Dataset) -> None:
        self._store, self._attributes, self._dataset = store, attributes, dataset
        self._warned: set[str] = set()

    def keep(self, metrics: Sequence[Metric], scoring: Scoring) -> None:
        """They take the place of those that were stored."""
        if not metrics:
            if _FOLDER in self._store.names():
                self._store.delete(_FOLDER, folder=True)
            return
        metrics = [_named_apart(metric, scoring) for metric in metrics]
        spans, rows, values = scoring.spans(self._dataset["year"].values.tolist()), [], []
        for cell, scores in evaluate(self._dataset, metrics, scoring).items():
            for (period, row), (metric, found) in scores.items():
                rows.append((*cell, spans[period], row, metric.name))
                values.append(found)
        described = [{k: v for k, v in vars(m).items() if k != "formula"} for m in metrics]
        index = {"metrics": described, "rows": rows, "spans": list(spans.values())}
        index |= self._stamps(scoring)
        file = io.BytesIO()
        np.savez_compressed(file, *values, index=np.frombuffer(json.dumps(index).encode(), "u1"))
        attributes = {"names": [metric.name for metric in metrics]}
        head = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
        self._store.write({_HEAD: json.dumps(head).encode()})
        self._store.write({_VALUES: file.getvalue()})

    def _stamps(self, scoring: Scoring) -> dict[str, Any]:
        seen = {k: repr(v) for k, v in vars(scoring).items() if k not in _UNSEEN_BY_FORMULAS}
        return {"replicates": self._replicates, "scoring": seen}

    @functools.cached_property
    def _replicates(self) -> str:
        done = hashlib.sha256(self._dataset["done"].values.tobytes()).hexdigest()
        return hash_of([self._attributes["experiment_hash"], revisions_in(self._attributes), done])

    @functools.cached_property
    def _stored(self) -> tuple[dict[str, Any], dict[tuple, list]] | None:
        """The index, and the rows of each scenario, procedure, stock and span. None if damaged."""
        if _FOLDER not in self._store.names():
            return {"metrics": []}, {}
        (content,) = self._store.read([_VALUES])
        rows: dict[tuple, list] = {}
        try:
            with np.load(io.BytesIO(content or b""), allow_pickle=False) as file:
                index = json.loads(file["index"].tobytes())
                for number, (*cell, span, row, name) in enumerate(index["rows"]):
                    rows.setdefault((*cell, *span), []).append((row, name, file[f"arr_{number}"]))
        except Exception:  # zip, zlib and NumPy each have their own complaints
            return None
        return index, rows

    def _fault(self, scoring: Scoring, spans: Spans) -> str:
        if self._stored is None:
            return f"their stored values are missing or damaged; {_CURE}"
        index, now = self._stored[0], self._stamps(scoring)
        if not index["metrics"]:
            return ""
        if index["replicates"] != now["replicates"]:
            return f"the store's replicates have changed since they were computed; {_CURE}"
        same = all(now["scoring"].get(key) == value for key, value in index["scoring"].items())
        if not same or any(list(span) not in index["spans"] for span in spans.values()):
            return "they were computed under another scoring; give them as Metric objects, or rerun"
        return ""

    def _all(self) -> list[Metric]:
        described = self._stored[0]["metrics"] if self._stored else ()
        return [Metric(formula=_not_stored, **each) for each in described]

    def current(self, scoring: Scoring, spans: Spans) -> list[Metric]:
        """None, with a warning, if their values are out of date."""
        if not (fault := self._fault(scoring, spans)):
            return self._all()
        if fault not in self._warned:
            self._warned.add(fault)
            names = ", ".join(metric.name for metric in self._all()) or "?"
            message = "%s: your own metrics (%s) are left out: %s."
            logging.getLogger("mse").warning(message, self._store.location, names, fault)
        return []

    def find(self, metric: str | Metric, scoring: Scoring) -> Metric:
        """One of these, or else a built-in one."""
        stored = (each for each in self._all() if each.name == metric)
        return next(stored, None) or catalogue.find(metric, scoring)

    def named_by(self, objective: Objective, scoring: Scoring) -> Metric:
        """Of one that is not stored yet, as in an unfinished run, only the name is known."""
        name = objective.metric.partition("[")[0]
        try:
            return self.find(name, scoring)
        except InputError:
            return Metric(name, _not_stored)

    def score_all(
        self,
        scenario: str,
        procedures: Sequence[str],
        metrics: Sequence[Metric],
        scoring: Scoring,
        spans: Spans,
        stock: str | None,
    ) -> list[tables.Scores]:
        """As `tables.score_all`, with stored values for the metrics that have no formula."""
        others, how = with_formulas(metrics), (scoring, spans, stock)
        found = tables.score_all(self._dataset, scenario, procedures, others, *how)
        return [
            self.added_to(scores, scenario, procedure, metrics, *how)
            for procedure, scores in zip(procedures, found, strict=True)
        ]

    def added_to(
        self,
        scores: tables.Scores,
        scenario: str,
        procedure: str,
        metrics: Sequence[Metric],
        scoring: Scoring,
        spans: Spans,
        stock: str | None,
    ) -> tables.Scores:
        stored = {metric.name: metric for metric in metrics if metric.formula is _not_stored}
        if not stored:
            return scores
        if fault := self._fault(scoring, spans):
            raise InputError(f"{self._store.location}: your own metrics cannot be used: {fault}")
        assert self._stored
        if stock is not None and stocks_of(self._dataset, scenario) == [stock]:
            stock = None
        for period, span in spans.items():
            for row, name, values in self._stored[1].get((scenario, procedure, stock, *span), ()):
                if name in stored:
                    scores[period, row] = stored[name], values
        order = list(spans)
        return dict(sorted(scores.items(), key=lambda item: order.index(item[0][0])))


def _named_apart(metric: Metric, scoring: Scoring) -> Metric:
    """It must not pass for the built-in metric of its name."""
    taken = catalogue.is_known(metric.name, scoring)
    return replace(metric, name=f"own_{metric.name}") if taken else metric
