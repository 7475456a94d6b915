"""A day's tracks, made into the trips that the buses drove."""

import datetime
import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lineshift.transit.avl.causes import AMBIGUOUS, AT_LAYOVER, TOO_FEW
from lineshift.transit.avl.positions.courses import Course, Courses
from lineshift.transit.avl.positions.legs import Leg, Track, joined, with_unsigned, without_layovers
from lineshift.transit.avl.positions.passing import CLOSE, StopTimes, longest_gap, passage
from lineshift.transit.avl.positions.pings import USED, SignOn, SignOns, TimeSpan, tally
from lineshift.transit.avl.visits import REPORTS, TRACK
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.gtfs.timetabled import TimetabledTrip

SILENCE = 1800  # seconds without a position, which end a track
_LEAST_INFERRED = 3  # stops; fewer may be passed by chance
_FATES = (
    "off its trip, or waiting at an end",
    "no trip, and on no route's course",
    AT_LAYOVER,
    AMBIGUOUS,
    TOO_FEW,
    USED,
)
_OFF, _NOWHERE, _LAYOVER, _AMBIGUOUS, _FEW, _USED = range(len(_FATES))


class DrivenTrip(NamedTuple):
    """One trip as a bus drove it."""

    date: datetime.date
    name: str
    scheduled: str
    vehicle: str
    passage: StopTimes
    timed_by: str = REPORTS


def sign_on_edges(pings: np.ndarray) -> np.ndarray:
    """Where each sign-on of the tracks begins, and then where the last one ends."""
    begins = np.diff(pings["sign_on"], prepend=-1) != 0
    begins[1:] |= _breaks(pings)
    return np.r_[np.flatnonzero(begins), len(pings)]


def _breaks(pings: np.ndarray) -> np.ndarray:
    """Whether a new track begins after each position but the last."""
    return (np.diff(pings["vehicle"]) != 0) | (np.diff(pings["time"]) > SILENCE)


@lru_cache(maxsize=16)
def day_zero(date: datetime.date, zone: datetime.tzinfo) -> float:
    """The Unix time from which a service day's times count."""
    return day_start(date, zone).timestamp()


def service_date(
    trip: TimetabledTrip | None, time: float, span: TimeSpan, start: float | None = None
) -> datetime.date:
    """The day on which the timetable has the trip under way nearest to this time."""
    day = span.day(time)
    if trip is None or (trip.runs and start is None):
        return day
    due = float(trip.departures[0]) if start is None else start
    days = (day + datetime.timedelta(shift) for shift in (0, -1, 1))
    return min(days, key=lambda each: abs(day_zero(each, span.zone) + due - time))


def driven_trips(
    pings: np.ndarray,
    sign_ons: SignOns,
    courses: Courses,
    span: TimeSpan,
    layover: float,
    account: Counter[str],
) -> Iterator[DrivenTrip]:
    """The trips in some tracks, without any `layover` (seconds). `account` gets each position."""
    if not len(pings):
        return
    points, times, fates = courses.points(pings), pings["time"].copy(), np.zeros(len(pings), int)
    changes = sign_on_edges(pings)
    for begin, end in pairwise([0, *(np.flatnonzero(_breaks(pings)) + 1).tolist(), len(pings)]):
        interval = float(np.median(np.diff(times[begin:end]))) if end - begin > 1 else 0
        track = Track(points[begin:end], times[begin:end], longest_gap(interval), layover)
        edges = changes[np.searchsorted(changes, begin) : np.searchsorted(changes, end) + 1]
        signed = [sign_ons.all[number] for number in pings["sign_on"][edges[:-1]]]
        legs = _legs(track, signed, (edges - begin).tolist(), courses, span, fates[begin:end])
        for leg, passed in _passages(track, legs, fates[begin:end]):
            sign_on, began = leg.sign_on, float(passed.departures[0])
            yield DrivenTrip(
                sign_on.date or service_date(leg.trip, began, span),
                sign_on.trip or sign_on.scheduled or f"{sign_on.vehicle}@{began:.0f}",
                leg.trip.id if leg.trip else "",
                sign_on.vehicle,
                passed,
                TRACK if interval <= CLOSE else REPORTS,
            )
    for reason, count in zip(_FATES, np.bincount(fates), strict=False):
        tally(account, reason, count)


