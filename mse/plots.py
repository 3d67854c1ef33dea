"""The plots of a run, as functions that return a Matplotlib figure."""

from mse.report.bias_plots import error_fans, error_statistics, recovery
from mse.report.closed_loop_plots import estimates, fans, grid, kobe, kobe_years, trade_off

__all__ = [
    "error_fans",
    "error_statistics",
    "estimates",
    "fans",
    "grid",
    "kobe",
    "kobe_years",
    "recovery",
    "trade_off",
]
