"""The values of Slick's six charts, as tables whose keys count from 1."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mse.numerics.arrays import Floats, Ints
from mse.results import catalogue, tables
from mse.results.metrics import METRICS, Metric, derive, total
from mse.results.results import Results

_ON_SPIDER = ("p_green", "risk_worst", "ssb_msy_ratio", "catch", "catch_change")
_USUAL = (*_ON_SPIDER, "risk_mean", "ssb", "f_msy_ratio", "p_closure")
# By code: a label, the variable, and the dimension that it is summed over.
_SERIES = {
    "SSB": ("SSB", "ssb", "stock"),
    "Catch": ("Catch", "catch", "fleet"),
    "F": ("Fishing mortality", "fishing_mortality", "stock"),
    "Recruitment": ("Recruitment", "recruitment", "stock"),
    "SSB/SSBmsy": ("SSB / SSBmsy", "ssb_ratio", None),
    "F/Fmsy": ("F / Fmsy", "f_ratio", None),
}
_KOBE = ["SSB/SSBmsy", "F/Fmsy"]


class Model(NamedTuple):
    """One of Slick's operating models: a stock of a scenario."""

    scenario: str
    stock: str
    is_one_of_several: bool

    @property
    def part(self) -> str | None:
        return self.stock if self.is_one_of_several else None


class Charts:
    """A chart that the truths give no values for is left out."""

    def __init__(self, results: Results, models: list[Model], replicates: Ints, most: int) -> None:
        self._results, self._models = results, models
        self._replicates, self._shown = replicates, replicates[:most]
        self._described: list[tuple[str, ...]] = []
        self.tables: dict[str, Iterable[pd.DataFrame]] = {}
        self.left_out: list[str] = []
        self._add_metrics()
        self._add_series()

    @property
    def indicators(self) -> pd.DataFrame:
        return pd.DataFrame(self._described, columns=["Chart", "Code", "Label", "Description"])

    def _add_metrics(self) -> None:
        results, scoring = self._results, self._results.scoring
        spans, own = scoring.spans(results.dataset["year"].values.tolist()), results.own_metrics
        asked = [m.name for m in catalogue.usual(scoring) if m not in METRICS]
        names = dict.fromkeys((*_USUAL, *asked, *scoring.metrics))
        metrics = [*(catalogue.find(name, scoring) for name in names), *own]
        cells = [
            self._scores(model, procedure, metrics, spans)
            for model in self._models
            for procedure in results.procedures
        ]
        on_spider = {*_ON_SPIDER, *(metric.name for metric in own)}
        charts: dict[str, list] = {name: [] for name in ("boxplot", "quilt", "spider", "tradeoff")}
        for period, row in dict.fromkeys(key for cell in cells for key in cell):
            code = row if period == "all" else f"{row} {period}"
            if not all((period, row) in cell for cell in cells):
                self.left_out.append(code)
                continue
            metric = cells[0][period, row][0]
            label, meaning = self._words(metric, row, spans[period])
            values = np.reshape(
                [cell[period, row][1] for cell in cells],
                (len(self._models), -1, self._replicates.size),
            )
            summary = (np.nanmedian if metric.median else np.nanmean)(values, axis=2)
            how = f"{meaning} The {'median' if metric.median else 'mean'} over replicates."
            for name in ("quilt", "tradeoff"):
                charts[name].append((code, label, how, summary))
            if not metric.worst_year:  # of which a replicate alone says little
                shown = values[..., : self._shown.size].transpose(2, 0, 1)
                charts["boxplot"].append((code, label, f"{meaning} Of each replicate.", shown))
            if metric.name in on_spider and (scaled := _from_0_to_1(metric, summary)):
                form, found = scaled
                charts["spider"].append(
                    (code, form.format(label), f"{how} Shown as: {form.format('value')}.", found)
                )
        for name, indicators in charts.items():
            if indicators:
                self._described += [(name, *each[:3]) for each in indicators]
                values = np.stack([each[3] for each in indicators], axis=-1)
                keys = ["replicate", "om", "mp", "pi"][-values.ndim :]
                self.tables[name] = [_table(values[..., None], keys, ["value"])]

    def _scores(
        self, model: Model, procedure: str, metrics: list[Metric], spans: dict
    ) -> tables.Scores:
        results = self._results
        (scores,) = results._own_metrics.score_all(
            model.scenario, [procedure], metrics, results.scoring, spans, model.part
        )
        shared = {
            key: (metric, values[self._replicates]) for key, (metric, values) in scores.items()
        }
        return {k: v for k, v in tables.in_worst_years(shared).items() if np.isfinite(v[1]).any()}

    def _words(self, metric: Metric, row: str, span: tuple[int, int]) -> tuple[str, str]:
        unit = (
            self._results.dataset["ssb"].attrs["units"] if metric.unit == "weight" else metric.unit
        )
        name = (metric.label or metric.name) + row.removeprefix(metric.name)
        name += "" if unit in ("", "probability", "share") else f" ({unit})"
        label = "{}, {}-{}".format(name, *span)
        better = f" {metric.better.capitalize()} is good." if metric.better else ""
        return label, f"{label}.{better}"

    def _add_series(self) -> None:
        dataset = self._results.dataset
        blocks = (self._data(model, self._results.procedures[0]) for model in self._models)
        found = [
            {
                c
                for c, (_, name, _) in _SERIES.items()
                if name in data and data[name].notnull().any()
            }
            for data in blocks
        ]
        codes = [code for code in _SERIES if all(code in each for each in found)]
        self.left_out += [c for c in _SERIES if c not in codes and any(c in each for each in found)]
        for chart, chosen in (("timeseries", codes), ("kobe", _KOBE)):
            if chosen and set(chosen) <= set(codes):
                self.tables[chart] = self._simulated(chosen)
                for code in chosen:
                    label, name, _ = _SERIES[code]
                    label += f" ({dataset[name].attrs['units']})" if name in dataset else ""
                    years = "" if f"historical_{name}" in dataset else ", in the simulated years"
                    self._described.append((chart, code, label, f"{label}: the true value{years}."))
        if codes:
            self.tables["history"] = self._history(codes)

    def _data(self, model: Model, procedure: str) -> xr.Dataset:
        """The replicates that are shown."""
        results = self._results
        shown = results._lazy.isel(replicate=self._shown)
        (block,) = tables.finished_blocks(shown, model.scenario, procedure, model.part)
        return derive(block, results.scoring)

    def _simulated(self, codes: list[str]) -> Iterator[pd.DataFrame]:
        for om, model in enumerate(self._models, 1):
            for mp, procedure in enumerate(self._results.procedures, 1):
                data = self._data(model, procedure)
                values = np.stack([_series(data, code, "") for code in codes], axis=1)
                yield _table(values, ["replicate", "pi"], data["year"].values, om=om, mp=mp)

    def _history(self, codes: list[str]) -> Iterator[pd.DataFrame]:
        """Slick needs a year of it, even from a truth that has none."""
        for om, model in enumerate(self._models, 1):
            data = self._data(model, self._results.procedures[0])
            years = (
                data["history_year"].values
                if "history_year" in data
                else data["year"].values[:1] - 1
            )
            values = np.full((self._shown.size, len(codes), years.size), np.nan)
            for place, code in enumerate(codes):
                if f"historical_{_SERIES[code][1]}" in data:
                    values[:, place] = _series(data, code, "historical_")
            yield _table(values, ["replicate", "pi"], years, om=om)


