"""`mse shortcut`."""

from typing import Any

from experiments.commands.run import run_experiment
from experiments.commands.terminal import show_table
from experiments.files.experiment import Experiment
from experiments.shortcuts import check_shortcut, full_estimators
from mse.results.tables import format_value


def run_and_compare(experiment: Experiment, out: str, **execution: Any) -> None:
    full_estimators(experiment)  # refuse before the long part
    check = check_shortcut(experiment, run_experiment(experiment, out, **execution), **execution)
    fitted = check.shortcuts
    show_table("The fitted shortcut", list(fitted.columns), fitted.itertuples(index=False))
    whole = check.metrics[check.metrics["period"] == "all"]
    for scenario, own in whole.groupby("scenario", sort=False):
        rows = [
            (
                row.label,
                row.procedure,
                format_value(row.value, row.error, row.unit),
                format_value(row.shortcut, row.shortcut_error, row.unit),
                row.rank,
                row.shortcut_rank,
            )
            for _, same in own.groupby("metric", sort=False)
            for row in same.itertuples()
        ]
        header = ["Metric", "Procedure", "Full", "Shortcut", "Rank", "Shortcut's rank"]
        show_table(f"{scenario}, all years", header, rows)
    reversals = check.reversals
    if not reversals.empty:
        title = "Pairs that the shortcut puts in the wrong order"
        show_table(title, list(reversals.columns), reversals.itertuples(index=False))
    clear = int(reversals["clear"].sum())
    print(f"The shortcut reverses {len(reversals)} pair(s), {clear} beyond Monte Carlo error.")
