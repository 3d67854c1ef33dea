"""The one reader of users' tables."""

from mse.tables.table import Table, read_table

__all__ = ["Table", "read_table"]
