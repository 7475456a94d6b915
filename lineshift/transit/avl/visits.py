"""Stop visits in any order, sorted into service days on disk so that one is in memory at a time."""

import datetime
import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from lineshift.errors import require, some
from lineshift.transit.avl import cells
from lineshift.transit.avl.causes import NO_DATE, OUTSIDE
from lineshift.transit.avl.in_service import SERVICE_HEADINGS, left_out
from lineshift.transit.avl.network_index import NetworkIndex
from lineshift.transit.avl.performed_trips import EARLIEST_HOUR, HOUR, LATEST_HOUR
from lineshift.transit.avl.record_files import Headings, RowBatch, named_day, read_batches
from lineshift.transit.avl.settings import ObserveSettings, Period, VisitColumns
from lineshift.transit.avl.trip_identity import visit_times

log = logging.getLogger(__name__)

# How visits that were made from positions or trip updates say so, in a column `timed_by`.
TRACK, REPORTS, WHOLE_MINUTES = "a close track", "reports", "whole minutes"
VISIT = np.dtype(
    [
        ("trip", np.uint64),  # a hash of the id, as is the vehicle; 0 if blank
        ("vehicle", np.uint64),
        ("sequence", np.float64),
        ("stop", np.int32),  # the network's number, or -1
        ("arrival", np.float64),  # see `cells.Times`
        ("departure", np.float64),
        ("arrival_zoned", np.bool_),
        ("departure_zoned", np.bool_),
        ("boardings", np.float32),
        ("alightings", np.float32),
        ("scheduled", np.int32),  # see `NetworkIndex.trip_number`
        ("marks", np.uint8),  # see `FeedIds.marks`
        ("derived", np.bool_),  # made from positions or trip updates
        ("tracked", np.bool_),  # from positions so close together that they show any layover
        ("coarse", np.bool_),  # from a delay in whole minutes
    ]
)
_TRIP = np.dtype([(name, VISIT[name]) for name in ("trip", "vehicle", "scheduled", "marks")])
_HEADINGS = {
    "date": ("service_date",),
    "trip": ("trip_id_performed", "trip_id"),
    "sequence": ("trip_stop_sequence", "stop_sequence"),  # the second is of TIDES's drafts
    "stop": ("stop_id",),
    "arrival": ("actual_arrival_time",),
    "departure": ("actual_departure_time",),
    "boardings": ("boarding_1",),
    "alightings": ("alighting_1",),
    "boardings_2": ("boarding_2",),
    "alightings_2": ("alighting_2",),
    "vehicle": ("vehicle_id",),
    "status": ("schedule_relationship",),
    "scheduled": ("trip_id_scheduled",),
    "route": ("route_id",),
    "timed_by": ("timed_by",),
    **SERVICE_HEADINGS,
}
_OF_TRIPS = ("date", "trip", "vehicle", "scheduled", "route", *SERVICE_HEADINGS)
_MARKING = ("trip", "scheduled", "route", "relationship", *SERVICE_HEADINGS)
_EVERY_DAY = -1  # for the trips of a table without dates
_MISDATED = 0.05  # of the visits; more than these are no stray rows
_LEAST_KNOWN = 0.05  # of the visits; ids that are small numbers can match by chance


def visit_columns(columns: VisitColumns) -> Headings:
    """TIDES's columns, or the user's. One that the user named must be there."""
    named = {name: (heading,) for name, heading in asdict(columns).items() if heading}
    required = [("date",), ("trip",), ("stop",), ("arrival", "departure")]
    return Headings(_HEADINGS | named, list(dict.fromkeys([*required, *((n,) for n in named)])))


def frame_batch(source: str, frame: pd.DataFrame, columns: VisitColumns) -> RowBatch:
    """Stop visits that are in memory already."""
    wanted, header = visit_columns(columns), [str(name) for name in frame.columns]
    lacking = wanted.lacking(header)
    require(not lacking, f"{source}: it has no column {', and no '.join(lacking)}")
    found = {name: frame.iloc[:, places[0]] for name, places in wanted.find(header).items()}
    typed = {
        name: column.astype("string") if column.dtype == object else column
        for name, column in found.items()
    }
    table = pa.table({name: pa.array(column) for name, column in typed.items()})
    return RowBatch(source, {name: table[name].combine_chunks() for name in typed})


def in_service(visits: np.ndarray, account: Counter[str]) -> np.ndarray:
    """The visits of buses in service. `account` gets the others."""
    reasons = left_out(visits["marks"])
    account.update({reason: int(rows.sum()) for reason, rows in reasons.items()})
    dropped = np.any([*reasons.values()], axis=0)
    return visits[~dropped] if dropped.any() else visits


