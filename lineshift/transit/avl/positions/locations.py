"""Tables of vehicle locations in any order, sorted into days on disk."""

import datetime
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from lineshift.files.tables import plain_id
from lineshift.files.tables.sheets import column_key
from lineshift.files.tables.timestamps import time_zone
from lineshift.transit.avl import cells
from lineshift.transit.avl.positions.pings import PING, SignOn, SignOns, TimeSpan, tally
from lineshift.transit.avl.record_files import (
    Headings,
    RowBatch,
    read_batches,
    table_files,
    trips_beside,
)
from lineshift.transit.avl.settings import ObserveSettings

_HEADINGS = {
    "time": ("event_timestamp", "timestamp", "vehicle_timestamp", "datetime", "time"),
    "latitude": ("latitude", "lat", "position_latitude"),
    "longitude": ("longitude", "lon", "lng", "long", "position_longitude"),
    "vehicle": ("vehicle_id", "vehicle", "bus_id", "vehicle_label"),
    "trip": ("trip_id_performed", "trip_id"),
    "scheduled": ("trip_id_scheduled",),
    "route": ("route_id", "route"),
    "direction": ("direction_id",),
    "date": ("service_date", "start_date"),
    "kind": ("trip_type",),
}
_TEXTS = ("vehicle", "trip", "scheduled", "route", "direction", "kind")
_EMPTY_RUNS = ("deadhead", "layover", "pullout", "pullin", "extrapull", "othernotinservice")
_ONE_DAY = re.compile(r"/service_date=(\d{4}-\d\d-\d\d)/|/(\d{4}-\d\d-\d\d)\.[^/]+$")
_ZONES = 15 * 3600  # seconds by which a wall clock may differ from UTC


def location_files(path: Path, alone: bool) -> list[Path]:
    """Those named for vehicle_locations. With no messages beside them, any unnamed table does."""
    if not path.is_dir():
        return [path] if alone and ".pb" not in path.suffixes else []
    named = table_files(path, "vehicle_locations")
    unnamed = table_files(path, "stop_visits") if alone and not named else []
    return named or [
        file for file in unnamed if "stopvisits" not in column_key(str(file.relative_to(path)))
    ]


