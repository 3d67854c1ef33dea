"""Checks of one fit to one set of data."""
