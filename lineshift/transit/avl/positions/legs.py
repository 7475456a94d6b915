"""The courses that one bus drove: by its sign-ons where they fit its track, else by the track."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lineshift.transit.avl.positions.courses import Course, Courses
from lineshift.transit.avl.positions.layovers import (
    MOST_OF_IT,
    between_layovers,
    deadheads,
    goes_on,
    near_terminal,
    rests,
)
from lineshift.transit.avl.positions.matching import Match, match_track, terminal_zones
from lineshift.transit.avl.positions.passing import AT_STOP
from lineshift.transit.avl.positions.pings import SignOn
from lineshift.transit.gtfs.timetabled import TimetabledTrip

_QUICKEST = 0.7  # of the timetable's time; a bus that is not signed on and is quicker runs empty
_IN_SERVICE = 1800  # seconds within which the timetable must have a trip that such a bus could be
_LONGEST_TRIP = 5400  # seconds; a course with no trip so near is not in service at that hour
_STAYS = 100  # metres within which a bus has stayed in one place
_LEAST_PLACES = 4  # that far apart, for a bus to have driven a trip


class Leg(NamedTuple):
    """A match of a bus's track, and the trip that it is taken for."""

    match: Match
    sign_on: SignOn
    trip: TimetabledTrip | None = None
    due: float = math.nan  # when that should begin


@dataclass(frozen=True, eq=False)
class Track:
    """One bus's positions in order of time, with no long silence among them."""

    points: np.ndarray  # metres east and north
    times: np.ndarray
    longest_gap: float  # seconds between two positions; no stop is timed within a longer one
    layover: float  # seconds

    def matches(self, first: int, last: int, courses: Sequence[Course]) -> list[Match]:
        """Those of the positions from the first to the last."""
        rows = slice(first, last + 1)
        found = match_track(self.points[rows], self.times[rows], courses)
        return [match.shifted(first) for match in found]

    def unbroken(self, earlier: Match, later: Match) -> bool:
        """Whether the later match takes up where the earlier leaves off."""
        gap = self.times[later.rows[0]] - self.times[earlier.rows[-1]]
        return gap <= self.longest_gap and goes_on(earlier, later)

    def unexplained(self, legs: list[Leg]) -> list[tuple[int, int, int]]:
        """Where the bus moves on no leg: the next leg's number, the first position and the last."""
        firsts = [0, *(leg.match.rows[-1] for leg in legs)]
        lasts = [*(leg.match.rows[0] for leg in legs), len(self.times) - 1]
        found = []
        for number, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
            if last > first:
                places = np.sort(self.points[first : last + 1], axis=0)
                inner = places[1:-1] if len(places) > 4 else places  # without an outlier
                if (inner[-1] - inner[0]).max() > _STAYS:
                    found.append((number, first, last))
        return found


def joined(track: Track, legs: list[Leg]) -> list[Leg]:
    """In order of time. A bus that drives on along a course is on one leg, whatever its ids say."""
    found: list[Leg] = []
    for leg in sorted(legs, key=lambda leg: leg.match.rows[0]):
        if found and track.unbroken(found[-1].match, leg.match):
            earlier = found.pop()
            main = max(earlier, leg, key=lambda each: (bool(each.trip), len(each.match.rows)))
            leg = main._replace(match=earlier.match.followed_by(leg.match, main.match.rivals))
        found.append(leg)
    return found


