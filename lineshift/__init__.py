"""What the other three packages share: the table reader, the input error and safe writing."""

from lineshift.errors import InputError
from lineshift.storage import publish, write_text
from lineshift.tables import Table, read_table, write_table

__all__ = ["InputError", "Table", "publish", "read_table", "write_table", "write_text"]