def _series(data: xr.Dataset, code: str, prefix: str) -> Floats:
    _, name, dimension = _SERIES[code]
    series = total(data[prefix + name], dimension) if dimension else data[name]
    return series.transpose("replicate", ...).values


def _from_0_to_1(metric: Metric, values: Floats) -> tuple[str, Floats] | None:
    """Values by OM and MP, such that higher is better, and a form for their label."""
    if not metric.better or not (np.isfinite(values).all() and values.min() >= 0):
        return None
    form = "{}"
    if metric.unit not in ("probability", "share") or values.max() > 1:
        highest = values.max(axis=1, keepdims=True)
        form, values = "{} / highest of the MPs", values / np.where(highest > 0, highest, 1)
    return (form, values) if metric.better == "high" else (f"1 - ({form})", 1 - values)


def _table(values: Floats, keys: list[str], columns: Iterable, **fixed: int) -> pd.DataFrame:
    """A row for each place in all but the last dimension."""
    places = pd.MultiIndex.from_product([range(1, n + 1) for n in values.shape[:-1]], names=keys)
    rows = np.where(np.isfinite(values), values, np.nan).reshape(-1, values.shape[-1])
    table = pd.DataFrame(rows, places, list(map(str, columns))).reset_index()
    return pd.concat([pd.DataFrame(fixed, table.index), table], axis=1)
