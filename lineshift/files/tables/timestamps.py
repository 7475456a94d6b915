"""Timestamps in their usual spellings, and the time zones that they belong to."""

import datetime
import logging
import re
import warnings
import zoneinfo
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from lineshift.errors import InputError
from lineshift.files.tables.clock_changes import localized

log = logging.getLogger(__name__)

_OFFSET = re.compile(
    r"(.*\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M)?|\d{8}T\d{4,6}) ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)",
    re.I,
)
_SHORT_DATE = re.compile(
    r"(?P<first>\d{1,2})(?P<mark>[./-]) ?(?P<second>\d{1,2})[./-] ?(\d{4}|\d{2})(?!\d),?(.*)"
)
_DATE = re.compile(
    r"\d{4}[-/.年]\d{1,2}[-/.月]\d|\d{8}T\d{4}|.*[A-Za-z]{3}.*\d\d.*\d:\d\d|.*\d.*[A-Za-z]{3}.*\d{4}"
)
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")  # a spreadsheet's days since 1899-12-30
_DIGITS = re.compile(r"1\d{9}(\d{3})?|(19|20)\d{10}(\d\d)?")  # Unix time, or YYYYMMDDhhmm[ss]


def looks_like_time(text: str) -> bool:
    """Whether the text has the shape of a date or a Unix time. It may still fail to parse."""
    text = text.strip()
    return bool(_SHORT_DATE.fullmatch(text) or _DATE.match(text) or _DIGITS.fullmatch(text))


def time_zone(name: str | None) -> datetime.tzinfo | None:
    """The zone with an IANA name such as `Europe/Helsinki`, or a fixed offset such as `+02:00`."""
    if name is None:
        return None
    try:
        if re.fullmatch(r"(UTC)?[+-]\d\d:\d\d", name):
            return datetime.timezone(
                datetime.timedelta(minutes=_offset_minutes(name.removeprefix("UTC")))
            )
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InputError(
            f"the time zone {name!r} is not known; use a name such as Europe/Helsinki"
        ) from error


def in_zone(moment: pd.Timestamp, zone: datetime.tzinfo | None) -> pd.Timestamp:
    """The moment on another clock. Where either has no zone, the wall-clock time is kept."""
    if zone is None:
        return moment.tz_localize(None)
    return moment.tz_convert(zone) if moment.tz else moment.tz_localize(zone, True, "shift_forward")


def parse_time(option: str, text: str, zone: str | None = None) -> pd.Timestamp:
    """One timestamp that the user typed, as the value of `option`, which any error names."""
    return parse_times([text], lambda _: option, zone)[0]


def parse_times(
    texts: Sequence[str],
    place: Callable[[int], str],
    zone: str | None = None,
    dayfirst: bool | None = None,
    series: np.ndarray | None = None,
    usually_dayfirst: bool | None = None,
) -> pd.DatetimeIndex:
    """Parse a column of timestamps.

    With a `zone`, times without an offset are on its clock, and the others are moved to it.
    `series` numbers each row's sensor, which helps when the clocks go back. `usually_dayfirst`
    settles dates that neither `dayfirst` nor the dates themselves do.
    """
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    firsts = np.unique(codes, return_index=True)[1]

    def where(index: int) -> str:
        return f"{place(int(firsts[index]))}: {distinct[index][:40]!r}"

    parts = [_split_offset(text.strip()) for text in distinct]
    clocks = _wall_clocks([clock for clock, _ in parts], where, dayfirst, usually_dayfirst)
    offsets = [offset for _, offset in parts]
    tz = time_zone(zone)
    if all(offset is None for offset in offsets):
        return clocks[codes] if tz is None else localized(clocks[codes], tz, place, series)
    if None in offsets:
        raise InputError(
            f"{where(offsets.index(None))} has no UTC offset and others do; give all one, or none"
        )
    moments = (clocks - pd.to_timedelta(offsets, unit="min")).tz_localize("UTC").as_unit("s")
    if tz is None:
        tz = datetime.timezone(datetime.timedelta(minutes=offsets[int(moments.argmax())] or 0))
        if len(set(offsets)) > 1:
            log.warning(
                "%s: the UTC offset changes, and all times are put on %s; set the timezone option",
                place(0),
                tz,
            )
    return moments.tz_convert(tz)[codes]


