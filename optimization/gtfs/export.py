"""A copy of the agency's feed in which a slot's trips follow a plan."""

import datetime
import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import pandas as pd

from lineshift.errors import require, some
from optimization.gtfs.feed import Feed, clock_seconds, clock_text
from optimization.gtfs.patterns import exported_trip_id, find_lines
from optimization.gtfs.provenance import FEED_FILE, FeedProvenance
from optimization.gtfs.service_days import day_start
from optimization.gtfs.stations import Stations
from optimization.gtfs.timetable import Leaving, Timetable
from optimization.model.plan import Line, Plan
from optimization.scoring.evaluator import Evaluator

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class SlotPlan:
    """`evaluator` holds the network and the link times that the new trips are timed on."""

    start: pd.Timestamp
    end: pd.Timestamp
    plan: Plan
    evaluator: Evaluator

    @property
    def stamp(self) -> str:
        """The slot's start in UTC, as it appears in the ids of new trips."""
        return f"{self.start.tz_convert('UTC'):%Y%m%dT%H%MZ}"


def export_feed(
    folder: Path,
    provenance: FeedProvenance,
    slots: Sequence[SlotPlan],
    keep_timetables: bool = False,
) -> tuple[Feed, list[set[str]]]:
    """The feed with each slot applied, and for each the routes whose trips were replaced.

    A route's trips stay if they already are what the plan says. With `keep_timetables` they also
    stay if the plan leaves the route as it was imported, whatever its timetable is at this hour.
    """
    feed = Feed.open(folder / FEED_FILE)
    return feed, [_apply(feed, provenance, slot, keep_timetables) for slot in slots]


def _apply(
    feed: Feed, provenance: FeedProvenance, slot: SlotPlan, keep_timetables: bool
) -> set[str]:
    timetable, network = Timetable.read(feed, provenance.timezone), slot.evaluator.network
    stations = Stations.read(feed, provenance.merge_metres, timetable.platforms)
    strangers = [line.name for line in network.original if line.name not in provenance.lines]
    require(
        not strangers,
        f"line {some(strangers)} did not come from the feed, so it has no route to go out on",
    )
    leaving = list(timetable.leaving(slot.start, slot.end))
    if not leaving:
        log.warning(
            "the feed has no trips at %s: it may have expired, or there is no service at this hour",
            slot.start,
        )
    timetabled = find_lines(
        leaving, stations, timetable.routes, (slot.end - slot.start) / pd.Timedelta(minutes=1)
    )

    def of_route(plan: Plan, route: str) -> set[Line]:
        return {line for line in plan if provenance.lines[line.name].route == route}

    routes = set()
    for route in {provenance.lines[line.name].route for line in network.original}:
        planned = of_route(slot.plan, route)
        as_timetabled = planned == {each.line for each in timetabled if each.route == route}
        if not (
            as_timetabled or (keep_timetables and planned == of_route(network.original, route))
        ):
            routes.add(route)
    withdrawn = {stop for each in timetabled if each.route in routes for stop in each.line.served}
    if lost := withdrawn - slot.plan.served:
        names = some(sorted(stations.stops[stop].name or stop for stop in lost))
        log.warning(
            "%d stops lose the service that the timetable gives them in this slot (%s)",
            len(lost),
            names,
        )
    _withdraw(feed, [each for each in leaving if each.trip.route in routes], slot.stamp)
    _add(
        feed,
        provenance,
        stations,
        timetable.zone,
        slot,
        [line for line in slot.plan if provenance.lines[line.name].route in routes],
    )
    return routes


def _withdraw(feed: Feed, leaving: list[Leaving], stamp: str) -> None:
    """Each trip keeps its id and moves to a copy of its service without that date.

    A trip with frequencies also gets a twin on that date, which runs before and after the slot.
    """
    by_trip: dict[str, list[Leaving]] = defaultdict(list)
    for each in leaving:
        by_trip[each.trip.id].append(each)
    trips, services, twins = feed.rows("trips.txt"), {}, []
    for row in trips:
        if these := by_trip.get(row["trip_id"]):
            dates = sorted(f"{each.date:%Y%m%d}" for each in these)
            twins += [(row.copy(), each) for each in these if each.trip.runs]
            service = "-not-".join([row["service_id"], *dates])
            services[service], row["service_id"] = (row["service_id"], dates), service
    weekly, dated = feed.rows("calendar.txt"), feed.rows("calendar_dates.txt")
    for service in set(services) - {row["service_id"] for row in weekly + dated}:
        source, dates = services[service]
        weekly += [row | {"service_id": service} for row in weekly if row["service_id"] == source]
        dated += [
            row | {"service_id": service}
            for row in dated
            if row["service_id"] == source and row["date"] not in dates
        ]
        dated += [{"service_id": service, "date": date, "exception_type": "2"} for date in dates]
    frequencies, calls = feed.rows("frequencies.txt"), defaultdict[str, list[dict[str, str]]](list)
    for call in feed.rows("stop_times.txt") if twins else ():
        calls[call["trip_id"]].append(call)
    new_calls = []
    for row, each in twins:
        twin = {"trip_id": f"{each.trip.id}-{each.date:%Y%m%d}-round-{stamp}"}
        if rest := [
            part | twin
            for run in frequencies
            if run["trip_id"] == each.trip.id
            for part in _outside(run, each)
        ]:
            trips.append(row | twin | {"service_id": _only_on(each.date, dated)})
            frequencies += rest
            new_calls += [call | twin for call in calls[each.trip.id]]
    for name, rows in (
        ("trips", trips),
        ("calendar", weekly),
        ("calendar_dates", dated),
        ("frequencies", frequencies),
    ):
        feed.write(
            f"{name}.txt",
            sorted(rows, key=lambda row: row["service_id"])
            if name.startswith("calendar")
            else rows,
        )
    if new_calls:
        feed.append("stop_times.txt", new_calls)


