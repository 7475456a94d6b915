"""A day's tracks, cut where a bus signs on anew, and made into the trips that it drove."""

import datetime
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lineshift.transit.avl.positions.courses import Course, Courses
from lineshift.transit.avl.positions.matching import Match, match_track
from lineshift.transit.avl.positions.passing import LONGEST_GAP, StopTimes, passage
from lineshift.transit.avl.positions.pings import USED, SignOn, SignOns, TimeSpan, tally
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.gtfs.timetabled import TimetabledTrip

SILENCE = 1800  # seconds without a position, which end a sign-on
_LEAST_INFERRED = 3  # stops; fewer may be passed by chance
_FATES = (
    "off its trip, or waiting at an end",
    "no trip, and on no route's course",
    "no trip, and a track that fits several",
    "too few positions to time a hop",
    USED,
)
_OFF, _NOWHERE, _AMBIGUOUS, _FEW, _USED = range(len(_FATES))


class DrivenTrip(NamedTuple):
    """One trip as a bus drove it."""

    date: datetime.date
    name: str
    scheduled: str
    vehicle: str
    passage: StopTimes


def sign_on_edges(pings: np.ndarray) -> np.ndarray:
    """Where each sign-on of the tracks begins, and then where the last one ends."""
    begins = np.diff(pings["sign_on"], prepend=-1) != 0
    begins[1:] |= np.diff(pings["time"]) > SILENCE
    return np.r_[np.flatnonzero(begins), len(pings)]


def service_date(
    trip: TimetabledTrip | None, time: float, span: TimeSpan, start: float | None = None
) -> datetime.date:
    """The day on which the timetable has the trip under way nearest to this time."""
    day = span.day(time)
    if trip is None or (trip.runs and start is None):
        return day
    due = float(trip.departures[0]) if start is None else start
    days = (day + datetime.timedelta(shift) for shift in (0, -1, 1))
    return min(days, key=lambda each: abs(day_start(each, span.zone).timestamp() + due - time))


def driven_trips(
    pings: np.ndarray, sign_ons: SignOns, courses: Courses, span: TimeSpan, account: Counter[str]
) -> Iterator[DrivenTrip]:
    """The trips in some tracks. `account` gets each position once."""
    points = courses.metres(np.column_stack([pings["longitude"], pings["latitude"]]))
    times, edges = pings["time"].copy(), sign_on_edges(pings)
    follows = np.r_[
        False, (np.diff(pings["vehicle"]) == 0) & (np.diff(times) <= LONGEST_GAP), False
    ]
    for begin, end in zip(edges[:-1], edges[1:], strict=True):
        sign_on = sign_ons.all[pings["sign_on"][begin]]
        # A bus takes up its next trip near a terminal, so a position beside a sign-on may time it.
        seen = slice(begin - follows[begin], end + follows[end])
        trip, choices = _choices(sign_on, points[seen], courses)
        fates = np.full(len(times[seen]), _NOWHERE if trip is None else _OFF)
        if len(fates) == 1 and trip is not None:
            fates[:] = _FEW
        passages = []
        for match in match_track(points[seen], times[seen], choices):
            passed = passage(match, times[seen])
            fate = _fate(match, passed, named=trip is not None)
            fates[match.rows] = np.maximum(fates[match.rows], fate)
            if fate == _USED:
                passages.append((match.course, passed))
        own = fates[begin - seen.start : end - seen.start]
        for reason, count in zip(_FATES, np.bincount(own), strict=False):
            tally(account, reason, count)
        for passed in _joined(passages):
            began = float(passed.departures[0])
            date = sign_on.date or service_date(trip, began, span)
            name = sign_on.trip or sign_on.scheduled or f"{sign_on.vehicle}@{began:.0f}"
            yield DrivenTrip(date, name, trip.id if trip else "", sign_on.vehicle, passed)


def _choices(
    sign_on: SignOn, points: np.ndarray, courses: Courses
) -> tuple[TimetabledTrip | None, list[Course]]:
    """The timetable's trip if the sign-on names one, and the courses that the bus may be on."""
    trip = courses.trip(sign_on.scheduled or sign_on.trip)
    of_route = courses.of_route(sign_on.route, sign_on.direction) if sign_on.route else []
    course = courses.of_trip(trip) if trip else None
    # An operator's own trip ids may equal the feed's by chance.
    if course is not None and (sign_on.scheduled or not of_route or course in of_route):
        return trip, [course]
    return None, of_route or courses.near(points)


def _fate(match: Match, passed: StopTimes, named: bool) -> int:
    """What becomes of the match's positions. A trip that is not `named` needs more hops."""
    hops = int((np.diff(passed.sequence) == 1).sum())
    if hops >= (1 if named else min(_LEAST_INFERRED, len(match.course.stops)) - 1):
        return _USED
    return _AMBIGUOUS if any(rival.hops != match.course.hops for rival in match.rivals) else _FEW


def _joined(passages: list[tuple[Course, StopTimes]]) -> list[StopTimes]:
    """A bus that leaves its course and rejoins it farther on is still on the same trip."""
    joined: list[StopTimes] = []
    previous = None
    for course, passed in passages:
        if course is previous and passed.sequence[0] > joined[-1].sequence[-1] + 1:
            before = joined.pop()
            passed = StopTimes(
                np.r_[before.sequence, passed.sequence],
                before.stops + passed.stops,
                np.r_[before.arrivals, passed.arrivals],
                np.r_[before.departures, passed.departures],
            )
        joined.append(passed)
        previous = course
    return joined
