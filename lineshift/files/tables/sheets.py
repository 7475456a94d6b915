"""A delimited text file or a workbook as numbered rows of text, from its header down."""

import csv
import datetime
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from lineshift import limits
from lineshift.errors import EmptyTableError, InputError, require
from lineshift.files.storage import existing, open_zip
from lineshift.files.tables.decoding import detect_encoding

Row = tuple[int, list[str]]  # its number in the file, and its cells
# (a row, the next row that is not empty) -> is it the header?
HeaderTest = Callable[[list[str], list[str]], bool]

_DELIMITERS = "\t;,"  # in a tie, commas are likelier to be part of the values
_QUOTED = re.compile(r'"[^"]*"')
_TITLE_ROWS = 50


@dataclass(frozen=True)
class Sheet:
    """A header and its rows, which can be read once: none empty, and all as wide as the header."""

    source: str
    header: list[str]
    rows: Iterator[Row]
    delimiter: str


class NoHeaderError(InputError):
    """The error of a table in which no row near the top passes the header test."""


def open_sheet(
    path: str | Path,
    is_header: HeaderTest,
    expected: str,
    raw: bytes | None = None,
    implied: Callable[[list[str]], list[str] | None] | None = None,
) -> Sheet:
    """Find the header and the delimiter.

    `expected` describes the header for a message; `raw` stands in for the file's bytes. `implied`
    knows a format without a header by its first row, and gives the headings of its first columns.
    """
    source = str(path)
    if raw is None:
        limits.within(source, existing(path).stat().st_size, limits.FILE_BYTES, "bytes")
        try:
            raw = Path(path).read_bytes()
        except OSError as error:
            raise InputError(f"{source}: {error.strerror}") from error
    require(
        not raw.startswith(b"\xd0\xcf\x11\xe0"),
        f"{source}: this is an old .xls workbook; save it as .xlsx or CSV",
    )
    first: list[str] = []
    for delimiter, rows in (
        _workbook(source) if raw.startswith(b"PK\x03\x04") else _delimited(source, raw)
    ):
        top = list(itertools.islice(rows, _TITLE_ROWS))
        top_cells = [cells for _, cells in top]
        if top_cells:
            first = max(first, top_cells[0], key=len)
            if implied and (header := implied([cell.strip() for cell in top_cells[0]])):
                cut = ((number, row[: len(header)]) for number, row in itertools.chain(top, rows))
                return Sheet(source, header, _squared(source, cut, len(header)), delimiter)
        for index, (cells, below) in enumerate(itertools.pairwise([*top_cells, []])):
            header = [cell.strip() for cell in cells]
            if is_header(header, below):
                body = _squared(source, itertools.chain(top[index + 1 :], rows), len(header))
                return Sheet(source, header, body, delimiter)
    if not first:
        raise EmptyTableError(source, f"{source}: expected {expected}, but it is empty")
    raise NoHeaderError(
        f"{source}: expected {expected}, but its first row is {', '.join(first)[:80]!r}"
    )


def _squared(source: str, rows: Iterator[Row], width: int) -> Iterator[Row]:
    for number, cells in rows:
        if len(cells) != width:
            require(
                not "".join(cells[width:]).strip(),
                f"{source}, row {number}: {len(cells)} cells under a header of {width}; "
                "put quotes round values that hold the separator, such as decimal commas",
            )
            cells = cells[:width] + [""] * (width - len(cells))
        yield number, cells


def _delimited(source: str, raw: bytes) -> Iterator[tuple[str, Iterator[Row]]]:
    """The rows of a text file, read with each likely delimiter in turn."""
    limits.within(source, max(raw.count(b"\n"), raw.count(b"\r")), limits.ROWS, "rows")
    encoding = detect_encoding(source, raw)
    head = raw[: 2**16].decode(encoding, errors="ignore")
    for delimiter in _likely_delimiters(head):
        stream = io.TextIOWrapper(io.BytesIO(raw), encoding, newline="")
        yield delimiter, _text_rows(source, stream, delimiter)


def _likely_delimiters(head: str) -> list[str]:
    """The separators to try: first the one that most rows have equally often, outside quotes."""
    present = [delimiter for delimiter in _DELIMITERS if delimiter in head or delimiter == ","]
    if len(present) == 1:
        return present
    lines = _QUOTED.sub("", head).splitlines()[: 2 * _TITLE_ROWS]

    def rows_alike(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
        return max(counts.values(), default=0)

    return sorted(present, key=rows_alike, reverse=True)


def _text_rows(source: str, stream: io.TextIOWrapper, delimiter: str) -> Iterator[Row]:
    def lines() -> Iterator[str]:
        while line := stream.readline(limits.ROW_BYTES + 1):
            limits.within(source, len(line), limits.ROW_BYTES, "characters in one row")
            yield line.rstrip("\x1a")

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # A stray quote swallows the rows below it, separators and all, into one cell.
            if reader.line_num > number and any(
                cell.count(delimiter) >= 2 and "\n" in cell for cell in cells
            ):
                raise csv.Error("a quote is opened and not closed")
            if "".join(cells).strip():
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, row {number}: {error}") from error


def _workbook(source: str) -> Iterator[tuple[str, Iterator[Row]]]:
    """The rows of each sheet of a workbook in turn."""
    open_zip(source).close()
    for index in itertools.count():
        rows = _cell_rows(source, index)
        try:
            first = list(itertools.islice(rows, 1))
        except IndexError:
            return
        yield "", itertools.chain(first, rows)


def _cell_rows(source: str, index: int) -> Iterator[Row]:
    """The rows of a workbook's sheet. Raises IndexError if there is no such sheet."""
    import openpyxl

    try:
        with open(source, "rb") as stream:
            sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets
            if index < len(sheets):
                sheets[index].reset_dimensions()
                for number, values in enumerate(sheets[index].iter_rows(values_only=True), start=1):
                    limits.within(source, number, limits.ROWS, "rows")
                    cells = [_cell_text(value) for value in values]
                    if "".join(cells).strip():
                        yield number, cells
                return
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{source}: damaged, or not an .xlsx workbook ({error})") from error
    raise IndexError(index)


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        # Workbooks keep times as fractions of a day, which can miss the second by a hair.
        return (value + datetime.timedelta(milliseconds=500)).isoformat(timespec="seconds")
    return "" if value is None else str(value)


def column_key(name: str) -> str:
    """`Travel Time (min)` and `travel_time` name the same column."""
    if name.isalnum():
        return name.lower()
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", name)).lower()
