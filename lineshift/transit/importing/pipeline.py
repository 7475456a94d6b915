"""A feed, on one date and in one window, as a network folder."""

import logging
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from lineshift import limits
from lineshift.errors import require
from lineshift.files.tables import write_table
from lineshift.transit.gtfs.feed import Feed
from lineshift.transit.gtfs.provenance import FEED_FILE, FeedProvenance, LineProvenance
from lineshift.transit.gtfs.stations import Stations
from lineshift.transit.gtfs.timetable import Timetable
from lineshift.transit.importing.account import (
    about_lines,
    about_service,
    about_size,
    about_stops,
    not_imported,
)
from lineshift.transit.importing.demand import imported_demand
from lineshift.transit.importing.folder import network_files
from lineshift.transit.importing.layover import timetabled_layover
from lineshift.transit.importing.lines import FoundLine, find_lines, with_buses
from lineshift.transit.importing.links import (
    CountedTrips,
    fitting_dwell,
    guessed_links,
    links_frame,
    rounded,
    timed_links,
)
from lineshift.transit.importing.patterns import on_stops
from lineshift.transit.importing.settings import ImportSettings
from lineshift.transit.importing.window import Departures, Window, choose_window
from lineshift.transit.network.line_table import write_lines
from lineshift.transit.network.network import Stop
from lineshift.transit.network.plan import Plan
from lineshift.transit.network.street_files import (
    LINKS_MAP,
    STREETS_FILE,
    write_links_map,
    write_streets,
)

if TYPE_CHECKING:
    from lineshift.transit.roads.survey import Survey

log = logging.getLogger(__name__)

_WALK_METRES = 400
_RIDERS = {"riders": "first_bus", "walk_metres": _WALK_METRES}


@dataclass(frozen=True, eq=False)
class Imported:
    """The tables of a network folder, and an account of how they came from the feed."""

    stops: pd.DataFrame
    links: pd.DataFrame
    demand: pd.DataFrame
    plan: Plan
    dwell: float
    notes: list[str]
    account: list[str]
    origin: FeedProvenance
    feed: Feed
    layover: float = 0.0
    roads: "Survey | None" = None
    sensors: pd.DataFrame | None = None

    def summary(self) -> str:
        """What was imported, merged and left out, a sentence or two a line, and then the notes."""
        return "\n".join([*self.account, *self.notes])

    def save(self, folder: str | Path, replace: bool = False) -> None:
        """Write the folder that `load_network` reads, with a copy of the feed for exports.

        Args:
            folder: It is made if need be, and may hold an earlier import.
            replace: Go ahead even if files there were edited or put there by hand. They are
                kept, under names such as links.old-1.csv.

        Raises:
            InputError: There are such files and `replace` is not set, or nothing can be written.
        """
        service = {"dwell": self.dwell, "layover": self.layover, **_RIDERS}
        about = service | {"notes": self.notes, "gtfs": self.origin.to_json()}
        tables = {"stops": self.stops, "links": self.links, "demand": self.demand}
        if self.sensors is not None:
            tables["sensors"] = self.sensors
        if self.roads:
            about["roads"] = True
        with network_files(Path(folder), about, replace) as scratch:
            for name, frame in tables.items():
                write_table(
                    scratch / f"{name}.csv",
                    list(frame.columns),
                    frame.astype(object).fillna("").itertuples(index=False),
                )
            write_lines(scratch / "lines.csv", self.plan)
            self.feed.save(scratch / FEED_FILE)
            if self.roads:
                write_streets(scratch / STREETS_FILE, self.roads.streets)
                write_links_map(
                    scratch / LINKS_MAP, self.links, self.roads.lines, self.roads.streets
                )