def with_unsigned(
    track: Track, legs: list[Leg], routes: set[str], vehicle: str, courses: Courses
) -> list[Leg]:
    """With what the bus drove under no trip's id, or under its last or its next.

    A leg is first followed as far as it goes. Whole trips are then looked for on the `routes` that
    the bus signed on to, and at last on any.
    """
    unsigned, gaps = SignOn(vehicle), track.unexplained(legs)

    def onward(number: int, first: int, last: int) -> list[Match]:
        found = []
        for other in (leg.match for leg in legs[max(number - 1, 0) : number]):
            if other.along[-1] < terminal_zones(other.course)[1]:
                matches = track.matches(first, last, [other.course])[:1]
                found += [match for match in matches if track.unbroken(other, match)]
        for other in (leg.match for leg in legs[number : number + 1]):
            if other.along[0] > terminal_zones(other.course)[0]:
                matches = track.matches(found[0].rows[-1] if found else first, last, [other.course])
                found += [match for match in matches[-1:] if track.unbroken(match, other)]
        return found

    def whole_trips(choices: Callable[[np.ndarray], list[Course]]) -> Callable[..., list[Match]]:
        def search(_: int, first: int, last: int) -> list[Match]:
            points = track.points[first : last + 1]
            if len(set(map(tuple, (points // _STAYS).tolist()))) < _LEAST_PLACES:
                return []
            begins, ends = track.times[[first, last]]
            within = (ends - begins) / 2 + _LONGEST_TRIP
            running = [
                course
                for course in choices(points)
                if courses.seconds_from_a_trip(course, (begins + ends) / 2) <= within
            ]
            matches = track.matches(first, last, running)
            return [match for match in matches if _in_service(track, match, courses)]

        return search

    own = [course for route in sorted(routes) for course in courses.of_route(route, "")]
    for search in (onward, whole_trips(lambda _: own), whole_trips(courses.near)):
        if found := [Leg(match, unsigned) for gap in gaps for match in search(*gap)]:
            legs = joined(track, legs + found)
            gaps = track.unexplained(legs)
    return legs


def _in_service(track: Track, match: Match, courses: Courses) -> bool:
    """Whether a bus that is not signed on to a course drives it as its timetable would."""
    course, times = match.course, track.times[match.rows]
    near = near_terminal(course)
    # The records may begin or end while it is on its way.
    from_start = match.along[0] <= near or match.rows[0] == 0
    to_end = match.along[-1] >= course.length - near or match.rows[-1] == len(track.times) - 1
    kept = between_layovers(match, track.times, math.nan, track.layover)
    along, times = match.along[kept], times[kept]
    stands = [along[first] for first, _ in rests(along, times, track.layover)]
    under_way = from_start and to_end and match.share * course.length > near and not stands
    if len(along) < 2 or not (match.share >= MOST_OF_IT or under_way):
        return False
    if any(np.nanmin(abs(course.stop_along - place)) > AT_STOP for place in stands):
        return False  # a bus in service waits at stops
    begins, ends = courses.scheduled_seconds(course, along[[0, -1]])
    timely = courses.seconds_from_a_trip(course, times[0] - begins) <= _IN_SERVICE
    return timely and times[-1] - times[0] >= _QUICKEST * (ends - begins)


def without_layovers(track: Track, legs: list[Leg]) -> list[Leg]:
    """The legs that are no deadheads, each cut to what lies between its layovers."""
    empty = deadheads([leg.match for leg in legs], track.times, [leg.due for leg in legs])
    kept = (leg for leg, deadhead in zip(legs, empty, strict=True) if not deadhead)
    cut = (leg._replace(match=_cut(track, leg.match, leg.due)) for leg in kept)
    return [leg for leg in cut if leg.match.moves]


def _cut(track: Track, match: Match, due: float) -> Match:
    """A match through a layover may have passed over the bus's return and its real start."""
    kept = between_layovers(match, track.times, due, track.layover)
    if kept == slice(0, len(match.rows)):
        return match
    cut = match.part(kept)
    skips = np.flatnonzero(np.diff(match.rows[: kept.start + 2]) > 1)
    if kept.start and len(skips) and cut.moves:
        for anew in track.matches(match.rows[skips[-1]] + 1, match.rows[-1], [match.course])[-1:]:
            cut = max(cut, _cut(track, anew, due), key=lambda each: len(each.rows))
    return replace(cut, rivals=match.rivals)
