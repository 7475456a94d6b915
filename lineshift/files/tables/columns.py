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
from lineshift.files.tables.numerals import COUNTS, DEGREES, parse_numbers
from lineshift.files.tables.sheets import Sheet, column_key, open_sheet

Aliases = Mapping[str, Sequence[str]]
Source: TypeAlias = str | Path | pd.DataFrame

_MOST = {"stops": limits.STOPS, "lines": limits.LINES}
_USUAL = {"lat": DEGREES, "lon": DEGREES, "population": COUNTS, "jobs": COUNTS}

# A spreadsheet would run text that begins like this; a leading apostrophe keeps it text.
_FORMULA = re.compile(r"'*[=+\-@]")
_FLOATED_ID = re.compile(r"(\d+)[.,]0+")


@dataclass(frozen=True)
class Table:
    """Columns of text under their canonical names, with the file's row numbers for messages.

    `len(table)` counts the rows, and `name in table` says whether the file has a column.

    Attributes:
        source: The file's name, as messages give it.
        rows: Each row's number in the file, counted from 1.
        columns: The cells of each column that was found, as the file has them.
        headings: Each column's name as the file spells it.
        delimiter: The file's separator, which hints at its decimal mark. Blank for a workbook.

    Example:
        >>> table = read_table("links.csv", ["from", "time"], raw=b"from;time\\n7.0;2,5\\n")
        >>> table.ids("from"), table.numbers("time").tolist(), table.place(0)
        (['7'], [2.5], 'links.csv, row 2')
    """

    source: str
    rows: Sequence[int]
    columns: dict[str, list[str]]
    headings: dict[str, str]
    delimiter: str = ","

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def place(self, index: int) -> str:
        """The file and row number, for a message. `index` counts the table's rows from 0."""
        return f"{self.source}, row {self.rows[index]}"

    def error(self, index: int, cause: str) -> InputError:
        """An error, for the caller to raise, that names the file and the row at `index`."""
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
        """The column as ids, with a spreadsheet's `7.0` read as `7`. A blank one is refused."""
        plain = {cell: plain_id(cell) for cell in set(self.columns[column])}
        ids = [plain[cell] for cell in self.columns[column]]
        if "" in ids:
            raise self.error(ids.index(""), f"{column} is blank")
        return ids

    def numbers(self, column: str, blank: float | None = None) -> np.ndarray:
        """The column's numbers. Missing ones become `blank`, and are refused if that is None."""
        if column not in self and blank is not None:
            return np.full(len(self), blank, dtype=np.float64)
        usual = _USUAL.get(column.rpartition("_")[2])
        values = parse_numbers(
            self.columns[column], self.delimiter, lambda i: f"{self.place(i)}, {column}", usual
        )
        if blank is None:
            self.check(~np.isnan(values), column, "a number is needed")
            return values
        return np.where(np.isnan(values), blank, values)

    def flags(self, column: str, blank: bool) -> np.ndarray:
        """The column as booleans, from 1/0, true/false or yes/no. Empty cells become `blank`."""
        words = {"": blank} | dict.fromkeys(("1", "true", "yes", "y"), True)
        words |= dict.fromkeys(("0", "false", "no", "n"), False)
        cells = [plain_id(cell).lower() for cell in self.text(column)]
        self.check(
            np.array([cell in words for cell in cells], dtype=bool), column, "0 or 1 is needed"
        )
        return np.array([words[cell] for cell in cells], dtype=bool)


def plain_text(cell: str) -> str:
    """The cell without outer spaces, or the apostrophe that `write_table` puts on a formula."""
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def plain_id(cell: str) -> str:
    """Ids are text, so `007` stays; but a spreadsheet's `7.0` is `7`."""
    return unfloated(plain_text(cell))


def unfloated(text: str) -> str:
    """`7` for `7.0` or `7,00`; any other text as it is."""
    return floated[1] if (floated := _FLOATED_ID.fullmatch(text)) else text


def find_columns(
    header: Sequence[str], names: Sequence[str], aliases: Aliases
) -> dict[str, list[int]]:
    """Where each name stands in the header: under its own spelling, or else its first alias."""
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
    """Read the named columns of a CSV file or workbook.

    The encoding, the separator and the header's row are detected. Headings match whatever their
    case, punctuation and bracketed units.

    Args:
        path: The file. A missing `x.csv` is looked for as `x.xlsx` too.
        required: The columns that the header must have.
        optional: Columns that are read if they are there.
        aliases: Other headings for each column, in order of preference.
        raw: Bytes that stand in for the file's; `path` then only names them in messages.
        most: The largest number of rows, and a plural noun for what they are.

    Returns:
        The columns that were found, as text, without the empty rows.

    Raises:
        InputError: The file is missing, empty, damaged or too large, or lacks a required column.

    Example:
        >>> write_table("stops.csv", ["Stop ID", "Name"], [["007", "Harbour"]])
        >>> table = read_table("stops.csv", ["id"], ["name", "lat"], {"id": ["stop_id"]})
        >>> table.ids("id"), "lat" in table
        (['007'], False)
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
    limit, counted = most
    sheet = replace(sheet, rows=islice(sheet.rows, limit + 1))
    table = table_from(sheet, find_columns(sheet.header, [*required, *optional], aliases or {}))
    require(
        len(table) <= limit,
        f"{table.source}: the number of {counted} is beyond the limit of {limit:,}",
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
    """Read the sheet's rows into the columns that `find_columns` placed. Refuses a doubled one."""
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
    """Write a UTF-8 CSV file that `read_table` reads back unchanged.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.

    Args:
        path: The file, in a folder that exists. Write inside `publish` to have it whole or absent.
        header: The columns' names.
        rows: The cells of each row.

    Raises:
        OSError: The file cannot be written.

    Example:
        >>> write_table("names.csv", ["id", "name"], [[1, "=Depot"]])
        >>> Path("names.csv").read_text().splitlines()
        ['id,name', "1,'=Depot"]
        >>> read_table("names.csv", ["name"]).text("name")
        ['=Depot']
    """

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        if "\r" in value and "\n" not in value:  # unquoted, it would begin a row of its own
            value = value.replace("\r", "\n")
        return "'" + value if _FORMULA.match(value.lstrip()) else value

    with open(path, "w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(cell, header))
        writer.writerows(map(cell, row) for row in rows)
