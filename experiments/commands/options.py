"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mse.errors import InputError

ExperimentName = Annotated[str, Argument(help="A TOML file, or a bundled name (see 'mse list').")]
Model = Annotated[
    str,
    Argument(
        help="jjm, ifop, tisvpa, delay-difference, surplus-production, depletion, "
        "or your own, as file.py:name."
    ),
]
DataFile = Annotated[Path, Argument(help="A JJM control file, a table, or a Lowestoft index file.")]
StoredRun = Annotated[str, Argument(help="The folder or URL of a run.")]

Changes = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeatable.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Out = Annotated[
    str | None, Option(help="The folder or URL for results.zarr and report.html. [runs/NAME]")
]
Replicates = Annotated[int | None, Option(min=1, help="Replicates of each scenario and procedure.")]
Years = Annotated[int | None, Option(min=0, help="Years to simulate.")]
Seed = Annotated[int | None, Option(min=0, help="The seed of all random streams.")]
Workers = Annotated[int | None, Option(min=0, help="Local workers; 0 runs in this process.")]
Scheduler = Annotated[str | None, Option(help="A Dask scheduler's address, or a scheduler file.")]
SchedulerFile = Annotated[Path | None, Option(help="The file that a Dask scheduler wrote.")]
ProcedureName = Annotated[str | None, Option(help="A procedure; needed if there are several.")]
ScenarioName = Annotated[str | None, Option(help="A scenario, or where it applies a set of them.")]


def place(workers: int | None, scheduler: str | None, file: Path | None = None) -> dict[str, Any]:
    """Where to run, as the runner takes it."""
    if scheduler and file:
        raise InputError("give either --scheduler or --scheduler-file, not both")
    return {"workers": workers, "scheduler": scheduler or file}


def folder(out: str | None, name: str | Path) -> str:
    return out.rstrip("/") or "/" if out else f"runs/{Path(name).stem}"
