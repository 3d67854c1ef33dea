"""`mse run`."""

import logging

from experiments.commands.terminal import show_table
from experiments.experiment import Experiment, load
from experiments.toml_tables import parse_assignments
from mse.analysis.metrics import METRICS
from mse.analysis.report import coverage
from mse.analysis.results import Results
from mse.analysis.summary import HEADLINE, by_procedure

logger = logging.getLogger("mse")


def load_changed(name: str, assignments: list[str] | None, **sizes: int | None) -> Experiment:
    given = {key: value for key, value in sizes.items() if value is not None}
    return load(name, **parse_assignments(assignments or []) | given)


def run_experiment(
    experiment: Experiment, out: str, workers: int | None, scheduler: str | None
) -> None:
    try:
        results = experiment.run(f"{out}/results.zarr", workers=workers, scheduler=scheduler)
    except KeyboardInterrupt:
        logger.warning("Interrupted. What was finished is stored; the same command resumes.")
        raise
    show_results(results, experiment)
    logger.info("Wrote %s", results.report(f"{out}/report.html", experiment.metrics))


def show_results(results: Results, experiment: Experiment) -> None:
    usual = [metric for metric in METRICS if metric.name in HEADLINE]
    table = results.metrics([*usual, *experiment.metrics])
    names = HEADLINE + tuple(metric.name for metric in experiment.metrics)
    for (scenario, period), rows in table.groupby(["scenario", "period"], sort=False):
        years = "all years" if period == "all" else f"period {period}"
        show_table(f"{scenario}, {years}", *by_procedure(rows, names))
    print(coverage(results), "± is the Monte Carlo standard error.")
