"""From files of stop visits or positions to observed days."""

import datetime
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from lineshift.errors import require
from lineshift.transit.avl.causes import warn_if_off_timetable
from lineshift.transit.avl.days import ObservedDay, observe_day
from lineshift.transit.avl.network_index import NetworkIndex
from lineshift.transit.avl.performed_trips import ordered_trips
from lineshift.transit.avl.record_files import (
    RowBatch,
    named_day,
    read_batches,
    record_files,
    trips_beside,
)
from lineshift.transit.avl.settings import Edge, ObserveSettings, Period, VisitColumns
from lineshift.transit.avl.visits import (
    DaySorter,
    frame_batch,
    in_service,
    visit_columns,
    visits_until,
)
from lineshift.transit.network.network import Network


class AvlReader:
    """A reader of records, a service day at a time. Its arguments are those of `observe_buses`.

    Attributes:
        account: Each stop visit that has been read, under "used" or the reason why it was not.
        positions_account: Likewise each record of positions, from which the visits were made.
    """

    def __init__(
        self,
        network: Network,
        visits: str | Path | pd.DataFrame | None,
        positions: str | Path | None,
        settings: ObserveSettings,
        since: Edge = None,
        until: Edge = None,
        half: int | None = None,
    ) -> None:
        require(
            (visits is None) != (positions is None),
            "give either visits=PATH or positions=PATH. Both would count each bus twice",
        )
        require(half in (None, 0, 1), f"half={half}: it must be 0 or 1")
        self.index = NetworkIndex(network, settings.timezone)
        self.half = half
        self.account, self.positions_account = Counter[str](), Counter[str]()
        self._visits, self._positions, self._settings = visits, positions, settings
        self.period = Period.of(since, until, self.index.zone)
        in_memory = isinstance(visits, pd.DataFrame)
        self.source = "the visits table" if in_memory else str(visits or positions)

    def days(self) -> Iterator[ObservedDay]:
        """The service days that have a hop, in order of date."""
        for date, visits, dropped in self._cleaned_days():
            day = observe_day(
                date, visits, self.index, self._settings, self.period, self.half, dropped
            )
            self.account.update(day.facts.account)
            if day.facts.hops:
                yield day

    def visits_by_day(
        self, known_at: pd.Timestamp | None = None
    ) -> Iterator[tuple[datetime.date, np.ndarray]]:
        """Each service day's visits by buses in service, as `ordered_trips` gives them.

        What happened after `known_at` is left out before the visits are made into trips.
        """
        for date, visits, dropped in self._cleaned_days(known_at):
            self.account.update(dropped)
            yield date, visits

    def _cleaned_days(
        self, known_at: pd.Timestamp | None = None
    ) -> Iterator[tuple[datetime.date, np.ndarray, Counter[str]]]:
        """Each day, its visits, and the account of its other rows."""
        with tempfile.TemporaryDirectory(prefix="lineshift-visits-") as folder:
            sorter = DaySorter(Path(folder), self.index, self._settings, self.period)
            for batch in self._batches():
                sorter.add(batch)
            sorter.check(self.source)
            if isinstance(self._visits, str | Path):
                sorter.add_trips(trips_beside(Path(self._visits)))
            self.account.update(sorter.account)
            warned = False
            for date, visits in sorter:
                dropped = Counter[str]()
                if known_at is not None:
                    visits = visits_until(visits, known_at.tz_convert(self.index.record_zone))
                visits = in_service(visits, dropped)
                visits = ordered_trips(date, visits, self.index.record_zone, dropped)
                warned = warned or warn_if_off_timetable(self.source, visits, self.index)
                yield date, visits, dropped

    def _may_matter(self, path: Path) -> bool:
        """False for a file that is named for a day, which is not next to any of the period's."""
        day, period = named_day(path), self.period
        return day is None or max(period.first_day - day, day - period.last_day).days <= 1

    def _batches(self) -> Iterator[RowBatch]:
        """Stop visits from a DataFrame or from files, or else made from positions."""
        columns = self._settings.columns
        if isinstance(self._visits, pd.DataFrame):
            if len(self._visits):
                yield frame_batch(self.source, self._visits, columns)
        elif self._visits is not None:
            files = record_files(Path(self._visits), "stop_visits", visit_columns(columns))
            require(
                files,
                f"{self.source}: it holds no CSV or Parquet file of stop visits. For vehicle "
                "locations or GTFS-Realtime files, give it as positions=",
            )
            for path in filter(self._may_matter, files):
                yield from read_batches(path, visit_columns(columns), self.account)
        else:
            from lineshift.transit.avl.positions import position_visits

            since, until = self.period.moments(self.index.zone)
            for frame in position_visits(
                self.index.operations,
                Path(self.source),
                self.positions_account,
                since,
                until,
                self._settings,
            ):
                if len(frame):
                    yield frame_batch(self.source, frame, VisitColumns())
