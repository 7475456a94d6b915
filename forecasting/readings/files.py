"""Readings from users' files: wide or long; text or binary; speeds or travel times."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from forecasting.readings import headings
from forecasting.readings.archives import unpacked
from forecasting.readings.frames import read_array, read_frame
from forecasting.readings.grid import find_grid, place_readings
from forecasting.readings.impossible import blank_impossible
from forecasting.readings.layout import is_header, missing_columns
from forecasting.readings.options import Clock, Columns
from forecasting.readings.rows import Rows, frame_rows, sheet_rows
from forecasting.readings.series import Readings
from forecasting.readings.stamps import counted_times, row_times
from forecasting.readings.units import (
    QUANTITIES,
    SPEED_UNLESS_HEADED,
    Measure,
    agreed_measure,
    asked_measure,
    factor,
    known_unit,
    quantity_of,
)
from lineshift.errors import EmptyTableError, InputError, require, require_choice, some
from lineshift.files.tables import plain_id
from lineshift.files.tables.sheets import open_sheet
from lineshift.files.tables.timestamps import looks_like_time

log = logging.getLogger(__name__)


def read_readings(
    path: str | Path,
    clock: Clock | None = None,
    quantity: str = SPEED_UNLESS_HEADED,
    columns: Columns | None = None,
) -> Readings:
    """Read a wide table (a column per sensor) or a long one (time, sensor, value).

    Args:
        path: A text table, a workbook, or a Parquet, .h5 or .npz file; or a .zip or .gz of one.
        clock: How to read its times, where the file does not settle that.
        quantity: `speed` or `travel_time`. Left out, the heading decides, and else it is speed.
            Given, it chooses between columns, and a heading that contradicts it is refused.
        columns: The headings and the unit, where they are not among the usual ones.

    Returns:
        Speeds on a regular clock, with the quantity and the unit that were found. Blanks, absent
        rows, zeros, negative and impossible values are missing. Travel times, in minutes unless
        another unit is stated, become speeds in links per hour, which is 60 / minutes.

    Raises:
        InputError: The file is missing, empty or damaged, a column is not found, a heading
            contradicts an argument, a reading is given twice with different values, or readings
            are over an hour apart.

    Example:
        >>> _ = Path("times.csv").write_text("time,a\\n2024-03-01 08:00,2\\n2024-03-01 08:05,3\\n")
        >>> read_readings("times.csv", quantity="travel_time").values.tolist()
        [[30.0], [20.0]]
    """
    require_choice("quantity", quantity, QUANTITIES)
    clock, columns = clock or Clock(), columns or Columns()
    try:
        rows = _read_rows(path, columns, asked_measure(quantity, columns.unit))
    except EmptyTableError as error:  # it may name a file inside an archive
        raise EmptyTableError(path, str(error)) from None
    source, layout = str(path), rows.layout
    series, sensors = _sensors(source, rows)
    if layout.stamps:
        cells = [rows.text[index] for index in layout.stamps.columns]
        zoned = replace(clock, timezone=clock.timezone or rows.zone)
        times = row_times(layout.stamps, cells, rows.place, zoned, series)
    else:
        times = counted_times(source, len(rows.values), clock)
    if name := getattr(times.tz, "key", None):
        times = times.tz_convert(name)  # pandas 2 tells its own zone from zoneinfo's of that name
    if series is None:
        _refuse_long(source, rows, times)
    what = _in_one_unit(source, rows)
    blank_impossible(rows.values, series, sensors, what, source)
    ending = layout.stamps is not None and layout.stamps.ending
    grid = find_grid(times, series, source, clock.step_minutes, ending)
    readings = place_readings(grid, times, series, rows.values, sensors, source)
    if what.quantity == "travel_time":
        np.divide(60 / factor(what.unit, "minutes"), readings.values, out=readings.values)
    return replace(readings, quantity=what.quantity or "speed", unit=what.unit)


def _read_rows(path: str | Path, columns: Columns, asked: Measure) -> Rows:
    """The rows of an array, a binary table or a sheet, whichever the file holds."""
    source, raw = unpacked(path) or (str(path), None)
    if (frame := read_array(source, raw, columns.value)) is not None:
        return frame_rows(source, frame, Columns(), asked)
    if (frame := read_frame(source, raw)) is not None:
        return frame_rows(source, frame, columns, asked)
    sheet = open_sheet(
        source,
        partial(_is_header, columns),
        "a header of sensor ids, or the columns time, sensor and speed",
        raw,
        headings.pems_header,
    )
    return sheet_rows(sheet, columns, asked)


def _is_header(columns: Columns, cells: list[str], below: list[str]) -> bool:
    """A title has one cell, or far fewer than the row below it."""
    filled = sum(map(bool, cells))
    under = [cell.strip() for cell in below]
    covers = not any(under[len(cells) :]) and filled + 1 >= sum(map(bool, under))
    wide_enough = covers and (filled >= 2 or cells[0] == "")
    timed = any(map(looks_like_time, cells[:1])) and not cells[0].isdigit()
    numeric = not below or any(character.isdigit() for cell in below for character in cell[:12])
    wide = len(cells) > 1 and filled > 0 and wide_enough and numeric and not timed
    return wide or is_header(cells, columns)


def _sensors(source: str, rows: Rows) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """The number of each row's sensor in a long table, or None in a wide one; and their ids."""
    layout = rows.layout
    if not layout.sensor:
        names = pd.Index([plain_id(headings.without_unit(layout.header[i])) for i in layout.values])
        require(
            names.is_unique,
            f"{source}: more than one column for sensor {some(names[names.duplicated()])}",
        )
        return None, tuple(names)
    parts = []
    for index in layout.sensor:
        plain = {cell: plain_id(cell) for cell in set(rows.text[index])}
        parts.append([plain[cell] for cell in rows.text[index]])
        if "" in plain.values():
            raise InputError(f"{rows.place(parts[-1].index(''))}: {layout.header[index]} is blank")
    ids = parts[0] if len(parts) == 1 else list(map("-".join, zip(*parts, strict=True)))
    series, sensors = pd.factorize(np.array(ids, dtype=object))
    return series, tuple(sensors)


