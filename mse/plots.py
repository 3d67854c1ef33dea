"""Each plot of the report, as a function that returns a Matplotlib figure."""

from mse.analysis.closed_loop_plots import estimates, fans, grid, kobe, trade_off

__all__ = ["estimates", "fans", "grid", "kobe", "trade_off"]
