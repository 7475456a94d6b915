"""How long a timetable's buses rest between trips."""

from collections import defaultdict

import numpy as np

from lineshift.transit.geometry import metres
from lineshift.transit.gtfs.stations import Stations
from lineshift.transit.gtfs.timetable import Timetable
from lineshift.transit.gtfs.timetabled import TimetabledTrip
from lineshift.transit.importing.window import Window
from lineshift.transit.schedule.blocks import TripStart

_LONGEST_REST = 30 * 60  # seconds; a longer one is a break in the bus's day
_TURNING_METRES = 500


def timetabled_layover(window: Window, timetable: Timetable, stations: Stations) -> float:
    """The rests after the window's trips, as a share of those trips' running time.

    A bus rests until its block's next trip. Without blocks, it is taken to drive the first trip of
    its route that leaves from where it arrived and that no earlier bus has taken.
    """

    def turns_into(trip: TimetabledTrip, other: TimetabledTrip) -> bool:
        end, start = stations.points[trip.platforms[-1]], stations.points[other.platforms[0]]
        return bool(metres(np.array(end), np.array(start)) <= _TURNING_METRES)

    resting = running = 0.0
    for (block, _), pool in _by_bus_pool(window, timetable).items():
        free = sorted(pool, key=_departure)
        for done in sorted(pool, key=_arrival):
            arrival = _arrival(done)
            for other in free:
                rest = _departure(other) - arrival
                if rest > _LONGEST_REST:
                    break
                if rest >= 0 and other is not done and (block or turns_into(done.trip, other.trip)):
                    free.remove(other)
                    if window.start <= _departure(done) < window.end:
                        resting += rest
                        running += arrival - _departure(done)
                    break
    return round(min(resting / running, 1), 3) if running else 0.0


def _by_bus_pool(window: Window, timetable: Timetable) -> dict[tuple[str, str], list[TripStart]]:
    """The departures from two hours before the window to four after, by block or else by route."""
    pools: dict[tuple[str, str], list[TripStart]] = defaultdict(list)
    for trip, _ in window.that_day:
        in_block = trip.block and not trip.runs
        pools[(trip.block, "") if in_block else ("", timetable.routes[trip.route])] += [
            TripStart(trip, start)
            for start in trip.starts()
            if window.start - 2 * 3600 <= start + trip.lead <= window.end + 4 * 3600
        ]
    return pools


def _departure(each: TripStart) -> float:
    return each.start + each.trip.lead


def _arrival(each: TripStart) -> float:
    first = each.trip.departures[0]
    return _departure(each) + float(np.nanmax([*each.trip.arrivals, first]) - first)