def import_feed(path: str | Path, settings: ImportSettings | None = None) -> Imported:
    r"""Turn the buses of a GTFS feed, on one date and in one window, into a network's tables.

    Args:
        path: A zip or a folder.
        settings: The date, the window and the rest. Default: `ImportSettings()`.

    Returns:
        The `stops`, `links` and `demand` as DataFrames, and the `plan`. Its `save(folder)` writes
        them for `load_network`, and its `summary()` says what was merged and left out.

    Raises:
        InputError: The feed is missing, damaged or too large, the date or window is miswritten,
            no bus leaves in the window, a trip or a stop of the window cannot be read, or the
            lines can carry none of the demand. Or the file of roads, population or sensors is
            unreadable or of another place.

    Example:
        >>> files = {
        ...     "stops": "stop_id,stop_lat,stop_lon\nA,60.0,25.0\nB,60.0,25.1",
        ...     "routes": "route_id,route_type\n7,3",
        ...     "trips": "trip_id,route_id,service_id\nt,7,s",
        ...     "calendar_dates": "service_id,date,exception_type\ns,20240312,1",
        ...     "stop_times": "trip_id,stop_id,stop_sequence,departure_time\n"
        ...     "t,A,1,07:00:00\nt,B,2,07:12:00",
        ... }
        >>> Path("feed").mkdir()
        >>> for name, text in files.items():
        ...     _ = Path(f"feed/{name}.txt").write_text(text)
        >>> imported = import_feed("feed")
        >>> [(line.name, line.vehicles, line.stops) for line in imported.plan]
        [('7', 0.1, ('A', 'B'))]
        >>> imported.save("my-city")
    """
    settings, feed = settings or ImportSettings(), Feed.open(path)
    timetable = Timetable.read(feed, settings.timezone)
    window = choose_window(feed.source, timetable, settings.date, settings.window)
    date, leaving, that_day = window.date, window.leaving, window.that_day
    stations = Stations.merge(timetable, settings.merge_metres)
    found = find_lines(leaving, stations, timetable, window.minutes)
    require(found, f"{feed.source}: no bus calls at two stops on {date} within {window}")
    in_window, all_day = _driven(leaving, stations), _driven([*that_day, *leaving], stations)
    dwell = fitting_dwell(in_window) if settings.dwell is None else settings.dwell
    driven = timed_links(in_window, all_day, dwell)
    layover = (
        timetabled_layover(window, timetable, stations)
        if settings.layover is None
        else settings.layover
    )
    plan = Plan(tuple(with_buses(each, driven, dwell, layover) for each in found))
    used = {stop for hop in driven for stop in hop}
    stops = _stops(stations, used, all_day)
    limits.within(feed.source, len(stops), limits.STOPS, "stops")
    limits.within(feed.source, len(plan), limits.LINES, "lines")
    guessed = guessed_links(stops, driven, settings.guess_metres) if settings.guess_metres else {}
    demand, notes, about_demand = imported_demand(
        settings, stations, stops, plan, in_window, window
    )
    if guessed:
        notes.append(f"{len(guessed)} links were guessed from distance and are unverified.")
    roads, sensors, about_roads = None, None, list[str]()
    if settings.roads or settings.sensors:
        from lineshift.transit.importing.on_roads import on_the_roads  # slow to load

        roads, sensors, about_roads = on_the_roads(
            feed, timetable, stations, driven, dwell, settings
        )
    findings = not_imported(timetable, stations, found, used, [*that_day, *leaving]).found
    for finding in findings:
        if finding.warns:
            log.warning("%s", finding)
    account = [
        about_size(window, found, plan, len(stops), len(driven)),
        *about_service(dwell, layover, _WALK_METRES),
        *about_stops(stations, used),
        *about_lines(found, window.minutes),
        *map(str, findings),
        *about_demand,
        *about_roads,
    ]
    return Imported(
        stops=_stops_frame(stops),
        links=links_frame(driven, rounded(roads.minutes) if roads else guessed),
        demand=demand,
        plan=plan,
        dwell=dwell,
        notes=notes,
        account=account,
        origin=_provenance(timetable, window, settings, stations, found, all_day),
        feed=feed,
        layover=layover,
        roads=roads,
        sensors=sensors,
    )


def _stops(stations: Stations, used: set[str], all_day: CountedTrips) -> list[Stop]:
    """Those that are used. A terminal is one at which some trip of the day starts or ends."""
    ends = {driven.stops[at] for driven, _ in all_day for at in (0, -1)}
    stops = (stop for stop in stations.stops.values() if stop.id in used)
    return [replace(stop, terminal=stop.id in ends) for stop in stops]


def _stops_frame(stops: list[Stop]) -> pd.DataFrame:
    rows = [(stop.id, stop.name, stop.y, stop.x, int(stop.terminal)) for stop in stops]
    return pd.DataFrame(rows, columns=["id", "name", "lat", "lon", "terminal"])


def _driven(leaving: Departures, stations: Stations) -> CountedTrips:
    """Each trip that joins two stops or more, with its departures."""
    trips = ((on_stops(trip, stations), departures) for trip, departures in leaving)
    return [(driven, departures) for driven, departures in trips if len(driven.stops) > 1]


def _provenance(
    timetable: Timetable,
    window: Window,
    settings: ImportSettings,
    stations: Stations,
    found: list[FoundLine],
    all_day: CountedTrips,
) -> FeedProvenance:
    """What a network must remember to put its plans back on the feed's ids."""
    hops, calls = Counter[tuple[str, ...]](), Counter[tuple[str, str]]()
    for driven, _ in all_day:
        hops.update(
            (*link, *ends)
            for link, ends in zip(pairwise(driven.stops), pairwise(driven.platforms), strict=True)
        )
        calls.update(zip(driven.stops, driven.platforms, strict=True))
    # From the rarest up, so that the commonest platforms are the ones that stay.
    commonest = {
        (tail, head): [tail, head, *platforms]
        for (tail, head, *platforms), _ in reversed(hops.most_common())
    }
    lines = {
        each.line.name: LineProvenance(
            each.routes[0],
            [p.direction for p in each.patterns],
            [list(p.trip.platforms) for p in each.patterns],
            *each.routes[1:],
        )
        for each in found
    }
    return FeedProvenance(
        str(timetable.zone),
        str(window.date),
        str(window),
        settings.merge_metres,
        lines,
        sorted(commonest.values()),
        dict(call for call, _ in reversed(calls.most_common())),
        {platform: stations.stop_of[platform] for platform in stations.points},
    )
