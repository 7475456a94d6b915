"""Columns of records, in whatever type a file has them, as plain arrays.

Ids, dates and times repeat, so each distinct value is read once.
"""

import datetime
import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lineshift.errors import InputError
from lineshift.files.tables import plain_id
from lineshift.files.tables.numerals import MISSING, parse_numbers
from lineshift.files.tables.timestamps import looks_like_time, parse_times

log = logging.getLogger(__name__)

DAY = 86_400
EPOCH = datetime.date(1970, 1, 1)
LAST_DAY = 84_000  # days from then, in the year 2199
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d"
_OFFSET = r"(?i)\d:\d\d.*(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)$|T\d{4,6}(?:Z|[+-].*)$"
_SERIAL = r"[3-6]\d{4}(?:[.,]\d+)?"  # a spreadsheet's days
# As in 20240331 17:05.
_COMPACT = r"^((?:19|20)\d\d)(\d\d)(\d\d)[ _-](\d\d?):?(\d\d)(?::?(\d\d))?"
# Unix time, in seconds or down to nanoseconds.
_UNIX = r"1\d{9}(?:\d{3}){0,3}(?:\.\d+)?|1\.\d{8,}[eE]\+?0?9"
_NUMBER = {  # by the decimal mark
    mark: re.compile(
        rf"[+\u2212-]?(\d+|\d{{1,3}}([{other} ']\d{{3}})+)?([{mark}]\d*)?([eE][+-]?\d\d?)?"
    )
    for mark, other in (".,", ",.")
}
_MOST_BAD_TIMES = 200  # distinct ones in a batch; with more, the column is at fault and not a cell
_SERIAL_OF_1970 = 25_569
_CLOCK = r"(?i)^(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([AP])M)?$"


class Times(NamedTuple):
    """Seconds since 1970, or NaN: in UTC where `zoned`, and otherwise on the wall clock."""

    seconds: np.ndarray
    zoned: np.ndarray


def distinct_texts(column: pa.Array) -> tuple[list[str], np.ndarray]:
    """The column's values as text, blank where missing, and each cell's place among them."""
    coded = _plain(column).dictionary_encode(null_encoding="encode")
    values = coded.dictionary.to_pylist()
    texts = [
        value.strip() if isinstance(value, str) else "" if pd.isna(value) else str(value).strip()
        for value in values
    ]
    return texts, coded.indices.to_numpy()


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    textual = pa.types.is_null(column.type) or pa.types.is_binary(column.type)
    return column.cast(pa.string()) if textual else column


def id_hashes(column: pa.Array) -> np.ndarray:
    """A number for each id that is the same in every run and every type of column. 0 if blank."""
    texts, codes = distinct_texts(column)
    ids = np.array([text if text.isalnum() else plain_id(text) for text in texts], dtype=object)
    blank = (ids == "") | (ids == "NA") | (ids == "NaN")  # TIDES's words for none
    return np.where(blank, np.uint64(0), pd.util.hash_array(ids))[codes]


def numbers(column: pa.Array, place: str, delimiter: str) -> np.ndarray:
    """NaN where missing or no number. Infinity stays, for the caller to count."""
    column = _plain(column)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column.to_numpy(zero_copy_only=False).astype(np.float64)
    texts, codes = distinct_texts(column)
    endless = np.array([text.lower().lstrip("+-") in ("inf", "infinity") for text in texts])
    # A text without a digit, such as the header of a file joined to this one, is no number.
    finite = [text if re.search(r"\d", text) else "" for text in texts]
    try:
        values = parse_numbers(finite, delimiter, lambda _: place)
    except InputError:
        readable = (
            [text * bool(form.fullmatch(text)) for text in finite] for form in _NUMBER.values()
        )
        sound = min(readable, key=lambda each: each.count(""))
        _warn(
            place,
            "a number",
            [text for text, kept in zip(finite, sound, strict=True) if text != kept],
        )
        values = parse_numbers(sound, delimiter, lambda _: place)
    return np.where(endless, np.inf, values)[codes]


def _warn(place: str, kind: str, bad: list[str]) -> None:
    if bad:
        others = f", nor {len(bad) - 1:,} other values" * (len(bad) > 1)
        log.warning("%s: %r is not %s%s, and is left out", place, bad[0][:40], kind, others)


