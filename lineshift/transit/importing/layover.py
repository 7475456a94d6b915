"""How long a timetable's buses rest between trips."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lineshift.transit.geometry import metres
from lineshift.transit.gtfs.stations import Stations
from lineshift.transit.gtfs.timetable import Leaving, Timetable
from lineshift.transit.importing.window import Window

_LONGEST_REST = 30 * 60  # seconds; a longer one is a break in the bus's day
_TURNING_METRES = 500


class _Run(NamedTuple):
    """One departure, in seconds of its service day."""

    departure: float
    arrival: float
    first: tuple[float, ...]
    last: tuple[float, ...]
    in_window: bool


def timetabled_layover(window: Window, timetable: Timetable, stations: Stations) -> float:
    """The rests after the window's trips, as a share of those trips' running time.

    A bus rests until its block's next trip. Without blocks, it is taken to drive the first trip of
    its route that leaves from where it arrived and that no earlier bus has taken.
    """
    resting = running = 0.0
    for (block, _), runs in _runs_by_bus_pool(window, timetable, stations).items():
        free = sorted(runs, key=lambda run: run.departure)
        for run in sorted(runs, key=lambda run: run.arrival):
            following = _following(run, free, anywhere=bool(block))
            if following is None:
                continue
            free.remove(following)
            if run.in_window:
                resting += following.departure - run.arrival
                running += run.arrival - run.departure
    return round(min(resting / running, 1), 3) if running else 0.0


def _following(run: _Run, free: Iterable[_Run], anywhere: bool) -> _Run | None:
    """The first free departure that the bus could drive next, without a long break."""
    for other in free:
        if other.departure > run.arrival + _LONGEST_REST:
            break
        if (
            other.departure >= run.arrival
            and other is not run
            and (anywhere or metres(np.array(run.last), np.array(other.first)) <= _TURNING_METRES)
        ):
            return other
    return None


def _runs_by_bus_pool(
    window: Window, timetable: Timetable, stations: Stations
) -> dict[tuple[str, str], list[_Run]]:
    """The day's departures round the window, by block or else by the route's name."""
    pools: dict[tuple[str, str], list[_Run]] = defaultdict(list)
    for leaving in window.that_day:
        trip = leaving.trip
        pool = (
            (trip.block, "") if trip.block and not trip.runs else ("", timetable.routes[trip.route])
        )
        pools[pool] += _runs(leaving, window, stations)
    return pools


def _runs(leaving: Leaving, window: Window, stations: Stations) -> list[_Run]:
    """The trip's departures from two hours before the window to four after it."""
    trip = leaving.trip
    seconds = float(np.nanmax([*trip.arrivals, trip.departures[0]]) - trip.departures[0])
    lead = float(trip.departures[0] - trip.rows.departures[0])
    first, last = (tuple(stations.points[trip.platforms[at]]) for at in (0, -1))
    departures = [start + lead for start in trip.starts()]
    return [
        _Run(departure, departure + seconds, first, last, window.start <= departure < window.end)
        for departure in departures
        if window.start - 2 * 3600 <= departure <= window.end + 4 * 3600
    ]
