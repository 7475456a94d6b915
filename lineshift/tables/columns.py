"""A sheet's columns under their canonical names, and tables written out."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from lineshift import limits
from lineshift.errors import InputError, require
from lineshift.tables.numerals import parse_numbers
from lineshift.tables.sheets import Sheet, column_key, open_sheet

Aliases = Mapping[str, Sequence[str]]
Source: TypeAlias = str | Path | pd.DataFrame

_MOST = {"stops": limits.STOPS, "lines": limits.LINES}

# A spreadsheet would run text that begins like this; a leading apostrophe keeps it text.
_FORMULA = re.compile(r"'*[=+\-@]")
_FLOATED_ID = re.compile(r"(\d+)[.,]0+")


@dataclass(frozen=True)
class Table:
    """Columns of text under their canonical names, with the file's row numbers for messages."""

    source: str
    rows: Sequence[int]
    columns: dict[str, list[str]]
    headings: dict[str, str]  # as the file spells them
    delimiter: str = ","

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def place(self, index: int) -> str:
        return f"{self.source}, row {self.rows[index]}"

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.place(index)}: {cause}")

    def check(self, good: np.ndarray, column: str, cause: str) -> None:
        """Refuse the first row where `good` is false, quoting its value in the column."""
        if not good.all():
            index = int(np.argmin(good))
            raise self.error(
                index, f"{column} is {self.columns[column][index].strip()[:40]!r}, but {cause}"
            )

    def text(self, column: str) -> list[str]:
        """The column's text, or blanks if the table lacks it."""
        if column not in self:
            return [""] * len(self)
        plain = {cell: plain_text(cell) for cell in set(self.columns[column])}
        return [plain[cell] for cell in self.columns[column]]

    def ids(self, column: str) -> list[str]:
        plain = {cell: plain_id(cell) for cell in set(self.columns[column])}
        ids = [plain[cell] for cell in self.columns[column]]
        if "" in ids:
            raise self.error(ids.index(""), f"{column} is blank")
        return ids

    def numbers(self, column: str, blank: float | None = None) -> np.ndarray:
        """The column's numbers. Missing ones become `blank`, and are refused if that is None."""
        if column not in self and blank is not None:
            return np.full(len(self), blank, dtype=np.float64)
        values = parse_numbers(
            self.columns[column], self.delimiter, lambda i: f"{self.place(i)}, {column}"
        )
        if blank is None:
            self.check(~np.isnan(values), column, "a number is needed")
            return values
        return np.where(np.isnan(values), blank, values)

    def flags(self, column: str, blank: bool) -> np.ndarray:
        words = {"": blank} | dict.fromkeys(("1", "true", "yes", "y"), True)
        words |= dict.fromkeys(("0", "false", "no", "n"), False)
        cells = [plain_id(cell).lower() for cell in self.text(column)]
        self.check(
            np.array([cell in words for cell in cells], dtype=bool), column, "0 or 1 is needed"
        )
        return np.array([words[cell] for cell in cells], dtype=bool)


def plain_text(cell: str) -> str:
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def plain_id(cell: str) -> str:
    """Ids are text, so `007` stays; but a spreadsheet's `7.0` is `7`."""
    return unfloated(plain_text(cell))


def unfloated(text: str) -> str:
    return floated[1] if (floated := _FLOATED_ID.fullmatch(text)) else text


def find_columns(
    header: Sequence[str], names: Sequence[str], aliases: Aliases
) -> dict[str, list[int]]:
    """Where each name stands in the header, under its own spelling or else its first alias that is there."""
    keys = [column_key(cell) for cell in header]
    found = {}
    for name in names:
        for spelling in map(column_key, (name, *aliases.get(name, ()))):
            if spelling in keys:
                found[name] = [index for index, key in enumerate(keys) if key == spelling]
                break
    return found


def read_table(
    path: str | Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Aliases | None = None,
    raw: bytes | None = None,
    most: tuple[int, str] = (limits.ROWS, "rows"),
) -> Table:
    """Read the named columns of a CSV file or workbook. A missing `x.csv` is looked for as `x.xlsx` too.

    `raw` stands in for the file's bytes. `most` limits the rows, and says what they are.
    """
    if (
        raw is None
        and not Path(path).exists()
        and Path(path).name
        and Path(path).with_suffix(".xlsx").exists()
    ):
        path = Path(path).with_suffix(".xlsx")
    sheet = open_sheet(
        path,
        lambda header, _: len(find_columns(header, required, aliases or {})) == len(required),
        f"a header with the columns {', '.join(required)}",
        raw,
    )
    sheet = replace(sheet, rows=islice(sheet.rows, most[0] + 1))
    table = table_from(sheet, find_columns(sheet.header, [*required, *optional], aliases or {}))
    require(
        len(table) <= most[0],
        f"{table.source}: the number of {most[1]} is beyond the limit of {most[0]:,}",
    )
    return table


def open_table(
    source: Source, kind: str, required: list[str], optional: list[str], aliases: Aliases
) -> Table:
    """A file, or a DataFrame with the same columns."""
    most = (_MOST[kind], kind) if kind in _MOST else (limits.ROWS, "rows")
    if isinstance(source, pd.DataFrame):
        return read_table(
            f"the {kind} table",
            required,
            optional,
            aliases,
            source.to_csv(index=False).encode(),
            most,
        )
    return read_table(source, required, optional, aliases, most=most)


def table_from(sheet: Sheet, places: Mapping[str, list[int]]) -> Table:
    for name, indices in places.items():
        require(
            len(indices) == 1,
            f"{sheet.source}: the header has {len(indices)} columns for {name}; keep one",
        )
    columns: dict[str, list[str]] = {name: [] for name in places}
    targets = [(columns[name].append, indices[0]) for name, indices in places.items()]
    rows = []
    seen: dict[str, str] = {}  # ids and times repeat, so each is kept once
    for number, cells in sheet.rows:
        if cells[0] == sheet.header[0] and cells == sheet.header:
            continue  # files that were joined end to end
        rows.append(number)
        for append, index in targets:
            append(seen.setdefault(cells[index], cells[index]))
    headings = {name: sheet.header[indices[0]] for name, indices in places.items()}
    return Table(sheet.source, rows, columns, headings, sheet.delimiter)


def write_table(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file in which text stays text in a spreadsheet, and that `read_table` reads back unchanged."""

    def cell(value: object) -> object:
        return "'" + value if isinstance(value, str) and _FORMULA.match(value.lstrip()) else value

    with open(path, "w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(cell, header))
        writer.writerows(map(cell, row) for row in rows)
