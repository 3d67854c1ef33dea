"""Sensitivity analysis: variants of any estimators, fitted to one stock and shown together."""
