"""From a window's patterns to lines, with their names and their buses."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from lineshift.files.tables import plain_id
from lineshift.transit.gtfs.stations import Stations
from lineshift.transit.gtfs.timetable import Timetable
from lineshift.transit.importing.pairing import pair_patterns
from lineshift.transit.importing.patterns import Pattern, find_patterns
from lineshift.transit.importing.window import Departures
from lineshift.transit.network.plan import Hop, Line, plain_buses


class FoundLine(NamedTuple):
    """A line with the one or two patterns that it was made from.

    `with_buses` gives it its buses.
    """

    line: Line
    patterns: list[Pattern]
    departures: float  # a minute, on the way out

    @property
    def routes(self) -> list[str]:
        """The feed's id of its route, and then that of the way back if it has its own."""
        return list(dict.fromkeys(pattern.route for pattern in self.patterns))


def find_lines(
    leaving: Departures, stations: Stations, timetable: Timetable, minutes: float
) -> list[FoundLine]:
    """Put every pattern in a line: with the one that leads back, if any, or else on its own.

    `minutes` is the length of the window, which turns departures into a rate.
    """
    patterns = find_patterns(leaving, stations)
    taken = {pattern.exported_as.line for pattern in patterns if pattern.exported_as}
    found = []
    for pair in pair_patterns(patterns, stations, timetable):
        exported, route_name = pair[0].exported_as, timetable.routes[pair[0].route]
        name = exported.line if exported else _unused(plain_id(route_name) or "line", taken)
        found.append(_line(name, pair, minutes))
    return found


def _line(name: str, pair: list[Pattern], minutes: float) -> FoundLine:
    """The line of one or two patterns, as yet with one bus."""
    out, back = pair[0], pair[-1]
    stops, return_stops = out.trip.stops, back.trip.stops if len(pair) > 1 else ()
    # One departure more or less is only where the window happens to end.
    if round(abs(out.departures - back.departures), 6) > 1:
        share = float(f"{back.departures / out.departures:.6g}")
        return FoundLine(Line(name, 1, stops, return_stops, share), pair, out.departures / minutes)
    departures = sum(pattern.departures for pattern in pair) / len(pair)
    mirrored = return_stops == stops[::-1] and len(set(stops)) == len(stops)
    return FoundLine(
        Line(name, 1, stops, None if mirrored else return_stops), pair, departures / minutes
    )


def with_buses(found: FoundLine, links: Mapping[Hop, float], dwell: float, layover: float) -> Line:
    """The line with the buses, seldom whole, that give it the timetable's frequency."""
    line, running = found.line, 0.0
    for leg, share in zip(line.legs, (1, line.return_share), strict=False):
        running += share * (sum(links[hop] for hop in pairwise(leg)) + dwell * (len(leg) - 2))
    needed = found.departures * running * (1 + layover)
    return replace(line, vehicles=plain_buses(max(round(needed, 3), 0.001)))


def _unused(name: str, taken: set[str]) -> str:
    """The name, or else such as 7/2. It is added to `taken`."""
    own, number = name, 1
    while own in taken:
        number += 1
        own = f"{name}/{number}"
    taken.add(own)
    return own
