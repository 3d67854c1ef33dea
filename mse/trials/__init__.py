"""Simulation tests: how wrong an estimator is when the truth is known."""
