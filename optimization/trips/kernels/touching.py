"""What a candidate does to the riders of one day. Only those whom it touches are played again."""

import numpy as np

from lineshift.compiled import as_int, helper, kernel
from lineshift.transit.schedule.arrays import Walks
from optimization.simulation.kernels.lanes import first_lane
from optimization.simulation.kernels.layout import (
    INFORMED,
    MOST_LEGS,
    MUCH_LATER,
    NO_PLAN,
    Crowd,
    Rides,
    ScanSpace,
)
from optimization.simulation.kernels.riding import estimate_journeys, play_journeys
from optimization.trips.kernels.layout import Candidates, Overlay, Present, Redriven, Watches
from optimization.trips.kernels.redriving import lift, redrive, service_with


@helper
def _watch(
    watches: np.ndarray,
    first: int,
    count: int,
    journey: int,
    leg: np.record,
    since: int,
    until: int,
) -> int:
    """Add a watch for a leg that is not ridden, or widen the journey's one from `first` on."""
    for at in range(first, count):
        other = watches[at]
        if other.board == leg.board and other.alight == leg.alight:
            other.since, other.until = min(other.since, since), max(other.until, until)
            return count
    watch = watches[count]
    watch.journey, watch.board, watch.alight, watch.trip = journey, leg.board, leg.alight, -1
    watch.since, watch.until = since, until
    return count + 1


@kernel
def list_watches(
    crowd: Crowd,
    journeys: np.ndarray,
    arrivals: np.ndarray,
    rides: Rides,
    usual: Rides,
    is_exact: bool,
    watches: np.ndarray,
) -> int:
    """Write where and when another bus could change each journey. Returns how many there are.

    Someone who follows a plan watches their own stops while they wait. Someone who knows the times
    also watches the legs of their plan and of their usual ride, for any bus that could beat now.
    """
    count = 0
    for place in range(len(journeys)):
        journey, first = as_int(journeys[place]), count
        rider = crowd.riders[journey // 2]
        knows = journey % 2 == INFORMED or rider.first_leg == NO_PLAN
        for leg in rides.legs[place, : rides.counts[place]]:
            watch = watches[count]
            watch.journey, watch.board, watch.alight = journey, leg.board, leg.alight
            watch.since, watch.until, watch.trip = leg.since, leg.departs, leg.trip
            knows, count = knows or leg.trip < 0, count + 1
        if not (knows and is_exact):
            continue
        start, arrival = as_int(rider.start), as_int(arrivals[place])
        planned = crowd.legs[journey // 2, MOST_LEGS if rider.first_leg < 0 else rider.first_leg :]
        made = rides.legs[place, : rides.counts[place]]
        for legs in (made, planned, usual.legs[place, : usual.counts[place]]):
            for leg in legs:
                count = _watch(watches, first, count, journey, leg, start, arrival - leg.ride // 2)
    return count


@helper
def _mark_touched(
    watches: Watches,
    walks: Walks,
    overlay: Overlay,
    used: Redriven,
    marks: np.ndarray,
    passed: np.ndarray,
) -> None:
    """Set a bit for each journey that rides a dropped trip, or watches for one of the new ones.

    Going backwards along a trip, `passed` holds its mark at the stops that it has yet to come near.
    """
    on_trip, at_stop = watches.on_trip, watches.at_stop
    for trip in overlay.dropped_trips[: used.dropped]:
        for journey in on_trip.items[on_trip.first[trip] : on_trip.first[trip + 1]]:
            marks[journey >> 6] |= 1 << (journey & 63)
    for at in range(used.visits - 1, -1, -1):
        visit = overlay.visits[at]
        passed[-1] += visit.is_last
        mark, departs = passed[-1], visit.departs
        if visit.boards:
            for place in range(at_stop.first[visit.stop], at_stop.first[visit.stop + 1]):
                watch = at_stop.items[np.uint64(place)]
                in_time = (watch.since <= departs) & (departs <= watch.until)
                if in_time & (passed[np.uint64(watch.alight)] == mark):
                    marks[watch.journey >> 6] |= 1 << (watch.journey & 63)
        if visit.alights:
            for walk in range(walks.first[visit.stop], walks.first[visit.stop + 1]):
                passed[walks.stop[walk]] = mark


@kernel
def score_candidates(
    present: Present,
    walks: Walks,
    crowd: Crowd,
    watches: Watches,
    candidates: Candidates,
    overlay: Overlay,
    space: ScanSpace,
    no_rides: Rides,
    is_exact: bool,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    effects: np.ndarray,
) -> None:
    """Write for each candidate and group the seconds saved, the rise in those much later, and
    those who arrive a minute or more earlier, and later.

    `scratch` has a bit for each journey, a zero for each stop, and two numbers for each journey.
    """
    marks, passed, touched, arrivals = scratch
    for number in range(len(effects)):
        used = redrive(present, candidates, number, overlay)
        _mark_touched(watches, walks, overlay, used, marks, passed)
        count = 0
        for word in range(len(marks)):
            while marks[word]:
                touched[count] = 64 * word + first_lane(marks[word])
                marks[word] &= marks[word] - 1
                count += 1
        service = service_with(present, overlay, used)
        if is_exact:
            play_journeys(service, walks, crowd, touched[:count], space, arrivals, no_rides)
        else:
            estimate_journeys(service, walks, crowd, touched[:count], space, arrivals, no_rides)
        for place in range(count):
            journey = touched[place]
            new, now = arrivals[place], watches.arrivals[journey]
            late = watches.usual_arrivals[journey] + MUCH_LATER
            effects[number, 0, journey % 2] += now - new
            effects[number, 1, journey % 2] += as_int(new >= late) - as_int(now >= late)
            effects[number, 2, journey % 2] += new <= now - 60
            effects[number, 3, journey % 2] += new >= now + 60
        lift(overlay, used)
