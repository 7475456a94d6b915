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
from lineshift.transit.avl.network_index import NetworkIndex
from lineshift.transit.avl.record_files import Headings, RowBatch, read_batches
from lineshift.transit.avl.settings import ObserveSettings, Period, VisitColumns

log = logging.getLogger(__name__)

OUTSIDE = "outside since and until"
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
    ]
)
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
}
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
        self.account = Counter[str]()

    def add(self, batch: RowBatch) -> None:
        """File the batch's rows under their days."""
        day = self._service_days(batch)
        visits = self._visits(batch, day)
        kept = np.ones(len(batch), bool)
        for reason, dropped in (
            ("no service date", ~((day >= 0) & (day < cells.LAST_DAY))),
            (OUTSIDE, (day < self._first) | (day > self._last)),
            ("no trip", visits["trip"] == 0),
        ):
            self.account += Counter({reason: int((kept & dropped).sum())})
            kept &= ~dropped
        self._rows += int(kept.sum())
        self._known += int((visits["stop"][kept] >= 0).sum())
        self._zoned |= bool((visits["arrival_zoned"] | visits["departure_zoned"]).any())
        self._file("visits", day[kept], visits[kept])
        self._days.update(np.unique(day[kept]).astype(int).tolist())

    def add_vehicles(self, files: Iterable[Path]) -> None:
        """Take each trip's vehicle from trips_performed."""
        wanted = Headings({name: _HEADINGS[name] for name in ("date", "trip", "vehicle")}, [])
        for batch in (each for path in files for each in read_batches(path, wanted, Counter())):
            if len(batch.columns) == 3:
                day = self._service_days(batch)
                ids = [cells.id_hashes(batch.columns[name]) for name in ("trip", "vehicle")]
                self._file("trips", day[day >= 0], np.column_stack(ids)[day >= 0])

    def check(self, source: object) -> None:
        """Refuse the records of another city."""
        index = self._index
        require(
            self._known >= _LEAST_KNOWN * self._rows,
            f"{source}: only {self._known:,} of {self._rows:,} visits are at a stop of the network "
            f"{index.network.name}. The records have {some(self._unknown, 3)}, and the network "
            f"has {some(index.stop_ids, 3)}. Are they of another city? Give the network that was "
            "imported from their feed, or name the column of the feed's ids with columns.stop",
        )
        if self._zoned and not index.knows_zone:
            log.warning("the network has no feed, so hours are those of UTC; set timezone")

    def __iter__(self) -> Iterator[tuple[datetime.date, np.ndarray]]:
        for day in sorted(self._days):
            visits = np.fromfile(self._folder / f"visits-{day}", VISIT)
            if (path := self._folder / f"trips-{day}").exists():
                trips, vehicles = np.fromfile(path, np.uint64).reshape(-1, 2).T
                trips, firsts = np.unique(trips, return_index=True)
                at = pd.Index(trips).get_indexer(visits["trip"].copy())
                visits["vehicle"] = np.where(at >= 0, vehicles[firsts][at], visits["vehicle"])
            yield cells.EPOCH + datetime.timedelta(days=day), visits

    def _file(self, kind: str, day: np.ndarray, rows: np.ndarray) -> None:
        """Append each row to its day's file of that kind."""
        for number, places in pd.Series(day).groupby(day).indices.items():
            with (self._folder / f"{kind}-{int(number)}").open("ab") as stream:
                stream.write(rows[places].tobytes())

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
        for name in {"trip", "vehicle"} & set(columns):
            visits[name] = cells.id_hashes(columns[name])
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
        return visits

    def _stops(self, column: pa.Array) -> np.ndarray:
        """Each row's stop, or -1. A few unknown ids are kept for a message."""
        texts, codes = cells.distinct_texts(column)
        stops = np.array([self._index.stop_number(text) for text in texts])
        if len(self._unknown) < 3:
            self._unknown |= {repr(texts[at]): None for at in np.flatnonzero(stops < 0)[:3]}
        return stops[codes]