def _offset_minutes(text: str) -> int:
    if text[0] not in "+-":
        return 0
    digits = text[1:].replace(":", "")
    return (int(digits[:2]) * 60 + int(digits[2:] or 0)) * (-1 if text[0] == "-" else 1)


def _split_offset(text: str) -> tuple[str, int | None]:
    """The wall-clock part of a time, and its offset from UTC if it states one."""
    if _DIGITS.fullmatch(text) and len(text) in (10, 13):
        return pd.Timestamp(int(text[:10]), unit="s").isoformat(), 0
    if _SERIAL.fullmatch(text):
        return (
            pd.Timestamp("1899-12-30") + pd.Timedelta(days=float(text.replace(",", ".")))
        ).round("min").isoformat(), None
    match = _OFFSET.fullmatch(text)
    if match and abs(minutes := _offset_minutes(match[2])) < 24 * 60:
        return match[1], minutes
    return text, None


def _wall_clocks(
    texts: list[str], where: Callable[[int], str], dayfirst: bool | None, usually: bool | None
) -> pd.DatetimeIndex:
    short = {
        index: match for index, text in enumerate(texts) if (match := _SHORT_DATE.fullmatch(text))
    }
    if short and dayfirst is None:
        dayfirst = _day_comes_first(short, where, usually)
    clocks = []
    for index, text in enumerate(texts):
        if match := short.get(index):
            first, _, second, year, rest = match.groups()
            day, month = (first, second) if dayfirst else (second, first)
            if len(year) == 2:
                year = "20" + year
            text = f"{year}-{month:0>2}-{day:0>2}{rest}"
        clock = _wall_clock(text) if looks_like_time(text) else None
        if clock is None or clock.tzinfo is not None or not 1970 <= clock.year < 2200:
            raise InputError(f"{where(index)} is not a date and time; write it as 2024-03-31 17:05")
        clocks.append(clock)
    return pd.DatetimeIndex(clocks).round("s").as_unit("s")


def _wall_clock(text: str) -> datetime.datetime | None:
    text = re.sub("[年月]", "-", text).replace("日", " ").replace("\u202f", " ")
    if day_end := re.fullmatch(r"(.*[ T])24:00(:00)?", text):
        day = _wall_clock(f"{day_end[1]}00:00")
        return day + datetime.timedelta(days=1) if day and day.year < 9999 else None
    try:
        return datetime.datetime.fromisoformat(f"{text[:8]}T{text[8:]}" if text.isdigit() else text)
    except ValueError:
        if re.match(r"\d{4}[-/.](1[3-9]|[2-9]\d)", text):
            return None  # pandas would swap the day and the month
    try:
        with warnings.catch_warnings(action="error"):
            return pd.Timestamp(text).to_pydatetime()
    except (ValueError, OverflowError, Warning):
        return None


def _day_comes_first(
    dates: dict[int, re.Match[str]], where: Callable[[int], str], usually: bool | None
) -> bool:
    """Whether dates such as 03/04/2024 put the day before the month."""
    if any(int(match["first"]) > 12 for match in dates.values()):
        return True
    if any(int(match["second"]) > 12 for match in dates.values()):
        return False
    if usually is not None:
        return usually
    for index, match in dates.items():
        dotted = match["mark"] == "."  # nobody writes month.day.year
        if int(match["first"]) != int(match["second"]) and not dotted:
            raise InputError(
                f"{where(index)} could have the day or the month first; write dates as 2024-03-31, "
                "or set the dayfirst option to true or false"
            )
    return True
