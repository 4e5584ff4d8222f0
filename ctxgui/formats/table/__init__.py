"""Any table of sensor readings: CSV, TSV or a workbook."""

from ctxgui.formats.table.numbers import parse_number
from ctxgui.formats.table.small import Row, SmallTable, column_key, read_small_table

__all__ = ["Row", "SmallTable", "column_key", "parse_number", "read_small_table"]
