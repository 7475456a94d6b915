"""Tables of vehicle locations in any order, sorted into days on disk."""

import datetime
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from lineshift.files.tables import plain_id
from lineshift.files.tables.timestamps import time_zone
from lineshift.transit.avl import cells
from lineshift.transit.avl.in_service import SERVICE_HEADINGS
from lineshift.transit.avl.positions.pings import PING, SignOn, SignOns, TimeSpan
from lineshift.transit.avl.record_files import (
    Headings,
    RowBatch,
    named_day,
    read_batches,
    record_files,
    trips_beside,
)
from lineshift.transit.avl.settings import ObserveSettings, VisitColumns


def _flattened(*fields: str) -> tuple[str, ...]:
    """The headings that fields of GTFS-Realtime's VehiclePosition get in a table."""
    prefixes = "", "vehicle.", "entity.vehicle.", "vehicle_position."
    return tuple(prefix + name for name in fields for prefix in prefixes)


_HEADINGS = {
    "time": ("event_timestamp", *_flattened("timestamp"), "datetime", "time", "header.timestamp"),
    "latitude": (*_flattened("latitude"), "lat", *_flattened("position.latitude")),
    "longitude": (
        *_flattened("longitude"),
        "lon",
        "lng",
        "long",
        *_flattened("position.longitude"),
    ),
    "vehicle": (
        "vehicle_id",
        *_flattened("vehicle.id"),
        "vehicle",
        "bus_id",
        *_flattened("vehicle.label"),
    ),
    "trip": ("trip_id_performed", *_flattened("trip_id", "trip.trip_id")),
    "scheduled": ("trip_id_scheduled",),
    "route": (*_flattened("route_id", "trip.route_id"), "route"),
    "direction": _flattened("direction_id", "trip.direction_id"),
    "date": ("service_date", *_flattened("start_date", "trip.start_date")),
    "start": _flattened("trip.start_time", "start_time"),
    "relationship": _flattened("trip.schedule_relationship", "schedule_relationship"),
    "occupancy": _flattened("occupancy_status"),
    **SERVICE_HEADINGS,
}
_MARKING = ("relationship", "occupancy", *SERVICE_HEADINGS)
_TEXTS = ("vehicle", "trip", "scheduled", "route", "direction", "start", *_MARKING)
_ZONES = 15 * 3600  # seconds by which a wall clock may differ from UTC


def location_files(path: Path, alone: bool, columns: VisitColumns) -> list[Path]:
    """Those named for vehicle_locations. With no messages beside them, any unnamed table does."""
    if not path.is_dir():
        return [path] if alone and ".pb" not in path.suffixes else []
    return record_files(path, "vehicle_locations", _location_columns(columns), unnamed=alone)


def _location_columns(columns: VisitColumns) -> Headings:
    """The usual headings, or the user's. One that the user named must be there."""
    chosen = {name: getattr(columns, name, None) for name in _HEADINGS}
    named = {name: (heading,) for name, heading in chosen.items() if heading}
    required = [("time",), ("latitude",), ("longitude",), ("vehicle", "trip", "scheduled")]
    return Headings(_HEADINGS | named, [*dict.fromkeys([*required, *((n,) for n in named)])])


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
        wanted = _location_columns(self._settings.columns)
        beside = [file for file in trips_beside(path) if file not in files]
        files = [file for file in files if self._may_matter(file, wanted)]
        of_trips = Headings(
            {name: (*wanted.headings[name], *_HEADINGS[name]) for name in (*_TEXTS, "date")}, []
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
            if day := named_day(path):
                first = pd.Timestamp(day).timestamp()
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
        numbers, said = np.zeros((len(kinds), 2), np.int32), self._sign_ons.feed_ids.marks
        for at, (date, texts) in enumerate(kinds):
            if texts["trip"]:
                day = date or self._day_of(pings["time"], codes, at)
                trip = plain_id(texts["trip"])
                stated = self._performed.get((day, trip)) or self._performed.get((None, trip), {})
                texts = {name: text or stated.get(name, "") for name, text in texts.items()}
            marks = 0
            for name in _MARKING:
                marks |= said(name, texts.pop(name))
            numbers[at] = self._sign_ons.numbers(SignOn(date=date, marks=marks, **texts))
        pings["vehicle"], pings["sign_on"] = numbers[codes].T
        return self._span.sound(pings, self._account)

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
