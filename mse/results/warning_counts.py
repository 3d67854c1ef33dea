"""Count a run's warnings: those that were stored, and those that its results show."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from mse.management.fits import Status
from mse.management.warning_log import read_lines
from mse.numerics.arrays import Floats
from mse.results.estimation_errors import median_and_error, true_when_assessed, whole_stock
from mse.results.scoring import Scoring
from mse.results.tables import finished_blocks
from mse.trials.comparison import TOTAL
from mse.warnings import KINDS, Doubt, kind_of, out_of_scale

COLUMNS = [
    *("scenario", "procedure", "source", "code", "count", "occasions", "replicates", "rare"),
    *("replicate", "year", "example", "meaning"),
]
# An estimator's SSB is far out if its median error is beyond this, and not by chance,
_LARGE_BIAS = 0.25
# or if it is out by more than this factor in more than this share of its fits.
_FAR_FACTOR, _FAR_SHARE = 2.0, 0.2
_MOST_EXAMPLES, _NO_FIGURES = 3, str.maketrans("", "", "0123456789.,+- ")

Outcomes = Mapping[str, np.ndarray]


@dataclass
class _Count:
    replicate: int
    year: int | None
    examples: dict[str, str] = field(default_factory=dict)  # by their words without figures
    count: int = 0
    replicates: set[int] = field(default_factory=set)


class WarningCounter:
    """For one scenario and procedure. `years` are those of a closed loop, or a test's last one."""

    def __init__(self, years: list[int], is_test: bool) -> None:
        self._years, self._is_test = years, is_test
        self._counts: dict[tuple[str, str], _Count] = {}
        self._replicates = self._due = 0
        self._errors: dict[str, list[Floats]] = defaultdict(list)
        self._numbers: list[int] = []

    def add(
        self, replicates: list[int], variables: Outcomes | xr.Dataset, errors: Mapping[str, Floats]
    ) -> None:
        """Variables have the replicate first. `errors` are those of the last SSB, by stock."""

        def by_year(name: str) -> np.ndarray:
            return np.asarray(variables[name]).reshape(len(replicates), -1)

        status = by_year("fit_status")
        self._replicates += len(replicates)
        self._due += int((status >= Status.OK).sum())
        for stock, own in errors.items():
            self._errors[stock].append(own.reshape(len(replicates), -1))
        self._numbers += replicates
        failed = np.argwhere(status >= Status.NOT_CONVERGED).tolist()
        reasons = by_year("failure_reason") if failed else status
        for row, column in failed:
            source = "rule" if status[row, column] >= Status.RULE_RAISED else "fit"
            doubt = Doubt("failed-fit" if self._is_test else "fallback", reasons[row, column])
            self._note(replicates[row], column, [(source, doubt)])
        counts = (
            by_year("warning_count") if "warning_count" in variables else np.full_like(status, -1)
        )
        texts = by_year("warnings") if (counts > 0).any() else counts
        for row, column in np.argwhere(counts > 0).tolist():
            self._note(replicates[row], column, read_lines(texts[row, column]))
        for row in np.flatnonzero(counts[:, 0] < 0).tolist():
            doubt = Doubt("not-recorded", "The version that ran them kept no warnings.")
            self._note(replicates[row], None, [("store", doubt)])

    def _note(self, replicate: int, column: int | None, found: Iterable[tuple[str, Doubt]]) -> None:
        """A kind counts once in a year, however many of its warnings that year has."""
        year, counted = None if column is None else self._years[column], set()
        for source, doubt in found:
            if (key := (source, doubt.code)) not in self._counts:
                self._counts[key] = _Count(replicate, year)
            kind = self._counts[key]
            if len(kind.examples) < _MOST_EXAMPLES:
                kind.examples.setdefault(doubt.translate(_NO_FIGURES), str(doubt))
            kind.count += key not in counted
            kind.replicates.add(replicate)
            counted.add(key)

    def rows(self) -> Iterator[tuple]:
        """Without the scenario and the procedure."""
        occasions = {"truth": self._replicates * len(self._years), "store": self._replicates}
        for (source, code), found in (self._counts | self._large_errors()).items():
            kind, among = kind_of(code), occasions.get(source, self._due)
            rare = found.count <= kind.by_chance * among
            rare &= 2 * len(found.replicates) < self._replicates
            counts = found.count, among, len(found.replicates), rare
            example = "\n".join(found.examples.values())
            yield source, code, *counts, found.replicate, found.year, example, kind.meaning

    def _large_errors(self) -> dict[tuple[str, str], _Count]:
        """Of the total or else of a stock: a small one can be far out, and not show in the sum."""
        found = (self._large_error(k, np.concatenate(parts)) for k, parts in self._errors.items())
        return next(filter(None, found), {})

    def _large_error(self, stock: str, errors: Floats) -> dict[tuple[str, str], _Count]:
        assessed = ~np.isnan(errors)
        if not assessed.any():
            return {}
        # A replicate's errors go together, so chance is judged between replicates.
        own = np.nanmedian(np.minimum(errors[assessed.any(axis=1)], 1e6), axis=1)
        median, chance, _ = median_and_error(own)
        far = (errors > _FAR_FACTOR - 1) | (errors < 1 / _FAR_FACTOR - 1)
        far_share = far.sum() / assessed.sum()
        biased = abs(median) - 2 * (_LARGE_BIAS / 2 if own.size < 5 else chance) > _LARGE_BIAS
        if not (biased or far_share > _FAR_SHARE):
            return {}
        whose = "" if stock == TOTAL else f" of '{stock}'"
        text = f"The median error in the last SSB{whose} is {median:+.0%}"
        text += (
            f", and {far_share:.0%} of fits are out by over a factor of two." if far.any() else "."
        )
        rows, columns = np.nonzero(np.abs(errors) > _LARGE_BIAS)
        numbers = np.array(self._numbers)[rows].tolist()
        found = _Count(numbers[0], self._years[columns[0]], {"": text}, rows.size, set(numbers))
        return {("fit", "ssb-error"): found}


