"""The `mse` command. Each command imports what it needs, so that --help is quick."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from experiments.commands import options as o
from experiments.commands.encoding import adapt_streams
from experiments.commands.interrupts import heed_interrupts
from mse.errors import InputError, RunError
from mse.running.memory import keep_freed_memory, spare_libraries

app = typer.Typer(
    help="Management strategy evaluation, with the full assessment in the loop.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_FIT_REPORT = "fit-report.html"


@app.command()
def run(
    experiment: o.ExperimentName,
    out: o.Out = None,
    replicates: o.Replicates = None,
    years: o.Years = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    scheduler_file: o.SchedulerFile = None,
    shard: Annotated[str | None, Option(metavar="I/N", help="Run the I-th of N parts.")] = None,
    batch_size: Annotated[int | None, Option(min=1, help="Replicates in each task.")] = None,
    changes: o.Changes = None,
    redo: Annotated[
        list[str] | None, Option(metavar="PROCEDURE", help="Delete its results, and run it again.")
    ] = None,
    drop: Annotated[
        list[str] | None, Option(metavar="PROCEDURE", help="Delete its results, and leave it out.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check it; estimate time and disk.")] = False,
) -> None:
    """Run an experiment. The same command resumes or extends it."""
    from experiments.commands.dry_run import estimate
    from experiments.commands.run import load_changed, run_experiment
    from mse.running.runner import parse_shard
    from mse.running.supervisor import supervised

    execution = o.place(workers, scheduler, scheduler_file)
    execution |= {"shard": parse_shard(shard), "batch_size": batch_size}
    execution |= {"redo": redo or (), "drop": drop or ()}
    loaded = load_changed(experiment, changes, replicates=replicates, years=years, seed=seed)
    if dry_run:
        supervised(estimate, loaded, workers, hasty=True)
    else:
        run_experiment(loaded, o.folder(out, experiment), **execution)


@app.command()
def fit(
    model: o.Model,
    file: o.DataFile,
    changes: o.Changes = None,
    as_json: o.Json = False,
    report: Annotated[
        str | None, Option(metavar="[FILE]", help=f"Write every diagnostic. [{_FIT_REPORT}]")
    ] = None,
    mcmc: Annotated[int | None, Option(metavar="DRAWS", help="Sample with 4 NUTS chains.")] = None,
) -> None:
    """Fit an assessment model to a file. The exit status is 1 if it does not converge."""
    from experiments.commands.fit import fit_and_show

    raise typer.Exit(not fit_and_show(model, file, changes or [], as_json, report, mcmc))


@app.command()
def compare(
    file: Annotated[
        Path, Argument(help="A TOML file of variants, a bundled name, or a JJM control file.")
    ],
    data: Annotated[
        Path | None, Argument(help="The data to fit. By default the file's own, or simulated.")
    ] = None,
    changes: o.Changes = None,
    as_json: o.Json = False,
    plot: Annotated[Path | None, Option(help="A picture to write.")] = None,
    out: Annotated[Path | None, Option(help="The page to write. [NAME.html]")] = None,
) -> None:
    """Fit variants of any models, and compare them. The exit status is 1 if any fit fails.

    A control file alone is fitted by the JJM, IFOP and TISVPA, with a page only if --out is given.
    """
    from experiments.commands.compare import compare_and_show

    raise typer.Exit(not compare_and_show(file, data, changes or [], as_json, plot, out))


@app.command()
def advise(
    procedure: Annotated[str, Argument(help="A TOML file, or a bundled name such as mp29.")],
    file: Annotated[Path, Argument(help="A table of indices, or the estimator's data file.")],
    last_tac: Annotated[float | None, Option(help="The TAC of the year before the advice.")] = None,
    through: Annotated[int | None, Option(help="The last year of data to use.")] = None,
    changes: o.Changes = None,
    as_json: o.Json = False,
) -> None:
    """Apply a procedure to real data, and show each step to the TAC."""
    from experiments.commands.advise import advise_and_show
    from mse.running.supervisor import supervised

    supervised(advise_and_show, procedure, file, last_tac, through, changes or [], as_json)


@app.command()
def self_test(
    model: o.Model,
    file: o.DataFile,
    out: o.Out = None,
    replicates: o.Replicates = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    changes: o.Changes = None,
) -> None:
    """Fit a model, simulate data from the fit, and measure the errors of refits."""
    from experiments.commands.run import run_experiment, self_test

    test = self_test(model, file, changes, replicates=replicates, seed=seed)
    run_experiment(test, o.folder(out, f"self-test-{model}"), **o.place(workers, scheduler))


@app.command()
def shortcut(
    experiment: o.ExperimentName,
    out: o.Out = None,
    replicates: o.Replicates = None,
    years: o.Years = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    changes: o.Changes = None,
) -> None:
    """Run an experiment, and see if a shortcut would rank its procedures alike."""
    from experiments.commands.run import load_changed, run_and_compare

    loaded = load_changed(experiment, changes, replicates=replicates, years=years, seed=seed)
    run_and_compare(loaded, o.folder(out, experiment), **o.place(workers, scheduler))


@app.command()
def tune(
    experiment: o.ExperimentName,
    procedure: Annotated[list[str] | None, Option(help="One to tune. Repeatable.")] = None,
    setting: Annotated[str | None, Option(help="Its key to tune, such as rule.trigger.")] = None,
    between: Annotated[tuple[float, float] | None, Option(help="The range to search.")] = None,
    metric: Annotated[str | None, Option(help="The metric to aim at. [p_green]")] = None,
    target: Annotated[float | None, Option(help="The value that it should have. [0.6]")] = None,
    tolerance: Annotated[float | None, Option(help="How near is near enough. [0.01]")] = None,
    period: Annotated[str | None, Option(help="One of the scoring's periods. [all]")] = None,
    scenario: o.ScenarioName = None,
    replicates: o.Replicates = None,
    years: o.Years = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    changes: o.Changes = None,
    write: Annotated[Path | None, Option(help="A file for the tuned experiment.")] = None,
    as_json: o.Json = False,
) -> None:
    """Find the value of a setting that meets a target. The exit status is 1 if none does."""
    from experiments.commands.tune import tune_and_show

    aims = {"procedure": procedure, "setting": setting, "between": between, "metric": metric}
    aims |= {"period": period, "scenario": scenario}
    goal = {"target": target, "tolerance": tolerance}
    sizes = {"replicates": replicates, "years": years, "seed": seed}
    place = o.place(workers, scheduler)
    met = tune_and_show(experiment, changes or [], aims | goal, sizes, as_json, write, **place)
    raise typer.Exit(not met)


@app.command()
def status(store: o.StoredRun, as_json: o.Json = False) -> None:
    """Show a run's progress, and its failures with their reasons."""
    from experiments.commands.status import show_status

    show_status(store, as_json)


