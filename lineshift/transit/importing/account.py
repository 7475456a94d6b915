"""What an import says about the stops and lines that it made."""

from collections import Counter

from lineshift.errors import some
from lineshift.transit.gtfs.flaws import Findings
from lineshift.transit.gtfs.stations import Stations
from lineshift.transit.gtfs.timetable import Timetable
from lineshift.transit.importing.lines import FoundLine
from lineshift.transit.importing.window import Departures, Window
from lineshift.transit.network.plan import Plan


def about_size(window: Window, found: list[FoundLine], plan: Plan, stops: int, links: int) -> str:
    """The account's first line: what was imported, and how much."""
    routes = {route for each in found for route in each.routes}
    return (
        f"Imported {window.date} ({window.date:%A}), {window}: {len(plan)} lines on {len(routes)} "
        f"routes, {round(plan.vehicles, 1):g} buses, {stops} stops, {links} directed links."
    )


def about_service(dwell: float, layover: float, walk_metres: int) -> list[str]:
    """What the network will assume of its buses and its riders."""
    return [
        f"Dwell is {dwell:g} min a stop. "
        "It is taken out of the link times, and commands on this network add it back.",
        f"Layover is {layover:.1%} of the running time. "
        f"Riders take the first useful bus, and walk up to {walk_metres} m.",
    ]


def about_stops(stations: Stations, used: set[str]) -> list[str]:
    """How the platforms of the `used` stops were merged."""
    sizes = Counter(stations.stop_of[platform] for platform in stations.points)
    merged = [stop for stop in stations.stops if stop in used and sizes[stop] > 1]
    by_parent = sum(stop in stations.by_parent for stop in merged)
    sentences = [
        f"Merged {sum(sizes[stop] for stop in merged)} platforms into {len(merged)} stops: "
        f"{by_parent} by parent station, {len(merged) - by_parent} by name and distance."
    ]
    if divided := stations.divided:
        sentences.append(
            "Divided: stations that are wider than merge_metres, or where a trip calls at two "
            f"platforms in a row: {len(divided)} ({some(divided)}). "
            "A station's id stands for its busiest part."
        )
    return sentences


def about_lines(found: list[FoundLine], minutes: float) -> list[str]:
    """The lines that are not simply there and back. `minutes` is the length of the window."""
    lines = [each.line for each in found]
    single = [line for line in lines if line.return_stops == ()]
    shapes = {
        "are loops": [line for line in single if line.stops[0] == line.stops[-1]],
        "run one way only in the window": [
            line for line in single if line.stops[0] != line.stops[-1]
        ],
    }
    sentences = [
        f"Kept fixed: the ends of lines that {shape}: "
        f"{len(these)} ({some(line.name for line in these)})."
        for shape, these in shapes.items()
        if these
    ]
    if sentences:
        sentences.append("They can take detours between their ends, and gain or lose buses.")
    sentences += [_headways(each, minutes) for each in found if each.line.return_share != 1]
    if joined := [f"{f.line.name} of {' and '.join(f.routes)}" for f in found if f.routes[1:]]:
        sentences.append(
            f"Joined: lines with a route for each direction: {len(joined)} ({some(joined)})."
        )
    return sentences


def _headways(found: FoundLine, minutes: float) -> str:
    out, back = (round(minutes / pattern.departures, 1) for pattern in found.patterns)
    return f"Line {found.line.name} runs every {out:g} min out and every {back:g} back."


def not_imported(
    timetable: Timetable,
    stations: Stations,
    found: list[FoundLine],
    used: set[str],
    that_day: Departures,
) -> Findings:
    """What the feed's reader found, and what this day and window leave out besides."""
    findings = Findings(list(timetable.findings.found))
    places, running = timetable.places, {route for each in found for route in each.routes}
    called = sorted({platform for trip, _ in that_day for platform in trip.platforms})
    findings.add(
        "Kept without a position: stops that stops.txt lacks",
        [stop for stop in called if stop not in places.stated],
        warns=True,
    )
    findings.add(
        "Kept without a position: stops whose own is blank, unreadable, 0,0 or out of reach",
        [stop for stop in called if stop in places.stated and stop not in places.points],
        warns=True,
    )
    findings.add(
        "Left out: trips that call at one stop only",
        list({trip.id: None for trip, _ in that_day if len(set(trip.platforms)) < 2}),
    )
    findings.add(
        "Left out: bus routes with no departure in the window",
        [name for route, name in timetable.routes.items() if route not in running],
    )
    findings.add(
        "Left out: stops where no bus calls that day",
        [stop for stop in stations.stops if stop not in used],
    )
    return findings