def _outside(run: dict[str, str], slot: Leaving) -> list[dict[str, str]]:
    """What is left of a frequencies row round the slot. Departures after it keep their times."""
    start, end, headway = (
        clock_seconds(run["start_time"]),
        clock_seconds(run["end_time"]),
        float(run["headway_secs"]),
    )
    resumes = start + max(math.ceil((slot.end - start) / headway), 0) * headway
    parts = ((start, min(end, slot.start)), (resumes, end))
    return [
        run | {"start_time": clock_text(first), "end_time": clock_text(last)}
        for first, last in parts
        if first < last
    ]


def _only_on(date: datetime.date, dated: list[dict[str, str]]) -> str:
    """A service for that one date, added to the calendar_dates rows if it is not there."""
    row = {
        "service_id": f"lineshift-{date:%Y%m%d}",
        "date": f"{date:%Y%m%d}",
        "exception_type": "1",
    }
    dated += [row] * (row not in dated)
    return row["service_id"]


def _add(
    feed: Feed,
    provenance: FeedProvenance,
    stations: Stations,
    zone: datetime.tzinfo,
    slot: SlotPlan,
    lines: list[Line],
) -> None:
    """A trip for each direction of each line, repeated at the line's headway through the slot."""
    if not lines:
        return
    evaluator, network = slot.evaluator, slot.evaluator.network
    date = slot.start.tz_convert(zone).date()
    date -= datetime.timedelta(
        slot.start < day_start(date, zone)
    )  # the hour that clocks going back put before 00:00
    start, end = (
        (moment - day_start(date, zone)).total_seconds() for moment in (slot.start, slot.end)
    )
    dated, hops = feed.rows("calendar_dates.txt"), {(a, b): ends for a, b, *ends in provenance.hops}
    service, trips, calls, runs = _only_on(date, dated), [], [], []
    for line, cycle in zip(lines, evaluator.cycle_times(Plan(tuple(lines))), strict=True):
        source = provenance.lines[line.name]
        own = {
            (stations.stop_of[a], stations.stop_of[b]): [a, b]
            for leg in source.platforms
            for a, b in pairwise(leg)
        }
        for index, leg in enumerate(line.legs):
            trip = {"trip_id": exported_trip_id(slot.stamp, index, line.name)}
            direction = (
                {"direction_id": source.directions[index]}
                if any(source.directions[index : index + 1])
                else {}
            )
            trips.append(
                {
                    "route_id": source.route,
                    "service_id": service,
                    **trip,
                    "trip_headsign": network.label(leg[-1]),
                    **direction,
                }
            )
            period = {"start_time": clock_text(start), "end_time": clock_text(end)}
            runs.append(
                trip | period | {"headway_secs": str(max(round(60 * cycle / line.vehicles), 1))}
            )
            ends = [
                own.get(hop)
                or hops.get(hop)
                or [provenance.platforms.get(stop, stop) for stop in hop]
                for hop in pairwise(leg)
            ]
            platforms, clock = [leaves for leaves, _ in ends] + [ends[-1][1]], start
            unknown = [platform for platform in platforms if platform not in stations.points]
            require(
                not unknown,
                f"line {line.name} calls at {some(unknown)}, which is not a stop of the feed",
            )
            for place, platform in enumerate(platforms):
                arrival = clock + (
                    60 * evaluator.times[network.link_index[leg[place - 1], leg[place]]]
                    if place
                    else 0
                )
                clock = arrival + 60 * evaluator.dwell * (0 < place < len(leg) - 1)
                times = {"arrival_time": clock_text(arrival), "departure_time": clock_text(clock)}
                calls.append(trip | times | {"stop_id": platform, "stop_sequence": str(place + 1)})
    feed.write("calendar_dates.txt", dated)
    for name, rows in (("trips", trips), ("stop_times", calls), ("frequencies", runs)):
        feed.append(f"{name}.txt", rows)
