"""The one reader of users' tables."""

from mse.io.tables.table import Table, read_table

__all__ = ["Table", "read_table"]
