"""Readings from users' files: wide or long; CSV, workbook or Parquet; speeds or travel times."""

import itertools
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from forecasting.readings.series import Readings, regular_steps
from lineshift import limits
from lineshift.errors import EmptyTableError, InputError, require, require_choice
from lineshift.storage import existing
from lineshift.tables import find_columns, plain_id, table_from
from lineshift.tables.numerals import MISSING, parse_numbers
from lineshift.tables.sheets import Sheet, column_key, open_sheet
from lineshift.tables.timestamps import looks_like_time, parse_time, parse_times

log = logging.getLogger(__name__)

_ALIASES = {
    "time": ("timestamp", "datetime", "ts", "date"),
    "sensor": (
        "sensor_id",
        "link",
        "link_id",
        "segment",
        "segment_id",
        "detector",
        "station",
        "id",
    ),
    "value": ("speed", "travel_time", "reading", "speed_kmh", "speed_mph", "avg_speed"),
}
_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Clock:
    """How to place a file's rows in time.

    Attributes:
        timezone: An IANA name or a fixed offset. Times without an offset are on its clock, and the
            others are moved to it.
        dayfirst: Whether 01/02/2024 is 1 February. None works it out, and refuses if it cannot.
        start: The first row's time, for a file without timestamps.
        step_minutes: The time between rows, for a file with no timestamps or only one.
        assumed_start: Used, with a warning, when such a file has no `start` either.

    Example:
        >>> _ = Path("untimed.csv").write_text("a,b\\n50,40\\n48,41\\n")
        >>> clock = Clock(start="2024-03-01 08:00", step_minutes=15)
        >>> read_readings("untimed.csv", clock).time(1)
        Timestamp('2024-03-01 08:15:00')
    """

    timezone: str | None = None
    dayfirst: bool | None = None
    start: str | None = None
    step_minutes: int | None = None
    assumed_start: pd.Timestamp | None = None


def read_readings(
    path: str | Path, clock: Clock | None = None, quantity: str = "speed", columns: object = None
) -> Readings:
    """Read a wide table (a column per sensor) or a long one (time, sensor, value).

    Args:
        path: A CSV file, a workbook or a Parquet file.
        clock: How to read its times, where the file does not settle that.
        quantity: `speed`, in any one unit, or `travel_time`, in minutes.

    Returns:
        Speeds on a regular clock; blanks, zeros and absent rows are missing. Travel times become
        speeds in links per hour, which is 60 / minutes.

    Raises:
        InputError: The file is missing, empty or damaged, a reading is negative or given twice
            with different values, or the times are not on steps that divide an hour.

    Example:
        >>> _ = Path("times.csv").write_text("time,a\\n2024-03-01 08:00,2\\n2024-03-01 08:05,3\\n")
        >>> read_readings("times.csv", quantity="travel_time").values.tolist()
        [[30.0], [20.0]]
    """
    require_choice("quantity", quantity, ("speed", "travel_time"))
    clock = clock or Clock()
    with existing(path).open("rb") as stream:
        parquet = stream.read(4) == b"PAR1"
    if parquet:
        readings = _from_parquet(str(path), clock)
    else:
        sheet = open_sheet(
            path, _is_header, "a header of sensor ids, or the columns time, sensor and speed"
        )
        readings = _from_long(sheet, clock) if _is_long(sheet.header) else _from_wide(sheet, clock)
    if quantity == "travel_time":
        np.divide(60, readings.values, out=readings.values)
    return readings


def _refuse_empty(source: str, rows: int) -> None:
    if not rows:
        raise EmptyTableError(source, f"{source}: it holds no readings")


def _is_long(header: Sequence[str]) -> bool:
    return len(find_columns(header, list(_ALIASES), _ALIASES)) == len(_ALIASES)


def _is_header(cells: list[str], below: list[str]) -> bool:
    """A title has one cell, or far fewer than the row below it."""
    filled = sum(map(bool, cells))
    under = [cell.strip() for cell in below]
    covers = not any(under[len(cells) :]) and filled + 1 >= sum(map(bool, under))
    wide_enough = covers and (filled >= 2 or cells[0] == "")
    timed = any(map(looks_like_time, cells[:1])) and not cells[0].isdigit()
    numeric = not below or any(character.isdigit() for cell in below for character in cell[:12])
    return _is_long(cells) or (
        len(cells) > 1 and filled > 0 and wide_enough and numeric and not timed
    )


