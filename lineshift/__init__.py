"""What the other three packages share: the table reader, the input error and safe writing."""

from typing import TYPE_CHECKING

from lineshift.exports import on_first_use

if TYPE_CHECKING:
    from lineshift.errors import InputError
    from lineshift.files.storage import publish, write_text
    from lineshift.files.tables import Table, read_table, write_table
else:
    __getattr__, __dir__ = on_first_use(__name__)

__version__ = "0.2.0"  # as in pyproject.toml

__all__ = ["InputError", "Table", "publish", "read_table", "write_table", "write_text"]
