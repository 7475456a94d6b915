"""The one reader and writer of users' tables, whatever their encoding, separator and spelling."""

from lineshift.files.tables.columns import (
    Aliases,
    Source,
    Table,
    find_columns,
    open_table,
    plain_id,
    plain_text,
    read_table,
    table_from,
    unfloated,
    write_table,
)

__all__ = [
    "Aliases",
    "Source",
    "Table",
    "find_columns",
    "open_table",
    "plain_id",
    "plain_text",
    "read_table",
    "table_from",
    "unfloated",
    "write_table",
]
