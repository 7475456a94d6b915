"""The time of each row of readings: from one column, from several, or by counting the rows."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecasting.readings import headings
from forecasting.readings.options import Clock
from lineshift.errors import InputError, require
from lineshift.files.tables import plain_id, plain_text
from lineshift.files.tables.sheets import column_key
from lineshift.files.tables.timestamps import looks_like_time, parse_time, parse_times, time_zone

log = logging.getLogger(__name__)

_CLOCK = re.compile(r"\d{1,2}:\d\d.*")
_MIDNIGHT = re.compile(r"[ T]+(0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$")
_END_WORDS = {"ending", "end"}


@dataclass(frozen=True)
class Stamps:
    """The columns that give a row's time.

    Attributes:
        columns: Their places in the header: a timestamp; a date and a time of day; or a year,
            month, day, hour and perhaps minute.
        minutes_each: What a whole number counts as a time of day: hours, or NPMRDS's epochs.
        ending: Whether they mark the end of a step, and not its start.
        utc: Whether the heading says that they are in UTC.
        dayfirst: How the publisher writes dates, for those that could be read either way.
    """

    columns: list[int]
    minutes_each: int = 60
    ending: bool = False
    utc: bool = False
    dayfirst: bool | None = None


def find_stamps(
    header: Sequence[str], first_row: Sequence[str], named: list[int], taken: list[int]
) -> Stamps | None:
    """The `named` columns or, without any, those that their headings or the first row point to."""
    columns = named or _usual_columns(header, [cell.strip() for cell in first_row], taken)
    if not columns:
        return None
    last = header[columns[-1]]
    return Stamps(
        columns,
        5 if column_key(last) == "epoch" else 60,
        not _END_WORDS.isdisjoint(headings.words(last)),
        not {"utc", "gmt"}.isdisjoint(headings.words(re.sub(r"[()\[\]]", " ", last)))
        and not re.search(r"(utc|gmt) ?[+-]", last, re.I),
        headings.publishers_dayfirst(header),
    )


def _usual_columns(header: Sequence[str], row: list[str], taken: list[int]) -> list[int]:
    """The columns of times, judged by their headings and by the first row."""
    free = {column_key(header[i]): i for i in reversed(range(len(header))) if i not in taken}

    def headed(names: Sequence[str]) -> list[int]:
        return [free[name] for name in names if name in free]

    dated = [i for i in range(len(row)) if i not in taken and looks_like_time(row[i])]
    days = [i for i in dated if not row[i].isdigit() and ":" not in _MIDNIGHT.sub("", row[i])]
    clocks = [
        i for i in (*headed(headings.CLOCKS), *sorted(free.values())) if _CLOCK.fullmatch(row[i])
    ]
    clocks = [i for i in clocks if i not in dated]
    counts = [i for i in headed([*headings.HOURS, "epoch"]) if re.fullmatch(r"\d{1,3}", row[i])]
    known = [i for i in headed(headings.TIMES) if i in dated]
    known.sort(key=lambda i: i in days and ":" not in row[i])  # a bare date comes last
    if known and known[0] not in headed(headings.DATES):
        return known[:1]
    for day in (*headed(headings.DATES), *days):
        # Beside a timestamp that happens to be midnight, an `hour` only repeats it.
        if day in days and (parts := clocks if ":" in row[day] else clocks + counts):
            return [day, parts[0]]
    if len(parts := headed(["year", "month", "day", "hour"])) == 4 and not set(dated) - set(days):
        return parts + headed(["minute"])
    # A column headed as times is the one to complain about, even if its first cell is no time.
    unread = headed([name for name in headings.TIMES if name not in ("hour", "day", "tag")])
    unread = [i for i in unread if not headings.names_values(header[i])]
    starts = [i for i in dated if "start" in headings.words(header[i])]
    written = [i for i in dated if not row[i].isdigit()]
    return (known or starts or written or unread or dated)[:1]


def row_times(
    stamps: Stamps,
    cells: Sequence[Sequence[str]],
    place: Callable[[int], str],
    clock: Clock,
    series: np.ndarray | None,
) -> pd.DatetimeIndex:
    """Each row's time. `cells` holds the text of each of the stamps' columns."""
    if len(cells) == 1:
        texts = cells[0]
    else:
        rows = list(zip(*cells, strict=True))
        joined = {row: _joined(row, stamps.minutes_each) for row in set(rows)}
        texts = [joined[row] for row in rows]
    zone = "UTC" if stamps.utc else clock.timezone
    times = parse_times(texts, place, zone, clock.dayfirst, series, stamps.dayfirst)
    return times.tz_convert(time_zone(clock.timezone)) if stamps.utc and clock.timezone else times


def _joined(cells: Sequence[str], minutes_each: int) -> str:
    """One timestamp from a date and a time of day, or from a year, month, day and hour."""
    if len(cells) > 3:
        year, month, day, hour, minute, *_ = (*map(plain_id, cells), "0")
        return f"{year}-{month:0>2}-{day:0>2} {hour:0>2}:{minute:0>2}"
    day, *rest = map(plain_text, cells)
    clock = plain_id(" ".join(rest))
    if re.fullmatch(r"[0-9]{1,3}", clock):
        clock = "{:02}:{:02}".format(*divmod(int(clock) * minutes_each, 60))
    day = _MIDNIGHT.sub("", day)
    return day if ":" in day else f"{day} {clock}"


def counted_times(source: str, count: int, clock: Clock) -> pd.DatetimeIndex:
    """The times of rows that have none: a step apart, from the clock's start."""
    start = parse_time("start", clock.start, clock.timezone) if clock.start else clock.assumed_start
    if start is None or clock.step_minutes is None:
        fixes = ["the start option to the first row's time"] * (start is None)
        fixes += ["the step_minutes option to the minutes between rows"] * (not clock.step_minutes)
        raise InputError(f"{source}: it has no time column; add one, or set {' and '.join(fixes)}")
    require(clock.step_minutes > 0, "the step_minutes option must be above 0")
    if not clock.start:
        log.warning(
            "%s has no time column, so its first row is taken as %s; the start option changes that",
            source,
            start,
        )
    return pd.date_range(start, periods=count, freq=f"{clock.step_minutes}min")
