"""Columns of records, in whatever type a file has them, as plain arrays.

Ids, dates and times repeat, so each distinct value is read once.
"""

import datetime
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lineshift.files.tables import plain_id
from lineshift.files.tables.numerals import MISSING, parse_numbers
from lineshift.files.tables.timestamps import looks_like_time, parse_times

DAY = 86_400
EPOCH = datetime.date(1970, 1, 1)
LAST_DAY = 84_000  # days from then, in the year 2199
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d"
_OFFSET = (
    r"(?i)\d:\d\d.*(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)$|T\d{4,6}(?:Z|[+-].*)$|^1\d{9}(?:\d{3})?$"
)
_SERIAL = r"[3-6]\d{4}(?:[.,]\d+)?"  # a spreadsheet's days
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
    texts = ["" if pd.isna(value) else str(value).strip() for value in values]
    return texts, coded.indices.to_numpy()


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    textual = pa.types.is_null(column.type) or pa.types.is_binary(column.type)
    return column.cast(pa.string()) if textual else column


def id_hashes(column: pa.Array) -> np.ndarray:
    """A number for each id that is the same in every run and every type of column. 0 if blank."""
    texts, codes = distinct_texts(column)
    ids = np.array([plain_id(text) for text in texts], dtype=object)
    blank = np.isin(ids, ["", "NA", "NaN"])  # TIDES's words for a missing value
    return np.where(blank, np.uint64(0), pd.util.hash_array(ids))[codes]


def numbers(column: pa.Array, place: str, delimiter: str) -> np.ndarray:
    """NaN where missing. Infinity stays, for the caller to count."""
    column = _plain(column)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column.to_numpy(zero_copy_only=False).astype(np.float64)
    texts, codes = distinct_texts(column)
    endless = np.array([text.lower().lstrip("+-") in ("inf", "infinity") for text in texts])
    # A text without a digit, such as the header of a file joined to this one, is no number.
    finite = [text if re.search(r"\d", text) else "" for text in texts]
    return np.where(endless, np.inf, parse_numbers(finite, delimiter, lambda _: place))[codes]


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
    clock = _clock_seconds(texts)
    dated = texts.where(np.isnan(clock), "")
    zoned = dated.str.contains(_OFFSET).to_numpy(bool)
    seconds = np.full(len(texts), np.nan)
    for part in (zoned, ~zoned):
        seconds[part] = _spelled(dated[part], place, dayfirst)
    return Times(
        np.where(np.isnan(clock)[codes], seconds[codes], day * DAY + clock[codes]), zoned[codes]
    )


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
        parsed = parse_times(texts.iloc[others].tolist(), lambda _: place, "UTC", dayfirst)
        seconds[others] = (parsed - pd.Timestamp(0, tz="UTC")).total_seconds()
    return seconds