class Locations:
    """A store of tables' positions, which reads them once and gives back a day at a time.

    Attributes:
        days: Those that have a position.
    """

    def __init__(
        self,
        folder: Path,
        sign_ons: SignOns,
        span: TimeSpan,
        settings: ObserveSettings,
        account: Counter[str],
    ) -> None:
        self._folder, self._sign_ons, self._span = folder, sign_ons, span
        self._settings, self._account = settings, account
        self._performed: dict[tuple[datetime.date | None, str], dict[str, str]] = {}
        self.days: set[datetime.date] = set()

    def add(self, path: Path, files: list[Path]) -> None:
        """Read the files that were found at `path`, with any trips_performed beside them."""
        chosen = {name: getattr(self._settings.columns, name, None) for name in _HEADINGS}
        named = {name: (heading,) for name, heading in chosen.items() if heading}
        required = [("time",), ("latitude",), ("longitude",), ("vehicle", "trip", "scheduled")]
        wanted = Headings(_HEADINGS | named, [*dict.fromkeys([*required, *((n,) for n in named)])])
        beside = [file for file in trips_beside(path) if file not in files]
        files = [file for file in files if self._may_matter(file, wanted)]
        of_trips = Headings(
            {name: (*named.get(name, ()), *_HEADINGS[name]) for name in (*_TEXTS, "date")}, []
        )
        for file in beside if files else ():
            for batch in read_batches(file, of_trips, Counter()):
                for date, texts in self._kinds(batch, self._service_days(batch))[0]:
                    known = self._performed.setdefault((date, plain_id(texts["trip"])), {})
                    known.update((name, text) for name, text in texts.items() if text)
        for file in files:
            for batch in read_batches(file, wanted, self._account):
                self._file(self._pings(batch))

    def read(self, day: datetime.date) -> np.ndarray:
        """The day's positions."""
        return np.fromfile(self._folder / str(day), PING) if day in self.days else np.zeros(0, PING)

    def _may_matter(self, path: Path, wanted: Headings) -> bool:
        """False if its name or its folder is a day outside the span, or its statistics say so."""
        first, last = -np.inf, np.inf
        try:
            if day := _ONE_DAY.search(path.absolute().as_posix()):
                first = pd.Timestamp(day[1] or day[2]).timestamp()
                last = first + 2 * cells.DAY
            with pyarrow.parquet.ParquetFile(path) as file:
                (at,) = wanted.find(file.schema.names)["time"]
                groups = map(file.metadata.row_group, range(file.num_row_groups))
                ranges = [group.column(at).statistics for group in groups]
            if all(isinstance(each.min, datetime.datetime) for each in ranges):
                first = min(pd.Timestamp(each.min).timestamp() for each in ranges)
                last = max(pd.Timestamp(each.max).timestamp() for each in ranges)
        except (pa.ArrowException, OSError, KeyError, ValueError, AttributeError):
            pass  # it is text, has no statistics, or has a flaw that reading it will name
        return first - _ZONES <= self._span.end and last + _ZONES >= self._span.start

    def _service_days(self, batch: RowBatch) -> np.ndarray:
        if "date" not in batch.columns:
            return np.full(len(batch), np.nan)
        place = f"{batch.source}, the service date"
        return cells.days(batch.columns["date"], place, self._settings.dayfirst)

    def _pings(self, batch: RowBatch) -> np.ndarray:
        """The batch's usable positions. The others go into the account."""
        pings, days = np.zeros(len(batch), PING), self._service_days(batch)
        for name in ("longitude", "latitude"):
            place = f"{batch.source}, the {name}"
            pings[name] = cells.numbers(batch.columns[name], place, batch.delimiter)
        seconds, zoned = cells.times(
            batch.columns["time"], days, f"{batch.source}, the time", self._settings.dayfirst
        )
        zone = time_zone(self._settings.timezone) or self._span.zone
        pings["time"] = np.where(zoned, seconds, _in_utc(seconds, zone))
        kinds, codes = self._kinds(batch, days)
        numbers, empty = np.zeros((len(kinds), 2), np.int32), np.zeros(len(kinds), bool)
        for at, (date, texts) in enumerate(kinds):
            if texts["trip"]:
                day = date or self._day_of(pings["time"], codes, at)
                stated = self._performed.get((day, plain_id(texts["trip"])), {})
                texts = {name: text or stated.get(name, "") for name, text in texts.items()}
            empty[at] = column_key(texts.pop("kind")).startswith(_EMPTY_RUNS)
            numbers[at] = self._sign_ons.numbers(SignOn(date=date, **texts))
        pings["vehicle"], pings["sign_on"] = numbers[codes].T
        tally(self._account, "not in service", empty[codes].sum())
        return self._span.sound(pings[~empty[codes]], self._account)

    def _day_of(self, times: np.ndarray, codes: np.ndarray, code: int) -> datetime.date | None:
        """For looking up a trip whose rows have no service date."""
        if not self._performed:
            return None
        time = times[np.argmax(codes == code)]
        return self._span.day(time) if 0 < time < cells.LAST_DAY * cells.DAY else None

    def _kinds(
        self, batch: RowBatch, days: np.ndarray
    ) -> tuple[list[tuple[datetime.date | None, dict[str, str]]], np.ndarray]:
        """The distinct combinations of a service date and the ids, and each row's place in them."""
        days = np.where((days >= 0) & (days < cells.LAST_DAY), days, -1).astype(np.int64)
        present = [name for name in _TEXTS if name in batch.columns]
        columns = {name: cells.distinct_texts(batch.columns[name]) for name in present}
        codes = pd.factorize(days)[0]
        for texts, own in columns.values():
            codes = pd.factorize(codes * len(texts) + own)[0]
        kinds = []
        for row in np.unique(codes, return_index=True)[1]:
            found = {name: texts[own[row]] for name, (texts, own) in columns.items()}
            stated = {name: text for name, text in found.items() if text not in ("NA", "NaN")}
            date = cells.EPOCH + datetime.timedelta(int(days[row])) if days[row] >= 0 else None
            kinds.append((date, dict.fromkeys(_TEXTS, "") | stated))
        return kinds, codes

    def _file(self, pings: np.ndarray) -> None:
        """Append each position to its day's file."""
        quarters, codes = np.unique(pings["time"] // 900, return_inverse=True)
        days = np.array([self._span.day(900 * each).toordinal() for each in quarters])[codes]
        for ordinal in np.unique(days):
            self.days.add(day := datetime.date.fromordinal(ordinal))
            with (self._folder / str(day)).open("ab") as stream:
                stream.write(pings[days == ordinal].tobytes())


def _in_utc(wall: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
    """NaN for a time that the clocks skipped, or showed twice."""
    wall = np.where((wall > 0) & (wall < cells.LAST_DAY * cells.DAY), wall, np.nan)
    minutes, codes = np.unique(wall // 60 * 60, return_inverse=True)
    clocks = pd.to_datetime(minutes, unit="s")
    placed = clocks.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return wall + (placed.tz_convert(None) - clocks).total_seconds().to_numpy()[codes]
