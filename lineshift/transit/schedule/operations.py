"""A network together with the timetable that it was imported from."""

import datetime
from collections import Counter
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from lineshift.errors import InputError, require
from lineshift.files.tables.timestamps import in_zone, parse_time
from lineshift.transit.gtfs.feed import Feed, clock_seconds
from lineshift.transit.gtfs.provenance import FEED_FILE, FeedProvenance
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.gtfs.stations import Stations
from lineshift.transit.gtfs.timetable import Timetable
from lineshift.transit.network.network import Network
from lineshift.transit.schedule.blocks import ServiceDay, plan_day, runs_on
from lineshift.transit.schedule.calls import Patterns
from lineshift.transit.schedule.dispatch import Dispatch
from lineshift.transit.schedule.platforms import Platforms

_LONGEST_TRIP = 4 * 3600  # seconds
_DAYS_KEPT = 8  # whose blocks are remembered, by a process that may run for months


def has_timetable(network: Network) -> bool:
    """Whether the network was imported from a feed, and so can be dispatched."""
    return network.folder is not None and FeedProvenance.load(network.folder) is not None


class Operations:
    """A network's feed, read once for any number of slots.

    Args:
        network: One that `load_network` read from the folder of a GTFS import.
        layover_minutes: For trips without a block: the least layover after each, in the blocks
            that are inferred. If set, it stands in for `dispatch.block_layover`.

    Raises:
        InputError: If the network has no timetable, or its feed cannot be read.

    Example:
        >>> from optimization import load_network
        >>> Operations(load_network("town")).slot("2027-03-01 08:00").isoformat()[:16]
        '2027-03-01T08:00'
    """

    def __init__(self, network: Network, layover_minutes: float | None = None) -> None:
        self.layover_minutes = layover_minutes
        provenance = FeedProvenance.load(network.folder) if network.folder else None
        if provenance is None or network.folder is None:
            raise InputError(
                f"the network {network.name} has no timetable, so it has no trips to change. "
                "Import a feed with lineshift import_gtfs, or try network=town"
            )
        self.network = network
        self.provenance = provenance
        self.feed = Feed.open(network.folder / FEED_FILE)
        self.timetable = Timetable.read(self.feed, provenance.timezone)
        self.zone = self.timetable.zone
        stations = Stations.restore(self.timetable, provenance)
        called = {platform for trip in self.timetable.trips for platform in trip.rows.platforms}
        self.platforms = Platforms(network, stations, called)
        self.patterns = Patterns(network, self.platforms)
        self._days: dict[tuple[datetime.date, int], ServiceDay] = {}

    def slot(self, start: str | pd.Timestamp) -> pd.Timestamp:
        """The moment in the feed's time zone. One without an offset is on the feed's clock."""
        if isinstance(start, str):
            start = parse_time("slot", start, str(self.zone))
        return in_zone(start, self.zone)

    def usual_slot(self) -> pd.Timestamp:
        """The whole hour in the middle of the window that the network was imported for."""
        start, end = (clock_seconds(edge) for edge in self.provenance.window.split("-"))
        begins = day_start(datetime.date.fromisoformat(self.provenance.date), self.zone)
        return self.slot(begins + pd.Timedelta(hours=(start + end) // 2 // 3600))

    def covers(self, slot: pd.Timestamp) -> bool:
        """Whether the slot is within the feed's dates. It may have no service all the same."""
        span = self.timetable.calendar.span()
        return span is not None and span[0] <= self.slot(slot).date() <= span[1]

    def check_dates(self, slot: pd.Timestamp) -> None:
        """Refuse a slot that the feed does not cover."""
        first, last = self.timetable.calendar.span() or ("no day", "no day")
        require(
            self.covers(slot),
            f"the slot {self.slot(slot):%Y-%m-%d %H:%M} is outside the dates of the feed of "
            f"{self.network.name}, {first} to {last}; choose another, or import a current feed",
        )

    def day(self, date: datetime.date, layover_minutes: float | None = None) -> ServiceDay:
        """The usual blocks of a service day. Inferred ones have this layover, or else its own."""
        minutes = self.layover_minutes if layover_minutes is None else layover_minutes
        key = date, round(60 * (minutes or 0))
        if key not in self._days:
            recent = list(self._days.items())[1 - _DAYS_KEPT :]
            self._days = dict([*recent, (key, plan_day(self.timetable, self.patterns, *key))])
        return self._days[key]

    def layover_for(self, dispatch: Dispatch) -> float:
        """The minutes of layover in the inferred blocks whose buses the dispatch names."""
        stored = dispatch.block_layover
        return (self.layover_minutes or 0) if stored is None else stored

    def hops_between(self, start: pd.Timestamp, end: pd.Timestamp) -> int:
        """How many hops from one stop to the next the timetable has between two moments."""
        count, seconds = 0, (end - start).total_seconds()
        first, last = self.slot(start).date(), self.slot(end).date()
        for days in range(-1, (last - first).days + 1):  # a service day runs on past midnight
            date = first + datetime.timedelta(days)
            begins = (day_start(date, self.zone) - self.slot(start)).total_seconds()
            for trip, leaves in runs_on(self.timetable, date):
                if -_LONGEST_TRIP < begins + leaves < seconds:
                    calls = self.patterns.calls(trip)["published"] + begins + leaves
                    count += int(((calls[:-1] >= 0) & (calls[1:] < seconds)).sum())
        return count

    @cached_property
    def link_platforms(self) -> np.ndarray:
        """For each link, the platforms that buses use most at its start and its end, or -1.

        A link that no bus drives gets those of its road, or else its stops' busiest.
        """
        network, index = self.network, self.platforms.index
        busiest = [self.provenance.platforms.get(stop.id, stop.id) for stop in network.stops]
        ends = np.array([index.get(platform, -1) for platform in busiest])[network.links]
        hops = Counter[tuple[str, str]]()
        for platforms, trips in Counter(trip.platforms for trip in self.timetable.trips).items():
            hops.update(dict.fromkeys(pairwise(platforms), trips))
        stop_of = self.platforms.stop.tolist()
        for (start, end), _ in reversed(hops.most_common()):
            link = self.patterns.link_of.get((stop_of[index[start]], stop_of[index[end]]))
            if link is not None:
                ends[link] = index[start], index[end]
        for hop, path in network.streets.path_of.items() if network.streets else ():
            if hop in network.link_index:
                ends[network.link_index[hop]] = [index.get(each, -1) for each in path.platforms]
        return ends
