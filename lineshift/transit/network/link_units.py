"""Telling link times in minutes from seconds, hours and speeds."""

import logging
import re

import numpy as np

from lineshift.errors import InputError, require, some
from lineshift.files.tables import Table
from lineshift.files.tables.sheets import column_key

log = logging.getLogger(__name__)

_MINUTES = ("minutes", "minute", "mins", "min")
_SECONDS = ("seconds", "second", "secs", "sec", "s")
_OTHER_TIMES = (*_SECONDS, "hours", "hour", "hrs", "hr", "h", "milliseconds", "ms")
_SPEEDS = ("mph", "kmh", "kph", "kmph", "kmhr", "mps")
_UNMISTAKABLE = {"seconds", "secs", "sec", "milliseconds", "speed", *_SPEEDS}
_SUSPECT = 20  # times the nominal time; seconds make it about 60
_SHUT = 600  # beyond any time in seconds: like 999, a way to say that the link is shut
_MANY_LINKS = 10


def _headings(stem: str, units: tuple[str, ...]) -> list[str]:
    return [f"{stem}{joint}{unit}" for unit in units for joint in ("_", "_in_")]


# In order of preference. Those in other units are listed so that they are refused by name.
TIME_HEADINGS = (
    *_headings("travel_time", _MINUTES),
    *_headings("time", _MINUTES),
    "minutes",
    *_headings("travel_time", _OTHER_TIMES),
    "time",
    *_headings("time", _OTHER_TIMES),
    "seconds",
    "speed",
    *_headings("speed", _SPEEDS),
    *_SPEEDS,
)


def check_unit(table: Table) -> None:
    """Refuse a table whose heading, or whose `unit` column, says that it is not in minutes."""
    heading = table.headings["travel_time"]
    units = _units(heading)
    words = set(re.findall(r"[a-z]+", heading.lower()))
    is_speed = bool(units & set(_SPEEDS)) or "speed" in column_key(heading)
    fix = "divide each link's length by its speed" if is_speed else "convert them"
    require(
        not (is_speed or units & set(_OTHER_TIMES) or words & _UNMISTAKABLE),
        f"{table.source}: the column is headed {heading!r}, but times must be in minutes; "
        f"{fix}, and head the column travel_time",
    )
    if "unit" in table:
        known = [column_key(cell) not in (*_OTHER_TIMES, *_SPEEDS) for cell in table.text("unit")]
        table.check(np.array(known, dtype=bool), "unit", "times must be in minutes; convert them")


def check_ratios(table: Table, ratios: np.ndarray, share: float) -> None:
    """Refuse times that are typically too long to be minutes, and name the odd one that is.

    `ratios` holds each row's time over the nominal one, and `share` is the part of the network's
    links that the table sets. A heading that says minutes is believed, unless most links are set.
    """
    shut = np.isin(table.numbers("travel_time"), (999, 9999)) | (ratios > _SHUT)
    says_minutes = bool(_units(table.headings["travel_time"]) & set(_MINUTES))
    widespread = share > 0.5 and len(ratios) >= _MANY_LINKS
    typical = np.median(ratios if widespread else np.where(shut, 1, ratios))
    suspect = np.flatnonzero(ratios > _SUSPECT).tolist()
    rows = some(table.rows[row] for row in suspect)
    if typical > _SUSPECT and (widespread or not says_minutes):
        if_real = "" if widespread else ", or head the column minutes if the jam is real"
        raise InputError(
            f"{table.source}: its times are about {typical:.0f} times the nominal ones "
            f"(row {rows}); give them in minutes{if_real}"
        )
    if len(suspect):
        log.warning(
            "%s: %d of its times are over %d times the nominal ones (row %s), and are read as "
            "minutes",
            table.source,
            len(suspect),
            _SUSPECT,
            rows,
        )


def _units(heading: str) -> set[str]:
    """What could be the heading's unit: the text in brackets, and what follows `time`."""
    after_name = re.sub(r"^(travel)?time", "", column_key(heading))
    bracketed = map(column_key, re.findall(r"[(\[](.*?)[)\]]", heading))
    return {unit.removeprefix("in") for unit in (after_name, *bracketed)}
