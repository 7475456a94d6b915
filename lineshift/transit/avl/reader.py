"""From files of stop visits or positions to observed days."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from lineshift.errors import require
from lineshift.transit.avl.days import ObservedDay, observe_day
from lineshift.transit.avl.network_index import NetworkIndex
from lineshift.transit.avl.record_files import RowBatch, read_batches, table_files, trips_beside
from lineshift.transit.avl.settings import Edge, ObserveSettings, Period, VisitColumns
from lineshift.transit.avl.visits import DaySorter, frame_batch, visit_columns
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
        index, settings, period = self.index, self._settings, self.period
        with tempfile.TemporaryDirectory(prefix="lineshift-visits-") as folder:
            sorter = DaySorter(Path(folder), index, settings, period)
            for batch in self._batches():
                sorter.add(batch)
            sorter.check(self.source)
            if self.half is not None and isinstance(self._visits, str | Path):
                sorter.add_vehicles(trips_beside(Path(self._visits)))
            self.account.update(sorter.account)
            for date, visits in sorter:
                day = observe_day(date, visits, index, settings, period, self.half)
                self.account.update(day.facts.account)
                if day.facts.hops:
                    yield day

    def _batches(self) -> Iterator[RowBatch]:
        """Stop visits from a DataFrame or from files, or else made from positions."""
        columns = self._settings.columns
        if isinstance(self._visits, pd.DataFrame):
            if len(self._visits):
                yield frame_batch(self.source, self._visits, columns)
        elif self._visits is not None:
            files = table_files(Path(self._visits), "stop_visits")
            require(
                files,
                f"{self.source}: it holds no CSV or Parquet file of stop visits. For vehicle "
                "locations or GTFS-Realtime files, give it as positions=",
            )
            for path in files:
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


def account_lines(title: str, account: Mapping[str, int]) -> list[str]:
    """The total, and below it a line for each entry, the largest first."""
    total = sum(account.values())
    entries = Counter(account).most_common()
    lines = [f"{count:>12,} {count / total:>6.1%}  {name}" for name, count in entries if count]
    return [f"{total:,} {title}:", *lines] if total else []
