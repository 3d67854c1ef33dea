"""Results as tidy CSV files and NetCDF, for those who go on in R or a spreadsheet."""

import contextlib
import functools
import os
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

import pandas as pd

from mse.errors import InputError
from mse.io.text import check_free, replacing, writing
from mse.report.netcdf import write_netcdf
from mse.report.slick import SCRIPT, slick_tables
from mse.results.coverage import coverage_of, refuse_to_worsen
from mse.results.results import Results

_REPLICATES_AT_A_TIME = 200
_DESCRIBED = ["variable", "unit", "description"]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def export(results: Results, folder: Path, netcdf: bool, slick: bool) -> list[Path]:
    """No file takes its place before all are whole, so a folder never mixes two exports."""
    coverage = coverage_of(results.progress(), results.experiment)
    if not results.is_simulation_test:
        slick |= os.path.exists(folder / "slick_study.csv")  # noqa: PTH110  (or it would be stale)
    tables = _tables(results) | {"coverage": [coverage]} | (slick_tables(results) if slick else {})
    writers: dict[Path, Callable[[Path], object]] = {
        folder / f"{name}.csv": functools.partial(_write_csv, parts, name.startswith("slick_"))
        for name, parts in tables.items()
    }
    if slick:
        writers[folder / SCRIPT.name] = functools.partial(shutil.copyfile, SCRIPT)
    if netcdf:
        writers[folder / "results.nc"] = functools.partial(write_netcdf, results.dataset)
    _check_folder(folder, list(writers), coverage)
    with writing(folder), contextlib.ExitStack() as drafts:
        for path, write in writers.items():
            write(drafts.enter_context(replacing(path)))
        check_free(*writers)
    return list(writers)


def _write_csv(parts: Iterable[pd.DataFrame], for_slick: bool, path: Path) -> None:
    """The mark tells Excel that the text is UTF-8, but R reads past it only in some locales."""
    encoding, digits = ("utf-8", "%.10g") if for_slick else ("utf-8-sig", None)
    with path.open("w", encoding=encoding, newline="") as file:
        for number, part in enumerate(parts):
            _as_text(part).to_csv(
                file, index=False, header=not number, na_rep="NA", float_format=digits
            )


def _tables(results: Results) -> dict[str, Iterable[pd.DataFrame]]:
    tables: dict[str, Iterable[pd.DataFrame]] = {}
    warnings = results.warnings()
    if not results.is_simulation_test:
        tables["metrics"] = [_with_codes(results.metrics(), warnings, results.scoring.sets)]
    tables |= {"errors": [results.errors()], "failures": [results.failures()]}
    tables["warnings"] = [warnings]
    # Sorted, since the store lists its variables in another order each time.
    dataset, groups = results.dataset[sorted(map(str, results.dataset))], defaultdict(list)
    for name, variable in dataset.drop_vars(["done", "warnings"], errors="ignore").items():
        groups[variable.dims[3:]].append(str(name))
    for dimensions, names in groups.items():
        tables["by_" + "_".join(map(str, dimensions or ["replicate"]))] = _tidy(results, names)
    described = [(name, v.attrs["units"], v.attrs["long_name"]) for name, v in dataset.items()]
    return tables | {"variables": [pd.DataFrame(described, columns=_DESCRIBED)]}


def _with_codes(
    metrics: pd.DataFrame, warnings: pd.DataFrame, sets: Mapping[str, Mapping[str, float]]
) -> pd.DataFrame:
    """A set of scenarios has the warnings of its members."""
    usual, codes = warnings[~warnings["rare"].astype(bool)], defaultdict(set)
    for scenario, procedure, code in usual[["scenario", "procedure", "code"]].to_numpy():
        for name in (scenario, *(name for name in sets if sets[name].get(scenario))):
            codes[name, procedure].add(code)
    cells = zip(metrics["scenario"], metrics["procedure"], strict=True)
    return metrics.assign(warnings=[" ".join(sorted(codes[cell])) for cell in cells])


def _check_folder(folder: Path, paths: list[Path], coverage: pd.DataFrame) -> None:
    """Only an earlier export is replaced, and not one of replicates that are now lost."""
    if list(_earlier(folder / "variables.csv").columns) != _DESCRIBED:
        for path in filter(os.path.exists, paths):
            raise InputError(f"{path}: is not part of an export of mse, and is left as it is")
        return
    earlier = _earlier(folder / "coverage.csv")
    counted = {"settings", "done"} <= set(earlier) and earlier["done"].dtype.kind == "i"
    done = dict(zip(earlier["settings"], earlier["done"], strict=True)) if counted else None
    refuse_to_worsen(folder, done, coverage)


def _earlier(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path, encoding="utf-8-sig", dtype={"settings": str})
    except (OSError, ValueError):
        return pd.DataFrame()


def _tidy(results: Results, names: list[str]) -> Iterator[pd.DataFrame]:
    """Finished replicates only, with a column for each variable."""
    for scenario in results.scenarios:
        for procedure in results.procedures:
            for block in results.blocks(scenario, procedure):
                for start in range(0, block.sizes["replicate"], _REPLICATES_AT_A_TIME):
                    part = block[names].isel(replicate=slice(start, start + _REPLICATES_AT_A_TIME))
                    table = part.to_dataframe(part[names[0]].dims).dropna(how="all").reset_index()
                    table.insert(0, "procedure", procedure)
                    table.insert(0, "scenario", scenario)
                    yield table


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    """A name that a spreadsheet would run as a formula gets an apostrophe before it."""

    def guard(value: object) -> object:
        risky = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
        return f"'{value}" if risky else value

    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    return table.assign(**{name: table[name].astype(object).map(guard) for name in texts})