def _from_long(sheet: Sheet, clock: Clock) -> Readings:
    table = table_from(sheet, find_columns(sheet.header, [*_ALIASES, "date"], _ALIASES))
    _refuse_empty(sheet.source, len(table))
    stamps = table.text("time")
    if (
        "date" in table
        and table.headings["date"] != table.headings["time"]
        and not looks_like_time(stamps[0])
    ):
        stamps = [f"{day} {time}" for day, time in zip(table.text("date"), stamps, strict=True)]
    times = parse_times(stamps, table.place, clock.timezone, clock.dayfirst)
    speeds = table.numbers("value", blank=np.nan)
    table.check(~(speeds < 0), "value", "a reading cannot be negative; leave a missing one blank")
    return _from_rows(times, table.ids("sensor"), speeds, sheet.source, clock)


def _from_rows(
    times: pd.DatetimeIndex, ids: Sequence[str], speeds: np.ndarray, source: str, clock: Clock
) -> Readings:
    columns, sensors = pd.factorize(np.array(ids, dtype=object))
    start, step, steps = _steps(times, source, clock)
    return Readings.from_cells(steps, columns, speeds, tuple(sensors), start, step, source)


def _steps(
    times: pd.DatetimeIndex, source: str, clock: Clock
) -> tuple[pd.Timestamp, int, np.ndarray]:
    start, step, steps = regular_steps(
        times, source, clock.step_minutes if times.nunique() < 2 else None
    )
    if gaps := int(steps.max()) + 1 - len(np.unique(steps)):
        log.warning(
            "%s: %d steps of %d minutes have no row, and count as missing", source, gaps, step
        )
    return start, step, steps


