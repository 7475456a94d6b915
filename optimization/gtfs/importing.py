"""A feed, on one date and in one window, as a network folder."""

import datetime
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from lineshift import limits
from lineshift.errors import InputError, require, some
from lineshift.storage import publish, write_json
from lineshift.tables import write_table
from optimization.files.demand import connected_pairs
from optimization.files.lines import write_lines
from optimization.gtfs import demand as demands
from optimization.gtfs.feed import Feed, clock_seconds, clock_text
from optimization.gtfs.links import Driven, fitting_dwell, guessed_links, links_frame, timed_links
from optimization.gtfs.patterns import Course, FoundLine, course, find_lines
from optimization.gtfs.provenance import FEED_FILE, FeedProvenance, LineProvenance
from optimization.gtfs.service_days import day_start
from optimization.gtfs.stations import Stations
from optimization.gtfs.timetable import Leaving, Timetable
from optimization.model.network import Stop
from optimization.model.plan import Plan

_TRIPS_PER_BUS = 30  # an hour, for an estimated demand
_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True, kw_only=True)
class ImportSettings:
    """Which part of a feed becomes the network, and how.

    Attributes:
        date: The service day, as 2024-03-12. Default: the day with the most bus trips.
        window: Such as 07:00-09:00. Default: the busiest two hours of the morning.
        demand: The path of an OD table keyed by the feed's stop ids. Default: a gravity model.
        trips: The gravity model's trips an hour, in all. Default: 30 for each bus.
        dwell: Minutes at a stop. Default: the longest, up to 1, that the timetable has room for.
        merge_metres: Platforms of one name within this distance become one stop.
        guess_metres: Stops within this distance get an unverified link. 0 guesses none.
        timezone: An IANA name. Default: the agency's.

    Raises:
        InputError: A number is out of range. The rest is checked by `import_feed`.

    Example:
        >>> ImportSettings(date="2024-03-12", window="16:00-18:00").merge_metres
        200.0
    """

    date: str | None = None
    window: str | None = None
    demand: str | None = None
    trips: float | None = None
    dwell: float | None = None
    merge_metres: float = 200.0
    guess_metres: float = 0.0
    timezone: str | None = None

    def __post_init__(self) -> None:
        for name, most in (("merge_metres", 2000), ("guess_metres", 2000), ("dwell", 10)):
            require(0 <= (getattr(self, name) or 0) <= most, f"{name} must be from 0 to {most}")
        require(self.trips is None or 1 <= self.trips < 1e9, "trips must be from 1 to a billion")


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

    def summary(self) -> str:
        """What was imported, merged and left out, a sentence or two a line, and then the notes."""
        return "\n".join([*self.account, *self.notes])

    def save(self, folder: str | Path) -> None:
        """Write the folder that `load_network` reads, with a copy of the feed for exports."""
        with publish(folder) as scratch:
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
            write_json(
                scratch / "network.json",
                {"dwell": self.dwell, "notes": self.notes, "gtfs": self.origin.to_json()},
                None,
            )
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
            no bus leaves in the window, or the lines can carry none of the demand.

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
        >>> imported.plan.lines
        (Line(name='7', vehicles=1, stops=('A', 'B'), return_stops=()),)
        >>> imported.save("my-city")
    """
    settings, feed = settings or ImportSettings(), Feed.open(path)
    timetable = Timetable.read(feed, settings.timezone)
    stations = Stations.read(feed, settings.merge_metres, timetable.platforms)
    date = _date(feed, timetable, settings.date)
    midnight = day_start(date, timetable.zone)
    that_day = [
        each for each in timetable.leaving(midnight, midnight + 48 * _HOUR) if each.date == date
    ]
    start, end = _window(settings.window) if settings.window else _peak(that_day)
    window = f"{clock_text(start)[:-3]}-{clock_text(end)[:-3]}"
    leaving = list(
        timetable.leaving(*(midnight + pd.Timedelta(seconds=edge) for edge in (start, end)))
    )
    found = find_lines(leaving, stations, timetable.routes, (end - start) / 60)
    require(
        found,
        f"{feed.source}: no bus leaves on {date} within {window}; "
        f"the busiest day is {timetable.busiest_day()}",
    )
    plan = Plan(tuple(each.line for each in found))
    in_window, all_day = _driven(leaving, stations), _driven([*that_day, *leaving], stations)
    dwell = fitting_dwell(in_window) if settings.dwell is None else settings.dwell
    driven = timed_links(in_window, all_day, dwell)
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
    routes = {each.route for each in found}
    account = [
        f"Imported {date} ({date:%A}), {window}: {len(plan)} lines on {len(routes)} routes, "
        f"{plan.vehicles} buses, {len(stops)} stops, {len(driven)} directed links.",
        f"Dwell is {dwell:g} min a stop. "
        "It is taken out of the link times, and commands on this network add it back.",
        *_account(timetable, stations, found, used),
        *about_demand,
    ]
    rows = [(stop.id, stop.name, stop.y, stop.x, int(stop.terminal)) for stop in stops]
    provenance = _provenance(
        str(timetable.zone), f"{date}", window, settings.merge_metres, found, all_day
    )
    frame = pd.DataFrame(rows, columns=["id", "name", "lat", "lon", "terminal"])
    return Imported(
        frame, links_frame(driven, guessed), demand, plan, dwell, notes, account, provenance, feed
    )


def _date(feed: Feed, timetable: Timetable, text: str | None) -> datetime.date:
    try:
        date = datetime.date.fromisoformat(text) if text else timetable.busiest_day()
    except ValueError as error:
        raise InputError(f"date={text}: write it as 2024-03-31") from error
    if date is None or not 1900 < date.year < 2200:
        raise InputError(f"{feed.source}: no bus trip runs on {date or 'any day of its calendar'}")
    return date


def _window(text: str) -> tuple[float, float]:
    edges = [clock_seconds(edge if ":" in edge else f"{edge}:00") for edge in text.split("-")]
    require(
        len(edges) == 2 and 0 <= edges[0] < edges[1] <= edges[0] + 86_400,
        f"window={text}: write it as 07:00-09:00 or 23:00-25:00",
    )
    return edges[0], edges[1]


def _peak(all_day: list[Leaving]) -> tuple[float, float]:
    """The busiest two hours that start from 05:00 to 09:00, or at any hour if those are empty."""

    def departures(hour: int) -> float:
        return sum(each.trip.count(3600 * hour, 3600 * (hour + 2)) for each in all_day)

    best = max((7, 6, 8, 5, 9), key=departures)
    best = best if departures(best) else max((7, *range(47)), key=departures)
    return 3600 * best, 3600 * (best + 2)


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
        return demand[carried], [], account
    trips = settings.trips or _TRIPS_PER_BUS * plan.vehicles
    note = (
        f"Demand is estimated, not measured: a gravity model shares {trips:g} trips an hour "
        "by the buses that call at both ends, falling with distance as "
        f"exp(-km / {demands.DECAY_KM:g})."
    )
    return demands.scaled(demand[carried], trips), [note], []


def _account(
    timetable: Timetable, stations: Stations, found: list[FoundLine], used: set[str]
) -> list[str]:
    sizes = Counter(stations.stop_of[platform] for platform in stations.points)
    merged = [stop for stop in stations.stops if stop in used and sizes[stop] > 1]
    by_parent = sum(stop in stations.by_parent for stop in merged)
    lines = [
        f"Merged {sum(sizes[stop] for stop in merged)} platforms into {len(merged)} stops: "
        f"{by_parent} by parent station, {len(merged) - by_parent} by name and distance."
    ]
    shapes = {
        "are loops": [
            f for f in found if f.line.return_stops == () and f.line.stops[0] == f.line.stops[-1]
        ],
        "run one way only in the window": [
            f for f in found if f.line.return_stops == () and f.line.stops[0] != f.line.stops[-1]
        ],
        "return by other stops than they go": [f for f in found if f.line.return_stops],
    }
    for shape, these in shapes.items():
        if these:
            lines.append(
                f"Kept fixed: the ends of lines that {shape}: "
                f"{len(these)} ({some(f.line.name for f in these)})."
            )
    if any(shapes.values()):
        lines.append(
            "Those are scored as driven. "
            "They can take detours between their ends, and gain or lose buses."
        )
    if rare := [f.line.name for f in found if f.buses_needed < 0.67]:
        lines.append(
            f"{len(rare)} lines need well under one bus and get one, "
            f"so they seem more frequent than they are ({some(rare)})."
        )
    running = {f.route for f in found}
    idle = [name for route, name in timetable.routes.items() if route not in running]
    left_out = {
        "routes that are not buses": timetable.other_routes,
        f"bus routes with no departure in the window ({some(idle)})": len(idle),
        "trips without two stops and a first time": timetable.unusable_trips,
        "stops where no bus calls that day": len(stations.stops) - len(used),
    }
    return lines + [f"Left out: {what}: {count}." for what, count in left_out.items() if count]


def _provenance(
    zone: str, date: str, window: str, reach: float, found: list[FoundLine], all_day: Driven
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
            each.route,
            [p.direction for p in each.patterns],
            [list(p.course.platforms) for p in each.patterns],
        )
        for each in found
    }
    return FeedProvenance(
        zone,
        date,
        window,
        reach,
        lines,
        sorted(commonest.values()),
        dict(call for call, _ in reversed(calls.most_common())),
    )
