"""The report of a simulation test: first how wrong each estimator is, then where."""

import pandas as pd

from mse.report import bias_plots as plots
from mse.report.closed_loop_plots import grid
from mse.report.page import MOST_SCENARIOS_DRAWN, Block, figure_block
from mse.report.summary import by_estimator, by_quantity, in_last_year
from mse.report.warning_text import codes_by_procedure
from mse.results.estimation_errors import STATISTICS
from mse.results.results import Results
from mse.trials.comparison import QUANTITIES

_NOTE = (
    "An error is the estimate over the truth, minus 1. Coverage is the share of 95% intervals that"
    " hold the truth. Status is the Kobe quadrant. ± is the Monte Carlo standard error."
)
_FANS = ("ssb", "fishing_mortality", "relative_recruitment", "depletion", "f_ratio")


def simulation_test_blocks(
    results: Results, warnings: pd.DataFrame
) -> tuple[dict[str, list[Block]], list[Block]]:
    errors, views = results.errors(), {}
    last = in_last_year(errors)
    for number, (scenario, own) in enumerate(last.groupby("scenario", sort=False)):
        name = str(scenario)
        headline = by_estimator(own, codes_by_procedure(warnings, name, results.scoring))
        blocks = [Block("How wrong is each estimator, in its last year", _NOTE, *headline)]
        for statistic, label in STATISTICS.items():
            if (own["statistic"] == statistic).any():
                table = by_quantity(own, statistic)
                blocks.append(Block(f"Every quantity: {label}", "", *table, folded=True))
        if number < MOST_SCENARIOS_DRAWN:
            blocks += _figures(results, errors[errors["scenario"] == name], name)
        views[name] = blocks
    bias = last.query("quantity == 'ssb' and statistic == 'median_error'")
    if len(results.scenarios) < 2 or bias.empty:
        return views, []
    label = "Median error in the last SSB"
    table = bias.assign(metric="bias", period="all", label=label, unit="share", better=None)
    return views, [figure_block(f"Across scenarios: {label.lower()}", grid(table, "bias"))]


def _figures(results: Results, errors: pd.DataFrame, scenario: str) -> list[Block]:
    known = set(errors["quantity"])
    if "ssb" not in known:
        return []
    fan = "The median, and the middle 50% and 90% of replicates."
    blocks = [
        figure_block(
            "Estimated against true SSB",
            plots.recovery(results, "ssb", scenario),
            f"{fan} The dashed line is the truth's median.",
        ),
        figure_block(
            "Errors in SSB by year",
            plots.error_statistics(errors),
            "Bands are ±2 Monte Carlo errors.",
        ),
    ]
    for name in (name for name in _FANS if name in known):
        figure = plots.error_fans(results, name, scenario)
        blocks.append(figure_block(f"Spread of errors: {QUANTITIES[name][0]}", figure, fan))
    return blocks
