"""Tables of numbers that may have no header, such as a matrix or a list of positions."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lineshift.errors import require
from lineshift.files.tables import plain_id
from lineshift.files.tables.numerals import Span, parse_numbers
from lineshift.files.tables.sheets import open_sheet


@dataclass(frozen=True, eq=False)
class BareTable:
    """Every cell from the first row that is no title, as text, indexed [row, column]."""

    source: str
    cells: np.ndarray
    delimiter: str

    def numbers(self, top: int, left: int, usual: Span | None = None) -> np.ndarray:
        """The cells from that row and column on, counted from 0. Blanks and `inf` are NaN."""
        block = self.cells[top:, left:]

        def place(index: int) -> str:
            row, column = divmod(index, block.shape[1])
            return f"{self.source}, row {top + row + 1} of the table, column {left + column + 1}"

        texts = ["" if cell.lower() in ("inf", "infinity") else cell for cell in block.flat]
        return parse_numbers(texts, self.delimiter, place, usual).reshape(block.shape)


def read_bare_table(path: str | Path, expected: str) -> BareTable:
    """Read a workbook, or text split by a separator or by spaces. `expected` is for a message."""
    sheet = open_sheet(path, _is_first_row, expected)
    rows = [sheet.header, *([cell.strip() for cell in cells] for _, cells in sheet.rows)]
    if len(sheet.header) == 1:
        rows = [row[0].split() for row in rows]
    require(
        len(set(map(len, rows))) == 1,
        f"{path}: expected {expected}, but its rows differ in length",
    )
    return BareTable(sheet.source, np.array(rows, dtype=object), sheet.delimiter)


def as_ids(cells: Sequence[str] | np.ndarray) -> list[str]:
    """The cells as sensor ids."""
    return [plain_id(cell) for cell in cells]


def is_number(cell: str) -> bool:
    """Whether the text is a number, with either decimal mark."""
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return False
    return True


def _is_first_row(cells: list[str], _: list[str]) -> bool:
    if len(cells) == 1:
        words = cells[0].split()
        return len(words) > 1 and all(map(is_number, words[1:]))
    if len(cells) == 2 and not is_number(cells[1]) and cells[0]:
        return False  # a title with a comma in it
    return any(cells[1:]) or is_number(cells[0])
