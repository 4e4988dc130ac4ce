"""One reader for every table: delimited text, xlsx, Parquet and run folders."""

from hil.tables.reader import read_table
from hil.tables.table import Table

__all__ = ["Table", "read_table"]
