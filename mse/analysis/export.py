"""Results as tidy CSV files and NetCDF, for those who go on in R or a spreadsheet."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import dask
import pandas as pd

from mse.analysis.results import Results
from mse.text import replacing

_REPLICATES_AT_A_TIME = 200
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def export(results: Results, folder: Path, netcdf: bool) -> list[Path]:
    tables: dict[str, Iterable[pd.DataFrame]] = {}
    if not results.is_simulation_test:
        tables["metrics"] = [results.metrics()]
    tables |= {"errors": [results.errors()], "failures": [results.failures()]}
    dataset, groups = results.dataset, defaultdict(list)
    for name, variable in dataset.drop_vars("done").items():
        groups[variable.dims[3:]].append(str(name))
    for dimensions, names in groups.items():
        tables["by_" + "_".join(map(str, dimensions or ["replicate"]))] = _tidy(results, names)
    described = [(name, v.attrs["units"], v.attrs["long_name"]) for name, v in dataset.items()]
    tables["variables"] = [pd.DataFrame(described, columns=["variable", "unit", "description"])]
    paths = [folder / f"{name}.csv" for name in tables]
    for path, parts in zip(paths, tables.values(), strict=True):
        # The mark tells Excel that the text is UTF-8.
        with replacing(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
            for number, part in enumerate(parts):
                _as_text(part).to_csv(file, index=False, header=not number, na_rep="NA")
    if netcdf:
        paths.append(folder / "results.nc")
        with replacing(paths[-1]) as draft, dask.config.set(scheduler="synchronous"):
            # The reasons are in failures.csv; as an array they would have to fit in memory.
            plain = dataset.drop_vars("failure_reason", errors="ignore").drop_encoding()
            labels = {name: axis.values.tolist() for name, axis in plain.coords.items()}
            plain.assign_coords(labels).to_netcdf(draft, engine="h5netcdf")
    return paths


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