def days(column: pa.Array, place: str, dayfirst: bool | None) -> np.ndarray:
    """Days since 1970, or NaN."""
    texts, codes = distinct_texts(column)
    dates = [re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", plain_id(text)) for text in texts]
    dates = [text[:10] if re.match(_ISO, text) else text for text in dates]
    return (_spelled(pd.Series(dates, dtype=object), place, dayfirst) // DAY)[codes]


def times(column: pa.Array, day: np.ndarray, place: str, dayfirst: bool | None) -> Times:
    """Timestamps, Unix times, or clock times of the service `day`, which may pass 24:00."""
    column = _plain(column)
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        filled = pc.if_else(pc.equal(column, ""), None, column)
        for kind in (pa.timestamp("ms"), pa.timestamp("ms", "UTC")):
            with suppress(pa.ArrowInvalid):
                filled[:1000].cast(kind)  # failing on every cell is slow
                column = filled.cast(kind)
                break
    if pa.types.is_duration(column.type):
        seconds = column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
        return Times(day * DAY + seconds, np.zeros(len(column), bool))
    if pa.types.is_timestamp(column.type):
        ticks = column.to_numpy(zero_copy_only=False)
        seconds = (ticks - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return Times(seconds, np.full(len(column), column.type.tz is not None))
    distinct, codes = distinct_texts(column)
    texts = pd.Series([plain_id(text) for text in distinct], dtype=object)
    clock, unix = _clock_seconds(texts), texts.str.fullmatch(_UNIX).to_numpy(bool)
    dated = texts.where(np.isnan(clock) & ~unix, "").str.replace(_COMPACT, _iso_form, regex=True)
    zoned = dated.str.contains(_OFFSET).to_numpy(bool)
    seconds = np.full(len(texts), np.nan)
    for part in (zoned, ~zoned):
        seconds[part] = _spelled(dated[part], place, dayfirst)
    stamps = texts[unix].to_numpy(np.float64)
    seconds[unix], zoned = stamps / 1000 ** (np.log10(stamps) // 3 - 3), zoned | unix
    return Times(
        np.where(np.isnan(clock)[codes], seconds[codes], day * DAY + clock[codes]), zoned[codes]
    )


def _iso_form(compact: re.Match[str]) -> str:
    year, month, day, hour, minute, second = compact.groups("00")
    return f"{year}-{month}-{day} {hour:0>2}:{minute}:{second}"


def _clock_seconds(texts: pd.Series) -> np.ndarray:
    """Since midnight, from such as 25:10:00 or 1:10 PM. NaN for anything else."""
    *numbers, half_of_day = (column for _, column in texts.str.extract(_CLOCK).items())
    hours, minutes, seconds = (each.to_numpy(np.float64, na_value=np.nan) for each in numbers)
    afternoon = half_of_day.isin(["P", "p"]).to_numpy()
    hours = np.where(half_of_day.notna(), hours % 12 + 12 * afternoon, hours)
    return 3600 * hours + 60 * minutes + np.nan_to_num(seconds)


def _spelled(texts: pd.Series, place: str, dayfirst: bool | None) -> np.ndarray:
    """Seconds since 1970, of texts that all have an offset or all lack one. NaN for no time."""
    seconds = np.full(len(texts), np.nan)
    iso = texts.str.match(r"\d{4}-\d\d-\d\d(?:$|[T ]\d\d:\d\d[\d:.+Z-]*$)").to_numpy(bool)
    moments = pd.to_datetime(texts[iso], format="ISO8601", errors="coerce", utc=True)
    seconds[iso] = (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    serial = texts.str.fullmatch(_SERIAL).to_numpy(bool)
    serials = texts[serial].str.replace(",", ".").to_numpy(np.float64)
    seconds[serial] = np.round((serials - _SERIAL_OF_1970) * DAY)
    others = [
        at
        for at, text in enumerate(texts)
        if (not iso[at] or " 24:00" in text or "T24:00" in text)
        and text.lower() not in MISSING
        and looks_like_time(text)
    ]
    if others:
        seconds[others] = _parsed(texts.iloc[others].tolist(), place, dayfirst)
    unread = texts[np.isnan(seconds)]
    _warn(place, "a date or time", unread[~unread.str.lower().isin(MISSING)].tolist())
    return seconds


def _parsed(texts: list[str], place: str, dayfirst: bool | None) -> np.ndarray:
    """NaN for a few texts that are no time. Dates that could be read two ways are refused."""

    def parse(some: list[str], order: bool | None) -> np.ndarray:
        moments = parse_times(some, lambda _: place, "UTC", order) - pd.Timestamp(0, tz="UTC")
        return moments.total_seconds().to_numpy()

    def unreadable(some: list[str]) -> Iterator[str]:
        for order in (True, False) if dayfirst is None else (dayfirst,):
            with suppress(InputError):
                parse(some, order)
                return
        if len(some) == 1:
            yield some[0]
        else:
            yield from unreadable(some[: len(some) // 2])
            yield from unreadable(some[len(some) // 2 :])

    with suppress(InputError):
        return parse(texts, dayfirst)
    bad = set(islice(unreadable(texts), _MOST_BAD_TIMES))
    sound, seconds = np.array([text not in bad for text in texts]), np.full(len(texts), np.nan)
    if sound.any():
        seconds[sound] = parse([text for text in texts if text not in bad], dayfirst)
    return seconds