def as_table(rows: Iterable[tuple]) -> pd.DataFrame:
    """The gravest codes first."""
    table = pd.DataFrame(list(rows), columns=COLUMNS)
    ranks = table["code"].map({code: rank for rank, code in enumerate(KINDS)}).fillna(len(KINDS))
    table = table.iloc[np.argsort(ranks.to_numpy(float), kind="stable")].reset_index(drop=True)
    return table.astype({"rare": bool, "replicate": "Int64", "year": "Int64"})


def count_warnings(
    dataset: xr.Dataset, progress: pd.DataFrame, scoring: Scoring, is_test: bool
) -> pd.DataFrame:
    rows = []
    for cell in progress.itertuples():
        name, counter = (cell.scenario, cell.procedure), None
        for block in finished_blocks(dataset, *name):
            years = block["year"].values.tolist()
            counter = counter or WarningCounter(years[-1:] if is_test else years, is_test)
            errors = _ssb_errors(block, is_test)
            counter.add(block["replicate"].values.tolist(), block, errors)
        rows += [(*name, *row) for row in (counter.rows() if counter else ())]
        for doubt in () if is_test else _of_scoring(scoring, finished_blocks(dataset, *name)):
            rows.append((*name, *_whole_cell("scoring", doubt, cell.done, cell.done)))
        if cell.damaged:
            doubt = Doubt("damaged-store", "Run the experiment again to redo them.")
            rows.append((*name, *_whole_cell("store", doubt, cell.damaged, cell.replicates)))
    return as_table([*rows, *_if_mixed(rows, progress)])


def _if_mixed(rows: list[tuple], progress: pd.DataFrame) -> Iterator[tuple]:
    """Only version 0.1 kept no warnings, so replicates with and without them are of two."""
    old = sum(row[COLUMNS.index("count")] for row in rows if row[3] == "not-recorded")
    if 0 < old < progress["done"].sum():
        doubt = Doubt("mixed-versions", "It was begun with version 0.1. Run it in a new folder.")
        for cell in progress.itertuples():
            yield cell.scenario, cell.procedure, *_whole_cell("store", doubt, cell.done, cell.done)


def _whole_cell(source: str, doubt: Doubt, count: int, among: int) -> tuple:
    """A row for a warning that belongs to no one replicate or year."""
    meaning = kind_of(doubt.code).meaning
    return source, doubt.code, count, among, count, False, None, None, str(doubt), meaning


def _of_scoring(scoring: Scoring, blocks: Iterator[xr.Dataset]) -> Iterator[Doubt]:
    if scoring.limit_relative_to == "absolute":
        for block in itertools.islice(blocks, 1):
            ssb = float(block["ssb"].isel(year=0).mean("replicate").max())
            yield from out_of_scale("scoring.limit", scoring.limit, ssb)


def _ssb_errors(block: xr.Dataset, is_test: bool) -> dict[str, Floats]:
    """In each fit's last year: of the whole, and of each stock if there are several."""
    stocks, present = block["stock"].values.tolist(), block["ssb"][0].notnull().any("year").values
    own = [name for name, there in zip(stocks, present, strict=True) if there] or stocks
    errors = {} if is_test else {TOTAL: block["ssb_relative_error"].values}
    if not is_test and len(own) == 1:
        return errors
    true = block["ssb"].values if is_test else true_when_assessed(block, "ssb")
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = block["estimated_ssb"].values / true - 1
    by_stock = {name: relative[:, :, stocks.index(name)] for name in own}
    if not is_test:
        return errors | by_stock
    whole = by_stock.pop(whole_stock(own))
    return {name: _last_known(each) for name, each in ({TOTAL: whole} | by_stock).items()}


def _last_known(errors: Floats) -> Floats:
    """By replicate, from errors by replicate and year."""
    last = errors.shape[1] - 1 - (~np.isnan(errors))[:, ::-1].argmax(axis=1)
    return errors[np.arange(len(errors)), last]


def never_advised(warnings: pd.DataFrame) -> list[str]:
    """A line for each scenario and procedure in which every fit or advice failed."""
    failed = warnings[warnings["code"].isin(["fallback", "failed-fit"])]
    return [
        f"'{procedure}' on scenario '{scenario}' failed every time: "
        + "; ".join(rows["example"].iloc[0].splitlines())
        for (scenario, procedure), rows in failed.groupby(["scenario", "procedure"], sort=False)
        if rows["count"].sum() >= rows["occasions"].iloc[0]
    ]
