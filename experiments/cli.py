"""The `mse` command."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from mse.errors import InputError, RunError

app = typer.Typer(
    help="Management strategy evaluation, with the full assessment in the loop.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Changes = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeatable.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
ExperimentName = Annotated[str, Argument(help="A TOML file, or a bundled name (see 'mse list').")]
Replicates = Annotated[int | None, Option(min=1, help="Replicates of each scenario and procedure.")]
Years = Annotated[int | None, Option(min=1, help="Years to simulate.")]
Seed = Annotated[int | None, Option(min=0, help="The seed of all random streams.")]
Workers = Annotated[int | None, Option(min=0, help="Local workers; 0 runs in this process.")]
Scheduler = Annotated[str | None, Option(help="A Dask scheduler's address, or a scheduler file.")]


@app.command()
def run(
    experiment: ExperimentName,
    out: Annotated[
        str | None, Option(help="The folder or URL for results.zarr and report.html.")
    ] = None,
    replicates: Replicates = None,
    years: Years = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    changes: Changes = None,
) -> None:
    """Run an experiment. The same command resumes or extends it."""
    from experiments.commands.run import load_changed, run_experiment

    loaded = load_changed(experiment, changes, replicates=replicates, years=years, seed=seed)
    run_experiment(loaded, out or f"runs/{Path(experiment).stem}", workers, scheduler)


@app.command()
def fit(
    model: Annotated[str, Argument(help="jjm")],
    file: Annotated[Path, Argument(help="A JJM control file.")],
    changes: Changes = None,
    as_json: Json = False,
) -> None:
    """Fit an assessment model to a file. The exit status is 1 if it does not converge."""
    from experiments.commands.fit import fit_and_show

    raise typer.Exit(0 if fit_and_show(model, file, changes or [], as_json) else 1)


def main() -> None:
    logger = logging.getLogger("mse")
    logger.addHandler(logging.StreamHandler(sys.stderr))
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        app()
    except InputError as error:
        print(f"mse: {error}", file=sys.stderr)
        sys.exit(2)
    except RunError as error:
        print(
            f"mse: {error}. What was finished is stored; the same command resumes.", file=sys.stderr
        )
        sys.exit(1)
