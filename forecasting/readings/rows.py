"""The cells that a layout points to, taken from a sheet of text or from a DataFrame."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from forecasting.readings.impossible import FASTEST
from forecasting.readings.layout import Layout, find_layout
from forecasting.readings.options import Columns
from forecasting.readings.units import Measure
from lineshift.errors import EmptyTableError, InputError
from lineshift.files.tables import table_from
from lineshift.files.tables.numerals import Place, Span, parse_blocks, parse_numbers
from lineshift.files.tables.sheets import Sheet

_CELLS_AT_ONCE = 1_000_000
_TOP_ROWS = 60


@dataclass(frozen=True)
class Rows:
    """A table's rows.

    Attributes:
        layout: Which column is which.
        text: The cells of the columns that hold times, ids or units, by their place in the header.
        values: Indexed [row, one of the layout's columns of readings], in float32.
        place: Names a row for a message.
        zone: The time zone that a binary file keeps with its times.
    """

    layout: Layout
    text: dict[int, list[str]]
    values: np.ndarray
    place: Callable[[int], str]
    zone: str | None = None


def sheet_rows(sheet: Sheet, named: Columns, asked: Measure) -> Rows:
    """Read a sheet to its end."""
    rows = (row for row in sheet.rows if row[1] != sheet.header or row[1][0][:1].isdigit())
    top = list(itertools.islice(rows, _TOP_ROWS))
    _refuse_empty(sheet.source, len(top))
    layout = find_layout(sheet.source, sheet.header, [cells for _, cells in top], named, asked)
    if layout.sensor:
        whole = itertools.chain(top, sheet.rows)
        return _long_rows(Sheet(sheet.source, sheet.header, whole, sheet.delimiter), layout)
    whole = itertools.chain(top, rows)
    return _wide_rows(Sheet(sheet.source, sheet.header, whole, sheet.delimiter), layout)


def _refuse_empty(source: str, rows: int) -> None:
    if not rows:
        raise EmptyTableError(source, f"{source}: it holds no readings")


def _text_columns(layout: Layout) -> list[int]:
    unit = [] if layout.unit is None else [layout.unit]
    return [*(layout.stamps.columns if layout.stamps else ()), *layout.sensor, *unit]


def _usual(layout: Layout) -> Span | None:
    """`48.125` is a decimal among speeds, but among travel times it could be thousands."""
    return None if layout.measures[0].quantity == "travel_time" else (10, FASTEST)


def _singles(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return values.astype(np.float32)


def _long_rows(sheet: Sheet, layout: Layout) -> Rows:
    [value], wanted = layout.values, _text_columns(layout)
    table = table_from(sheet, {str(index): [index] for index in (*wanted, value)})
    values = parse_numbers(
        table.columns[str(value)],
        sheet.delimiter,
        lambda row: f"{table.place(row)}, {sheet.header[value]}",
        _usual(layout),
    )
    text = {index: table.columns[str(index)] for index in wanted}
    return Rows(layout, text, _singles(values)[:, None], table.place)


def _wide_rows(sheet: Sheet, layout: Layout) -> Rows:
    """Parse a block of rows at a time, so that the text is never all in memory."""
    keep = layout.values
    numbers: list[int] = []
    text: dict[int, list[str]] = {index: [] for index in _text_columns(layout)}

    def place(row: int) -> str:
        return f"{sheet.source}, row {numbers[row]}"

    def cell_place(first_row: int, index: int) -> str:
        row, column = divmod(index, len(keep))
        return f"{place(first_row + row)}, sensor {sheet.header[keep[column]]}"

    def blocks() -> Iterator[tuple[list[str], Place]]:
        while block := list(itertools.islice(sheet.rows, max(_CELLS_AT_ONCE // len(keep), 1))):
            where = partial(cell_place, len(numbers))
            numbers.extend(number for number, _ in block)
            for index, column in text.items():
                column.extend(cells[index] for _, cells in block)
            yield [cells[i] for _, cells in block for i in keep], where

    parsed = parse_blocks(blocks(), sheet.delimiter, _usual(layout))
    values = np.concatenate([_singles(block) for block in parsed]).reshape(-1, len(keep))
    if layout.stamps is None:
        _refuse_lost_rows(sheet.source, numbers)
    return Rows(layout, text, values, place)


def _refuse_lost_rows(source: str, numbers: Sequence[int]) -> None:
    """Without timestamps, an empty row amid the others may or may not be a step."""
    spacing = np.diff(numbers)
    if len(spacing) and (uneven := spacing != spacing.min()).any():
        raise InputError(
            f"{source}, row {numbers[int(np.argmax(uneven))] + 1}: "
            "an empty row in a file without timestamps "
            "could be a step or not; delete it, fill it with NA, or add a time column"
        )


def frame_rows(source: str, frame: pd.DataFrame, named: Columns, asked: Measure) -> Rows:
    """The rows of a table that a binary file held. Its index is a column, unless it only counts."""
    _refuse_empty(source, frame.size)
    if not pd.api.types.is_integer_dtype(frame.index):
        unnamed = isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None
        frame = frame.reset_index(allow_duplicates=True, names="time" if unnamed else None)
    header = [str(name) for name in frame.columns]
    top = [[str(cell) for cell in row] for row in frame.iloc[:_TOP_ROWS].to_numpy(object)]
    layout = find_layout(source, header, top, named, asked)

    def place(row: int) -> str:
        return f"{source}, row {row + 1}"

    readings = frame.iloc[:, layout.values]
    if all(map(pd.api.types.is_numeric_dtype, readings.dtypes)):
        values = readings.to_numpy(np.float64, na_value=np.nan)
    else:  # portals export numbers as text
        width = len(layout.values)
        cells = [cell for i in range(width) for cell in _cells(readings.iloc[:, i])]
        values = parse_numbers(cells, ",", lambda i: place(i % len(frame))).reshape(width, -1).T
    text = {index: _cells(frame.iloc[:, index]) for index in _text_columns(layout)}
    tz = getattr(frame.dtypes.iloc[layout.stamps.columns[0]], "tz", None) if layout.stamps else None
    # pandas 2 gives pytz's zones, which keep their name under another attribute.
    zone = getattr(tz, "key", None) or getattr(tz, "zone", None)
    return Rows(layout, text, _singles(values), place, zone)


def _cells(column: pd.Series) -> list[str]:
    codes, distinct = pd.factorize(column)
    return np.array([*map(str, distinct), ""], dtype=object)[codes].tolist()
