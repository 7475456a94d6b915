"""What a closure costs the riders: the stops that lose service, and the trips beyond repair."""

import numpy as np

from lineshift.transit.geometry import metres
from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.dispatch import ClosureReport
from lineshift.transit.schedule.platforms import Platforms
from optimization.simulation.driving import BlockSchedule, BusSimulation, drive_from
from optimization.trips.closed import ClosedLinks


def closure_report(
    buses: BusSimulation, schedules: list[BlockSchedule], closed: ClosedLinks, saved: float
) -> ClosureReport:
    """Under these schedules. `saved` is the figure of the forced changes alone."""
    network, platforms = buses.schedule.operations.network, buses.schedule.operations.platforms
    running = [trip for bus in schedules for trip in bus.trips]
    kept = {trip.source: served_by(trip) for trip in running if not trip.added}
    missed: set[int] = set()
    for source, usual in buses.if_nothing.items():
        if closed.are_met_by(usual):
            missed |= served_by(usual.trip) - kept.get(source, set())
    served = set[int]().union(*map(served_by, running))
    unserved = sorted(missed - served)
    under_way = [driven.trip for driven in buses.under_way if closed.are_met_by(driven, since=0)]
    later = [
        trip
        for bus in buses.schedule.buses
        for trip in bus.after
        if trip.leaves < 24 * HOUR
        and closed.hops(trip)
        and closed.are_met_by(drive_from(trip, trip.leaves, buses.traffic))
    ]
    is_listed = closed.links[:-1] & ~network.unscheduled
    return ClosureReport(
        saved,
        stops_unserved=tuple(platforms.ids[platform] for platform in unserved),
        stops_missed=tuple(platforms.ids[platform] for platform in sorted(missed)),
        under_way=tuple(trip.announced_as or trip.source.departure for trip in under_way),
        later=tuple(trip.source.departure for trip in sorted(later, key=lambda trip: trip.leaves)),
        links=tuple(hop for hop, link in network.link_index.items() if is_listed[link]),
        ways=tuple(sorted(closed.ways)),
        nearest=nearest_served(platforms, unserved, sorted(served)),
        place=closed.place,
    )


def served_by(trip: Trip) -> set[int]:
    """The platforms at which riders get on or off."""
    return set(trip.calls["platform"][trip.calls["boards"] | trip.calls["alights"]].tolist())


def nearest_served(
    platforms: Platforms, unserved: list[int], served: list[int]
) -> dict[str, tuple[str, int]]:
    """In a straight line, among the platforms that have a position."""
    is_placed = np.isfinite(platforms.points).all(axis=1)
    others, nearest = [platform for platform in served if is_placed[platform]], {}
    for platform in unserved:
        if others and is_placed[platform]:
            distances = metres(platforms.points[platform], platforms.points[others])
            closest = platforms.ids[others[distances.argmin()]]
            nearest[platforms.ids[platform]] = closest, round(float(distances.min()))
    return nearest
