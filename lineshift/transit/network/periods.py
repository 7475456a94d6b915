"""The `start` and `end` columns of a table of link times."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.files.tables import Table
from lineshift.files.tables.timestamps import in_zone, parse_times

PERIOD_ALIASES = {
    "start": ("start_time", "time_from", "valid_from", "begins", "since"),
    "end": ("end_time", "time_to", "valid_to", "valid_until", "ends", "until"),
}

_CLOCK = re.compile(r"(\d{1,2})[:.h]([0-5]\d)(?::([0-5]\d))? ?(?:([ap])\.?m\.?)?", re.I)
_DAYS = (-1, 0, 1)  # round the slot's, on which a row with clock times holds


class Periods(NamedTuple):
    """When a table's rows hold, in POSIX seconds. One with clock times holds on several days."""

    rows: np.ndarray
    starts: np.ndarray
    ends: np.ndarray


def read_periods(table: Table, slot: pd.Timestamp, hours_before: float) -> Periods:
    """A blank start is `hours_before` the slot, and a blank end is an hour after the slot's end."""
    spans = list(zip(table.text("start"), table.text("end"), strict=True))
    first_rows = {span: row for row, span in reversed(list(enumerate(spans)))}
    held = {span: _held(table, row, span, slot, hours_before) for span, row in first_rows.items()}
    found = [(row, *period) for row, span in enumerate(spans) for period in held[span]]
    rows, starts, ends = np.array(found, np.float64).reshape(-1, 3).T
    return Periods(rows.astype(np.int64), starts, ends)


def _held(
    table: Table, row: int, span: tuple[str, str], slot: pd.Timestamp, hours_before: float
) -> list[tuple[float, float]]:
    """The periods that one start and end stand for."""
    start, end = (_moment(table, row, text, slot) for text in span)
    midnight = slot.tz_localize(None).normalize()

    def on_day(days: int, clock: pd.Timedelta) -> float:
        return in_zone(midnight + pd.Timedelta(days=days) + clock, slot.tz).timestamp()

    def seconds(moment: pd.Timedelta | pd.Timestamp | None, blank: float) -> float:
        if moment is None:
            return slot.timestamp() + 3600 * blank
        return on_day(0, moment) if isinstance(moment, pd.Timedelta) else moment.timestamp()

    if isinstance(start, pd.Timedelta) and isinstance(end, pd.Timedelta):
        if start == end:
            raise table.error(row, f"it starts and ends at {span[0]}, so it never holds")
        past_midnight = int(end < start)
        return [(on_day(day, start), on_day(day + past_midnight, end)) for day in _DAYS]
    first, last = seconds(start, -hours_before), seconds(end, 2)
    if first >= last and all(span):
        raise table.error(row, f"it ends at {span[1]}, which is not after its start, {span[0]}")
    return [(first, last)] if first < last else []


def _moment(
    table: Table, row: int, text: str, slot: pd.Timestamp
) -> pd.Timedelta | pd.Timestamp | None:
    """A clock time as the time since midnight, a timestamp, or None for a blank."""
    if not text:
        return None
    if clock := _CLOCK.fullmatch(text):
        hours = int(clock[1])
        if clock[4]:
            hours = hours % 12 + 12 * (clock[4].lower() == "p")
        return pd.Timedelta(hours=hours, minutes=int(clock[2]), seconds=int(clock[3] or 0))
    if not re.search(r"\d:\d\d|\d{10}|T\d{4}", text):
        raise table.error(row, f"{text[:40]!r} is not a time; write 07:30, or 2027-03-01T07:30")
    return in_zone(parse_times([text], lambda _: table.place(row))[0], slot.tz)
