"""Experiment files (TOML) into objects."""
