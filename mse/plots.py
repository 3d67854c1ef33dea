"""Each plot of the report, as a function that returns a Matplotlib figure."""

from mse.report.bias_plots import error_fans, error_statistics, recovery
from mse.report.closed_loop_plots import estimates, fans, grid, kobe, trade_off

__all__ = [
    "error_fans",
    "error_statistics",
    "estimates",
    "fans",
    "grid",
    "kobe",
    "recovery",
    "trade_off",
]
