"""Run a study on Dask into a store."""