@app.command()
def replay(
    experiment: o.ExperimentName,
    scenario: o.ScenarioName = None,
    procedure: o.ProcedureName = None,
    replicate: Annotated[int, Option(min=0, help="Its number, from 0.")] = 0,
    debug: Annotated[bool, Option("--debug", help="Let errors rise, with a traceback.")] = False,
    store: Annotated[str | None, Option(help="A run to compare the replicate with.")] = None,
    write_jjm: Annotated[Path | None, Option(help="A control file to write its data to.")] = None,
    years: o.Years = None,
    seed: o.Seed = None,
    changes: o.Changes = None,
) -> None:
    """Run one replicate in this process, for debugging."""
    from experiments.commands.replay import replay
    from experiments.commands.run import load_changed

    loaded = load_changed(experiment, changes, years=years, seed=seed)
    raise typer.Exit(not replay(loaded, scenario, procedure, replicate, debug, store, write_jjm))


@app.command()
def report(
    store: o.StoredRun,
    out: Annotated[str | None, Option(help="The page to write. [beside the results]")] = None,
) -> None:
    """Show the results of a run, finished or not, and write its report."""
    from experiments.commands.stored import report

    report(store, out)


@app.command()
def export(
    store: o.StoredRun,
    out: Annotated[Path | None, Option(help="The folder to write to. [RUN/export]")] = None,
    netcdf: Annotated[bool, Option(help="Whether to write results.nc too.")] = True,
    slick: Annotated[bool, Option("--slick", help="Add tables and an R script for Slick.")] = False,
) -> None:
    """Write a run as tidy CSV files and NetCDF."""
    from experiments.commands.stored import export

    export(store, out, netcdf, slick)


@app.command()
def exceptional(
    store: o.StoredRun,
    file: Annotated[Path, Argument(help="A table of newly observed indices.")],
    procedure: o.ProcedureName = None,
    scenario: o.ScenarioName = None,
    level: Annotated[float, Option(help="The share of simulated values that is usual.")] = 0.95,
    rescale: Annotated[bool, Option("--rescale", help="Match the history's scale first.")] = False,
    as_json: o.Json = False,
) -> None:
    """Compare new indices with those simulated. The exit status is 1 if any is outside."""
    from experiments.commands.stored import exceptional

    chosen = {"procedure": procedure, "scenario": scenario, "level": level, "rescale": rescale}
    raise typer.Exit(exceptional(store, file, as_json, **chosen))


@app.command()
def new(
    file: Annotated[Path, Argument(help="The file to write.")] = Path("experiment.toml"),
    source: Annotated[str | None, Option("--from", help="A bundled name to copy.")] = None,
    from_data: Annotated[
        Path | None, Option(help="A catch table, JJM files or a Stock Synthesis report.")
    ] = None,
) -> None:
    """Write a commented experiment file to start from."""
    from experiments.commands.catalogue import write_new

    write_new(file, source, from_data)


@app.command("list")
def list_bundled() -> None:
    """Show the bundled experiments, comparisons, procedures and scenarios."""
    from experiments.commands.catalogue import show_bundled

    show_bundled()


def _with_report_name(arguments: list[str]) -> list[str]:
    """Typer has no option whose value may be left out."""
    following = [*arguments[1:], "-"]
    return [
        f"--report={_FIT_REPORT}" if word == "--report" and after.startswith("-") else word
        for word, after in zip(arguments, following, strict=False)
    ]


def main() -> None:
    spare_libraries()
    keep_freed_memory()
    heed_interrupts()
    adapt_streams()
    logger = logging.getLogger("mse")
    logger.handlers, logger.propagate = [logging.StreamHandler(sys.stderr)], False
    logger.setLevel(logging.INFO)
    try:
        app(_with_report_name(sys.argv[1:]), prog_name="mse")
    except InputError as error:
        print(f"mse: {error}", file=sys.stderr)
        sys.exit(2)
    except RunError as error:
        advice = "What was finished is stored; the same command resumes."
        print(f"mse: {error}. {advice}", file=sys.stderr)
        sys.exit(1)
