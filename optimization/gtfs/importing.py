"""A feed, on one date and in one window, as a network folder."""

import logging
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from lineshift import limits
from lineshift.errors import require
from lineshift.tables import write_table
from optimization.files.demand import ESTIMATED, connected_pairs, demand_notes
from optimization.files.lines import write_lines
from optimization.gtfs import demand as demands
from optimization.gtfs.account import about_lines, about_stops, not_imported
from optimization.gtfs.feed import Feed
from optimization.gtfs.folder import network_files
from optimization.gtfs.layover import timetabled_layover
from optimization.gtfs.lines import FoundLine, find_lines, with_buses
from optimization.gtfs.links import Driven, fitting_dwell, guessed_links, links_frame, timed_links
from optimization.gtfs.patterns import Course, course
from optimization.gtfs.provenance import FEED_FILE, FeedProvenance, LineProvenance
from optimization.gtfs.settings import ImportSettings
from optimization.gtfs.stations import Stations
from optimization.gtfs.timetable import Leaving, Timetable
from optimization.gtfs.window import Window, choose_window
from optimization.model.network import Stop
from optimization.model.plan import Plan

log = logging.getLogger(__name__)

_TRIPS_PER_BUS = 30  # an hour, for an estimated demand
_RIDERS = {"riders": "first_bus", "walk_metres": 400}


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
        with network_files(Path(folder), about, replace) as scratch:
            for name, frame in (
                ("stops", self.stops),
                ("links", self.links),
                ("demand", self.demand),
            ):
                write_table(
                    scratch / f"{name}.csv",
                    list(frame.columns),
                    frame.astype(object).fillna("").itertuples(index=False),
                )
            write_lines(scratch / "lines.csv", self.plan)
            self.feed.save(scratch / FEED_FILE)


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
            lines can carry none of the demand.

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
    ends = {each.stops[at] for each, _ in all_day for at in (0, -1)}
    stops = [
        replace(stop, terminal=stop.id in ends)
        for stop in stations.stops.values()
        if stop.id in used
    ]
    limits.within(feed.source, len(stops), limits.STOPS, "stops")
    limits.within(feed.source, len(plan), limits.LINES, "lines")
    guessed = guessed_links(stops, driven, settings.guess_metres) if settings.guess_metres else {}
    demand, notes, about_demand = _demand(settings, stations, stops, plan, in_window)
    if guessed:
        notes.append(f"{len(guessed)} links were guessed from distance and are unverified.")
    routes = {route for each in found for route in each.routes}
    findings = not_imported(timetable, stations, found, used, [*that_day, *leaving]).found
    for finding in findings:
        if finding.warns:
            log.warning("%s", finding)
    account = [
        f"Imported {date} ({date:%A}), {window}: {len(plan)} lines on {len(routes)} routes, "
        f"{round(plan.vehicles, 1):g} buses, {len(stops)} stops, {len(driven)} directed links.",
        f"Dwell is {dwell:g} min a stop. "
        "It is taken out of the link times, and commands on this network add it back.",
        f"Layover is {layover:.1%} of the running time. "
        f"Riders take the first useful bus, and walk up to {_RIDERS['walk_metres']} m.",
        *about_stops(stations, used),
        *about_lines(found, window.minutes),
        *map(str, findings),
        *about_demand,
    ]
    rows = [(stop.id, stop.name, stop.y, stop.x, int(stop.terminal)) for stop in stops]
    provenance = _provenance(timetable, window, settings, stations, found, all_day)
    frame = pd.DataFrame(rows, columns=["id", "name", "lat", "lon", "terminal"])
    return Imported(
        frame,
        links_frame(driven, guessed),
        demand,
        plan,
        dwell,
        notes,
        account,
        provenance,
        feed,
        layover,
    )


def _driven(leaving: list[Leaving], stations: Stations) -> list[tuple[Course, float]]:
    courses = ((course(each.trip, stations), each.departures) for each in leaving)
    return [(driven, departures) for driven, departures in courses if len(driven.stops) > 1]


def _demand(
    settings: ImportSettings, stations: Stations, stops: list[Stop], plan: Plan, in_window: Driven
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The table, the notes that go into every result, and lines for the account."""
    calls: dict[str, float] = defaultdict(float)
    for driven, departures in in_window:
        for stop in driven.stops:
            calls[stop] += departures
    served = [stop for stop in stops if stop.id in calls]
    if settings.demand:
        demand = demands.table_demand(settings.demand, stations)
    else:
        demand = demands.gravity_demand(served, np.array([calls[stop.id] for stop in served]))
    index = pd.Index(list(stations.stops))
    hops = index.get_indexer([stop for line in plan for hop in line.hops for stop in hop]).reshape(
        -1, 2
    )
    pairs = np.column_stack([index.get_indexer(demand[end]) for end in ("from", "to")])
    carried = connected_pairs(hops, len(index), pairs) & (pairs[:, 0] != pairs[:, 1])
    if settings.demand:
        require(
            carried.any(),
            f"{settings.demand}: the lines of this window can carry none of its trips",
        )
        account = []
        if not carried.all():
            lost = demand["demand"][~carried].sum()
            account.append(f"Left out {lost:g} trips of the OD table, whose stops no line links.")
        if "hour" in demand:
            account.append(f"The demand has {demand['hour'][carried].nunique()} hours with riders.")
        return demand[carried], list(demand_notes(settings.demand)), account
    trips = settings.trips or max(round(_TRIPS_PER_BUS * plan.vehicles), 1)
    note = (
        f"{ESTIMATED}: a gravity model shares {trips:g} trips an hour "
        "by the buses that call at both ends, falling with distance as "
        f"exp(-km / {demands.DECAY_KM:g})."
    )
    return demands.scaled(demand[carried], trips), [note], []


def _provenance(
    timetable: Timetable,
    window: Window,
    settings: ImportSettings,
    stations: Stations,
    found: list[FoundLine],
    all_day: Driven,
) -> FeedProvenance:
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
            [list(p.course.platforms) for p in each.patterns],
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