def _from_wide(sheet: Sheet, clock: Clock) -> Readings:
    top = list(itertools.islice(sheet.rows, 20))
    _refuse_empty(sheet.source, len(top))
    _, first_row = top[0]
    time_columns = _time_columns(sheet.header, first_row)
    keep = [i for i, name in enumerate(sheet.header) if name and i not in time_columns]
    for i in set(range(1, len(sheet.header))) - {*keep, *time_columns}:
        filled = [cells[i] for _, cells in top if cells[i].strip()]
        require(
            not filled or _is_text(filled),
            f"{sheet.source}: column {i + 1} has readings, but no sensor id above it",
        )
    notes = [i for i in keep if _is_text([cells[i] for _, cells in top])]
    if notes:
        log.warning(
            "%s: left out the text column %s",
            sheet.source,
            ", ".join(sheet.header[i] for i in notes),
        )
        keep = sorted(set(keep) - set(notes))
    require(keep, f"{sheet.source}: it has no column of readings")
    rows = itertools.chain(top, sheet.rows)
    numbers: list[int] = []

    def place(first_row: int, index: int) -> str:
        row, column = divmod(index, len(keep))
        return (
            f"{sheet.source}, row {numbers[first_row + row]}, sensor {sheet.header[keep[column]]}"
        )

    stamps, blocks = [], []
    while block := list(itertools.islice(rows, max(_CELLS_AT_ONCE // len(keep), 1))):
        where = partial(place, len(numbers))
        numbers += [number for number, _ in block]
        stamps += [" ".join(cells[i].strip() for i in time_columns) for _, cells in block]
        values = parse_numbers(
            [cells[i] for _, cells in block for i in keep], sheet.delimiter, where
        )
        if (wrong := (values < 0) | (values > 1e30)).any():
            index = int(np.argmax(wrong))
            raise InputError(
                f"{where(index)}: {values[index]:g} is not a reading; leave a missing one blank"
            )
        blocks.append(values.astype(np.float32).reshape(-1, len(keep)))
    if time_columns:
        times = parse_times(
            stamps, lambda i: f"{sheet.source}, row {numbers[i]}", clock.timezone, clock.dayfirst
        )
    else:
        times = _counted_times(sheet.source, len(numbers), clock)
        _refuse_lost_rows(sheet, numbers)
    return _from_columns(
        times, [sheet.header[i] for i in keep], np.concatenate(blocks), sheet.source, clock
    )


def _refuse_lost_rows(sheet: Sheet, numbers: list[int]) -> None:
    """Without timestamps, an empty row amid the others may or may not be a step."""
    spacing = np.diff(numbers)
    if len(spacing) and (uneven := spacing != spacing.min()).any():
        raise InputError(
            f"{sheet.source}, row {numbers[int(np.argmax(uneven))] + 1}: "
            "an empty row in a file without timestamps "
            "could be a step or not; delete it, fill it with NA, or add a time column"
        )


def _from_columns(
    times: pd.DatetimeIndex, names: Sequence[str], values: np.ndarray, source: str, clock: Clock
) -> Readings:
    frame = pd.DataFrame(
        values, index=times, columns=[plain_id(name) for name in names], copy=False
    )
    _, step_minutes, _ = _steps(times, source, clock)
    return Readings.from_frame(frame, source, step_minutes)


def _is_text(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip().lower() not in MISSING]
    return bool(filled) and all(cell[0].isalpha() for cell in filled)


def _time_columns(header: list[str], first_row: list[str]) -> list[int]:
    keys = [column_key(name) for name in header]
    if "date" in keys and "time" in keys and not looks_like_time(first_row[keys.index("time")]):
        return [keys.index("date"), keys.index("time")]
    named = find_columns(header, ["time"], _ALIASES).get("time")
    return (named or [index for index, cell in enumerate(first_row) if looks_like_time(cell)])[:1]


def _counted_times(source: str, count: int, clock: Clock) -> pd.DatetimeIndex:
    start = parse_time("start", clock.start, clock.timezone) if clock.start else clock.assumed_start
    if start is None or clock.step_minutes is None:
        raise InputError(
            f"{source}: it has no time column; add one, "
            "or set the start option to the first row's time"
        )
    if not clock.start:
        log.warning(
            "%s has no time column, so its first row is taken as %s; the start option changes that",
            source,
            start,
        )
    return pd.date_range(start, periods=count, freq=f"{clock.step_minutes}min")


def _from_parquet(source: str, clock: Clock) -> Readings:
    import pyarrow
    import pyarrow.parquet

    try:
        about = pyarrow.parquet.read_metadata(source)
        limits.within(source, about.num_rows * about.num_columns, limits.READINGS, "cells")
        frame = pd.read_parquet(source)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{source}: damaged Parquet ({error})") from error
    _refuse_empty(source, len(frame))
    if not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index()
    header = [str(name) for name in frame.columns]

    def place(index: int) -> str:
        return f"{source}, row {index + 1}"

    if _is_long(header):
        time, sensor, value = (
            at[0] for at in find_columns(header, list(_ALIASES), _ALIASES).values()
        )
        ids = [plain_id(str(cell)) for cell in frame.iloc[:, sensor]]
        speeds = _floats(frame.iloc[:, [value]], source)[:, 0]
        return _from_rows(
            _column_times(frame.iloc[:, time], place, clock), ids, speeds, source, clock
        )
    timed = _time_columns(header, [str(cell) for cell in frame.iloc[0]])
    keep = [index for index in range(len(header)) if index not in timed]
    require(keep, f"{source}: it has no column of readings")
    stamps = (
        frame.iloc[:, timed[0]]
        if len(timed) == 1
        else frame.iloc[:, timed].astype(str).agg(" ".join, axis=1)
    )
    times = (
        _column_times(stamps, place, clock) if timed else _counted_times(source, len(frame), clock)
    )
    return _from_columns(
        times, [header[i] for i in keep], _floats(frame.iloc[:, keep], source), source, clock
    )


def _column_times(column: pd.Series, place: Callable[[int], str], clock: Clock) -> pd.DatetimeIndex:
    zone = clock.timezone or getattr(getattr(column.dtype, "tz", None), "key", None)
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    texts = np.array([str(value) for value in distinct], dtype=object)
    return parse_times(list(texts[codes]), place, zone, clock.dayfirst)


def _floats(frame: pd.DataFrame, source: str) -> np.ndarray:
    for name, kind in frame.dtypes.items():
        require(
            pd.api.types.is_numeric_dtype(kind),
            f"{source}: column {name} holds {kind}, and numbers are needed",
        )
    return frame.to_numpy(np.float32, na_value=np.nan)