def visits_until(visits: np.ndarray, moment: pd.Timestamp) -> np.ndarray:
    """The visits that had begun by a moment on the records' clock, without any later time."""
    zoned, wall = moment.timestamp(), moment.tz_localize(None).timestamp()
    for name in ("arrival", "departure"):
        visits[name][visits[name] > np.where(visits[f"{name}_zoned"], zoned, wall)] = np.nan
    return visits[np.isfinite(visit_times(visits))]


class DaySorter:
    """A sorter on disk, which takes batches of visits and gives back service days.

    Attributes:
        account: The rows that belong to no day of the period, by the reason.
    """

    def __init__(
        self, folder: Path, index: NetworkIndex, settings: ObserveSettings, period: Period
    ) -> None:
        self._folder, self._index, self._settings = folder, index, settings
        self._first = (period.first_day - cells.EPOCH).days
        self._last = (period.last_day - cells.EPOCH).days
        self._days: set[int] = set()
        self._rows = self._known = 0
        self._unknown: dict[str, None] = {}
        self._zoned = False
        self._misdated = Counter[int]()  # rows, by the days from their service dates to their times
        self.account = Counter[str]()

    def add(self, batch: RowBatch) -> None:
        """File the batch's rows under their days."""
        day = self._service_days(batch)
        visits = self._visits(batch, day)
        kept = np.ones(len(batch), bool)
        followed = (visits["vehicle"] > 0) & np.isfinite(visits["sequence"])
        for reason, dropped in (
            (NO_DATE, ~((day >= 0) & (day < cells.LAST_DAY))),
            (OUTSIDE, (day < self._first) | (day > self._last)),
            ("no trip", (visits["trip"] == 0) & ~followed),
        ):
            self.account += Counter({reason: int((kept & dropped).sum())})
            kept &= ~dropped
        day, visits = day[kept], visits.compress(kept)
        buses = ~np.any([*left_out(visits["marks"]).values()], axis=0)
        self._rows += int(buses.sum())
        self._known += int((visits["stop"][buses] >= 0).sum())
        self._zoned |= bool((visits["arrival_zoned"] | visits["departure_zoned"]).any())
        hours = (visit_times(visits) - day * cells.DAY)[buses] / HOUR
        far = hours[(hours < EARLIEST_HOUR) | (hours > LATEST_HOUR)]
        self._misdated.update((far // 24).astype(int).tolist())
        self._file("visits", day, visits)
        self._days.update(np.unique(day).astype(int).tolist())

    def add_trips(self, files: Iterable[Path]) -> None:
        """Take from trips_performed what it says of each trip's vehicle, timetable and service."""
        chosen = visit_columns(self._settings.columns).headings
        headings = {name: (*chosen[name], *_HEADINGS[name]) for name in _OF_TRIPS}
        headings["date"] += ("date",)  # of TIDES's drafts
        wanted = Headings(headings | {"relationship": _HEADINGS["status"]}, [])
        dates = {cells.EPOCH + datetime.timedelta(day + by) for day in self._days for by in (0, 1)}
        files = [path for path in files if named_day(path) in (None, *dates)]
        for batch in (each for path in files for each in read_batches(path, wanted, Counter())):
            if "trip" in batch.columns:
                trips, day = np.zeros(len(batch), _TRIP), np.full(len(batch), _EVERY_DAY)
                self._identify(batch, trips)
                if "date" in batch.columns:
                    day = self._service_days(batch)
                self._file("trips", day, trips)

    def check(self, source: object) -> None:
        """Refuse the records of another city, and those under the wrong service dates."""
        index = self._index
        require(
            self._known >= _LEAST_KNOWN * self._rows,
            f"{source}: only {self._known:,} of {self._rows:,} visits are at a stop of the network "
            f"{index.network.name}. The records have {some(self._unknown, 3)}, and the network "
            f"has {some(index.stop_ids, 3)}. Are they of another city? Give the network that was "
            "imported from their feed, or name the column of the feed's ids with columns.stop",
        )
        if (misdated := self._misdated.total()) > _MISDATED * self._rows:
            days = self._misdated.most_common(1)[0][0]
            cause = (
                f"{source}: {misdated:,} of {self._rows:,} visits have the wrong service date, "
                f"mostly with times {abs(days)} day{'s' * (abs(days) > 1)} "
                f"{'after' if days > 0 else 'before'} it. Correct the dates, name their column "
                "with columns.date, or set dayfirst if the day and the month are swapped"
            )
            require(misdated < self._rows, cause)
            log.warning("%s", cause)
        if self._zoned and not index.knows_zone:
            log.warning("the network has no feed, so hours are those of UTC; set timezone")

    def __iter__(self) -> Iterator[tuple[datetime.date, np.ndarray]]:
        for day in sorted(self._days):
            visits = np.fromfile(self._folder / f"visits-{day}", VISIT)
            paths = (self._folder / f"trips-{each}" for each in (day, _EVERY_DAY))
            if tables := [np.fromfile(path, _TRIP) for path in paths if path.exists()]:
                _complete(visits, np.concatenate(tables))
            yield cells.EPOCH + datetime.timedelta(days=day), visits

    def _file(self, kind: str, day: np.ndarray, rows: np.ndarray) -> None:
        """Append each row to its day's file of that kind."""
        for number, places in pd.Series(day).groupby(day).indices.items():
            with (self._folder / f"{kind}-{int(number)}").open("ab") as stream:
                stream.write(rows.take(places).tobytes())

    def _service_days(self, batch: RowBatch) -> np.ndarray:
        place = f"{batch.source}, the service date"
        return cells.days(batch.columns["date"], place, self._settings.dayfirst)

    def _visits(self, batch: RowBatch, day: np.ndarray) -> np.ndarray:
        """The batch as VISIT records, with NaN or 0 for what it lacks."""
        columns, visits = batch.columns, np.zeros(len(batch), VISIT)

        def numbers(name: str) -> np.ndarray:
            if name not in columns:
                return np.full(len(batch), np.nan)
            return cells.numbers(columns[name], f"{batch.source}, the {name}", batch.delimiter)

        visits["stop"] = self._stops(columns["stop"])
        # Without the column all visits tie, and their times put them in order.
        visits["sequence"] = numbers("sequence")
        self._identify(batch, visits)
        for name in ("arrival", "departure"):
            visits[name] = np.nan
            if name in columns:
                visits[name], visits[f"{name}_zoned"] = cells.times(
                    columns[name], day, f"{batch.source}, the {name}", self._settings.dayfirst
                )
        for name in ("boardings", "alightings"):
            front, rear = numbers(name), numbers(f"{name}_2")
            with np.errstate(over="ignore", invalid="ignore"):
                both = front + rear
                visits[name] = np.where(np.isnan(both), np.fmax(front, rear), both)
        if "status" in columns:
            texts, codes = cells.distinct_texts(columns["status"])
            # Any times on such a row were not seen.
            unseen = np.array([text.lower().startswith(("missing", "cancel")) for text in texts])
            visits["arrival"][unseen[codes]] = visits["departure"][unseen[codes]] = np.nan
        if "timed_by" in columns:
            texts, codes = cells.distinct_texts(columns["timed_by"])
            visits["derived"] = True
            for name, word in (("tracked", TRACK), ("coarse", WHOLE_MINUTES)):
                visits[name] = (np.array(texts) == word)[codes]
        return visits

    def _identify(self, batch: RowBatch, rows: np.ndarray) -> None:
        """Fill in the rows' trip, vehicle, scheduled trip and marks."""
        index, columns = self._index, batch.columns
        for name in {"trip", "vehicle"} & set(columns):
            rows[name] = cells.id_hashes(columns[name])
        rows["scheduled"] = -1
        # A trip that was made from positions is a bus's, whatever id it ran under.
        for name in ("scheduled",) if "timed_by" in columns else _MARKING:
            if name in columns:
                texts, codes = cells.distinct_texts(columns[name])
                marks = [index.feed_ids.marks(name, text) for text in texts]
                rows["marks"] |= np.array(marks, np.uint8)[codes]
                if name in ("trip", "scheduled"):
                    found = np.array([index.trip_number(text) for text in texts])[codes]
                    rows["scheduled"] = np.where(found >= 0, found, rows["scheduled"])

    def _stops(self, column: pa.Array) -> np.ndarray:
        """Each row's stop, or -1. A few unknown ids are kept for a message."""
        texts, codes = cells.distinct_texts(column)
        stops = np.array([self._index.stop_number(text) for text in texts])
        if len(self._unknown) < 3:
            self._unknown |= {repr(texts[at]): None for at in np.flatnonzero(stops < 0)[:3]}
        return stops[codes]


def _complete(visits: np.ndarray, trips: np.ndarray) -> None:
    """Add what rows of trips_performed say. Where a trip has several, its vehicle picks one."""
    ids, firsts, counts = np.unique(trips["trip"], return_index=True, return_counts=True)
    found = pd.Index(ids).get_indexer(visits["trip"].copy())
    rows = np.where(found >= 0, firsts[found], -1)
    if (several := (found >= 0) & (counts[found] > 1)).any():
        pairs, firsts = np.unique(trips["trip"] + 3 * trips["vehicle"], return_index=True)
        own = pd.Index(pairs).get_indexer((visits["trip"] + 3 * visits["vehicle"])[several])
        rows[several] = np.where(own >= 0, firsts[own], rows[several])
    stated, listed = trips.take(rows), rows >= 0
    visits["marks"] |= stated["marks"] * listed
    blank = listed & ~several & (visits["vehicle"] == 0)
    visits["vehicle"] = np.where(blank, stated["vehicle"], visits["vehicle"])
    known = listed & (stated["scheduled"] >= 0)
    visits["scheduled"] = np.where(known, stated["scheduled"], visits["scheduled"])
