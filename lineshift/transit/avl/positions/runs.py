"""A day's tracks, cut into runs under one label, and each run made into trips."""

import datetime
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lineshift.transit.avl.positions.courses import Course, Courses
from lineshift.transit.avl.positions.matching import Chain, match_track
from lineshift.transit.avl.positions.passing import LONGEST_GAP, Passage, passage
from lineshift.transit.avl.positions.pings import USED, Label, Labels, Window, tally
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.gtfs.timetabled import TimetabledTrip

SILENCE = 1800  # seconds without a position, which end a run
_LEAST_INFERRED = 3  # stops; fewer may be passed by chance
_FATES = (
    "off its trip, or waiting at an end",
    "no trip, and on no route's course",
    "no trip, and a track that fits several",
    "too few positions to time a hop",
    USED,
)
_OFF, _NOWHERE, _AMBIGUOUS, _FEW, _USED = range(len(_FATES))


class Performed(NamedTuple):
    """One trip as a bus drove it."""

    date: datetime.date
    name: str
    scheduled: str
    vehicle: str
    passage: Passage


def run_edges(pings: np.ndarray) -> np.ndarray:
    """Where each run of the tracks begins, and then where the last one ends."""
    begins = np.diff(pings["label"], prepend=-1) != 0
    begins[1:] |= np.diff(pings["time"]) > SILENCE
    return np.r_[np.flatnonzero(begins), len(pings)]


def service_date(
    trip: TimetabledTrip | None, time: float, window: Window, start: float | None = None
) -> datetime.date:
    """The day on which the timetable has the trip under way nearest to this time."""
    day = window.day(time)
    if trip is None or (trip.runs and start is None):
        return day
    due = float(trip.departures[0]) if start is None else start
    days = (day + datetime.timedelta(shift) for shift in (0, -1, 1))
    return min(days, key=lambda each: abs(day_start(each, window.zone).timestamp() + due - time))


def driven_trips(
    pings: np.ndarray, labels: Labels, courses: Courses, window: Window, account: Counter[str]
) -> Iterator[Performed]:
    """The trips in some tracks. `account` gets each position once."""
    points = courses.metres(np.column_stack([pings["longitude"], pings["latitude"]]))
    times, edges = pings["time"].copy(), run_edges(pings)
    follows = np.r_[
        False, (np.diff(pings["vehicle"]) == 0) & (np.diff(times) <= LONGEST_GAP), False
    ]
    for begin, end in zip(edges[:-1], edges[1:], strict=True):
        label = labels.all[pings["label"][begin]]
        # A bus takes up its next trip near a terminal, so the position beside a run may time it.
        seen = slice(begin - follows[begin], end + follows[end])
        trip, choices = _choices(label, points[seen], courses)
        fates = np.full(len(times[seen]), _NOWHERE if trip is None else _OFF)
        if len(fates) == 1 and trip is not None:
            fates[:] = _FEW
        passages = []
        for chain in match_track(points[seen], times[seen], choices):
            passed = passage(chain, times[seen])
            fate = _fate(chain, passed, named=trip is not None)
            fates[chain.rows] = np.maximum(fates[chain.rows], fate)
            if fate == _USED:
                passages.append((chain.course, passed))
        own = fates[begin - seen.start : end - seen.start]
        for reason, count in zip(_FATES, np.bincount(own), strict=False):
            tally(account, reason, count)
        for passed in _joined(passages):
            began = float(passed.departures[0])
            date = label.date or service_date(trip, began, window)
            name = label.trip or label.scheduled or f"{label.vehicle}@{began:.0f}"
            yield Performed(date, name, trip.id if trip else "", label.vehicle, passed)


def _choices(
    label: Label, points: np.ndarray, courses: Courses
) -> tuple[TimetabledTrip | None, list[Course]]:
    """The timetable's trip if the label names one, and the courses that the bus may be on."""
    trip = courses.trip(label.scheduled or label.trip)
    of_route = courses.of_route(label.route, label.direction) if label.route else []
    course = courses.of_trip(trip) if trip else None
    # An operator's own trip ids may equal the feed's by chance.
    if course is not None and (label.scheduled or not of_route or course in of_route):
        return trip, [course]
    return None, of_route or courses.near(points)


def _fate(chain: Chain, passed: Passage, named: bool) -> int:
    """What becomes of the chain's positions. A trip that is not `named` needs more hops."""
    hops = int((np.diff(passed.sequence) == 1).sum())
    if hops >= (1 if named else min(_LEAST_INFERRED, len(chain.course.stops)) - 1):
        return _USED
    return _AMBIGUOUS if any(rival.hops != chain.course.hops for rival in chain.rivals) else _FEW


def _joined(passages: list[tuple[Course, Passage]]) -> list[Passage]:
    """A bus that leaves its course and rejoins it farther on is still on the same trip."""
    joined: list[Passage] = []
    previous = None
    for course, passed in passages:
        if course is previous and passed.sequence[0] > joined[-1].sequence[-1] + 1:
            before = joined.pop()
            passed = Passage(
                np.r_[before.sequence, passed.sequence],
                before.stops + passed.stops,
                np.r_[before.arrivals, passed.arrivals],
                np.r_[before.departures, passed.departures],
            )
        joined.append(passed)
        previous = course
    return joined