def _legs(
    track: Track,
    signed: list[SignOn],
    edges: list[int],
    courses: Courses,
    span: TimeSpan,
    fates: np.ndarray,
) -> list[Leg]:
    """What a bus drove in service. Its sign-ons begin at `edges`. `fates` is filled in so far."""
    legs, routes, times = [], set(), track.times
    ever_told = any(sign_on.told for sign_on in signed)
    for sign_on, (begin, end) in zip(signed, pairwise(edges), strict=True):
        trip = courses.trip(sign_on.scheduled or sign_on.trip)
        fates[begin:end] = _NOWHERE if trip is None else _FEW if len(times) == 1 else _OFF
        if ever_told and not sign_on.told:
            continue
        routes |= {sign_on.route, trip.route if trip else ""} - {""}
        # A bus takes up its next trip near a terminal, so a position beside a sign-on may time it.
        first = begin - (begin > 0 and times[begin] - times[begin - 1] <= track.longest_gap)
        last = end - (end == len(times) or times[end] - times[end - 1] > track.longest_gap)
        own = courses.of_trip(trip) if trip else None
        choices = _choices(sign_on, own, courses) or courses.near(track.points[first : last + 1])
        for match in track.matches(int(first), int(last), choices):
            if trip is None or match.course is not own:
                legs.append(Leg(match, sign_on))
                continue
            zero = day_zero(service_date(trip, times[match.rows[0]], span), span.zone)
            due = math.nan if trip.runs else zero + trip.departures[0]
            legs.append(Leg(match, sign_on, trip, due))
    legs = joined(track, legs)
    if ever_told:
        legs = with_unsigned(track, legs, routes, signed[0].vehicle, courses)
    for leg in legs:
        fates[leg.match.rows] = _LAYOVER
    return without_layovers(track, legs)


def _choices(sign_on: SignOn, own: Course | None, courses: Courses) -> list[Course]:
    """The courses that a sign-on names. Where its trip is not of its route, the track decides."""
    of_route = courses.of_route(sign_on.route, sign_on.direction)
    if own is None:
        return of_route
    return [own] if own in of_route else [own, *of_route]


def _passages(track: Track, legs: list[Leg], fates: np.ndarray) -> list[tuple[Leg, StopTimes]]:
    """The legs that time a hop. A bus that rejoins its course farther on is on the same trip."""
    found: list[tuple[Leg, StopTimes]] = []
    for leg in legs:
        passed = passage(leg.match, track.times, track.longest_gap)
        fate = _fate(leg, passed)
        fates[leg.match.rows] = np.maximum(fates[leg.match.rows], fate)
        if fate != _USED:
            continue
        if found and _rejoins(*found[-1], leg, passed):
            leg, before = found.pop()
            passed = StopTimes(
                np.r_[before.sequence, passed.sequence],
                before.stops + passed.stops,
                np.r_[before.arrivals, passed.arrivals],
                np.r_[before.departures, passed.departures],
            )
        found.append((leg, passed))
    return found


def _rejoins(earlier: Leg, before: StopTimes, leg: Leg, passed: StopTimes) -> bool:
    same = leg.match.course is earlier.match.course and leg.sign_on == earlier.sign_on
    return same and passed.sequence[0] > before.sequence[-1] + 1


def _fate(leg: Leg, passed: StopTimes) -> int:
    """What becomes of a leg's positions. One that is of no known trip needs more hops."""
    course, hops = (
        leg.match.course,
        np.count_nonzero(passed.sequence[1:] - passed.sequence[:-1] == 1),
    )
    if hops >= (1 if leg.trip else min(_LEAST_INFERRED, len(course.stops)) - 1):
        return _USED
    return _AMBIGUOUS if any(rival.hops != course.hops for rival in leg.match.rivals) else _FEW
