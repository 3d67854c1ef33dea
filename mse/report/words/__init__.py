"""Stored settings in plain words. A store holds no code, so they go by the names of kinds."""
