"""Read a store: metrics, plots and the report."""