def _refuse_long(source: str, rows: Rows, times: pd.DatetimeIndex) -> None:
    """A table whose times mostly recur with other values is long, whatever its headings."""
    distinct = times.nunique()
    if distinct <= 0.6 * len(times):
        different = len(pd.DataFrame(rows.values).assign(time=times).drop_duplicates())
        if distinct <= 0.6 * different:
            found = headings.value_columns(rows.layout.header)
            kinds = ["sensor"] if found else ["sensor", "value"]
            raise missing_columns(source, rows.layout.header, *kinds)


def _in_one_unit(source: str, rows: Rows) -> Measure:
    """Bring the values, in place, to the first unit that is stated, and return what they are."""
    layout, values = rows.layout, rows.values
    quantity = next((each.quantity for each in layout.measures if each.quantity), None)
    unit = next((each.unit for each in layout.measures if each.unit), None)
    for column, each in enumerate(layout.measures):
        if each.unit not in (None, unit):
            values[:, column] *= factor(each.unit, unit)
    if layout.unit is None:
        return Measure(quantity, unit)
    cells = rows.text[layout.unit]
    units = {cell: known_unit(cell) for cell in dict.fromkeys(cells) if cell.strip()}
    for cell, known in units.items():
        if known is None:
            raise InputError(
                f"{rows.place(cells.index(cell))}: {cell[:40]!r} is no unit of speed or time; "
                "keep only the rows of speeds or of travel times"
            )
        heading = layout.header[layout.values[0]]
        agreed_measure(source, heading, Measure(quantity_of(known)), Measure(quantity))
        quantity, unit = quantity_of(known), unit or known
    factors = {cell: factor(units.get(cell), unit) for cell in set(cells)}
    values[:, 0] *= np.array([factors[cell] for cell in cells], np.float32)
    return Measure(quantity, unit)
