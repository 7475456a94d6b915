"""A trip as a bus is told to drive it, and the ways of making one from a published trip."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lineshift.transit.gtfs.timetabled import TimetabledTrip
from lineshift.transit.schedule.arrays import CALL, NOT_PUBLISHED
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Action, Departure, Order


@dataclass(frozen=True, eq=False)
class Published:
    """One departure of the timetable. Its times are seconds from the slot's start."""

    number: int  # among the hour's
    departure: Departure
    timetabled: TimetabledTrip
    day_start: int
    bus: int
    calls: np.ndarray
    is_last: bool  # of its route and direction on its day

    @property
    def direction(self) -> tuple[str, str]:
        """Its route and direction."""
        return direction_of(self.timetabled)

    @cached_property
    def trip(self) -> "Trip":
        """The trip as published."""
        return Trip(self, self.calls, 0, len(self.calls), self.day_start + self.departure.start)


@dataclass(eq=False, slots=True)
class Trip:
    """It calls at course[first:end], and sets out at `leaves` or when its bus gets there.

    The course is the source's calls with any detours. An added trip only borrows the source's
    route and stops. A trip is never changed once it is made; a city has too many to afford a
    frozen class.
    """

    source: Published
    course: np.ndarray
    first: int
    end: int
    leaves: int
    added: bool = False
    announced_as: Departure | None = None  # an earlier slot changed it, and it stays as it is
    calls: np.ndarray = field(init=False)
    first_platform: int = field(init=False)
    last_platform: int = field(init=False)

    def __post_init__(self) -> None:
        self.calls = self.course[self.first : self.end]
        platforms = self.calls["platform"]
        self.first_platform, self.last_platform = platforms.item(0), platforms.item(-1)

    @property
    def is_published(self) -> bool:
        """Whether its stops and its time are the timetable's."""
        return self is self.source.trip

    def recut(self, first: int, end: int, leaves: int | None = None) -> "Trip":
        """Another stretch of its course. It never leaves before the published time there."""
        published = int(self.course["published"][first])
        leaves = published if leaves is None else max(leaves, published)
        whole = self.source.trip
        if self.course is whole.course and (first, end, leaves) == (0, whole.end, whole.leaves):
            return whole
        return Trip(self.source, self.course, first, end, leaves, self.added)

    def rerouted(self, start: int, rejoins: int, way: np.ndarray) -> "Trip":
        """With the calls of `way` between two of its course's. The last call of `way` only tells
        the link and the time to the call where it rejoins.
        """
        course = np.empty(len(self.course) - (rejoins - start) + len(way), CALL)
        back = start + len(way)
        course[: start + 1] = self.course[: start + 1]
        course[start + 1 : back] = way[:-1]
        if not self.added:
            keep_published_times(course[start + 1 : back], self.source)
        course[back:] = self.course[rejoins:]
        course["link"][back], course["hop"][back] = way["link"][-1], way["hop"][-1]
        return replace(self, course=course, end=self.end + back - rejoins)


def direction_of(trip: TimetabledTrip) -> tuple[str, str]:
    """Its route and direction. Without direction ids, its first stop stands in."""
    return trip.route, trip.direction or trip.platforms[0]


def keep_published_times(detour: np.ndarray, source: Published) -> None:
    """Where a detour passes a platform of the source's own, it leaves no earlier than published."""
    own = source.calls[:-1]
    due = dict(zip(own["platform"].tolist(), own["published"].tolist(), strict=True))
    detour["published"] = [due.get(at, NOT_PUBLISHED) for at in detour["platform"].tolist()]


def link_seconds(operations: Operations, links: Sequence[int] | np.ndarray) -> np.ndarray:
    """Normal seconds from stop to stop, with the dwell that link times leave out."""
    return 60 * (operations.network.nominal[links] + operations.network.dwell)


def way_over(operations: Operations, links: Sequence[int]) -> np.ndarray:
    """A call at the end of each link, at the platform from which the next link leaves."""
    way = np.zeros(len(links), CALL)
    platforms = operations.link_platforms[list(links)]
    way["platform"] = [*platforms[1:, 0], platforms[-1, 1]]
    way["stop"] = operations.network.links[list(links), 1]
    way["link"], way["hop"] = links, link_seconds(operations, list(links))
    way["published"], way["index"] = NOT_PUBLISHED, -1
    way["boards"] = way["alights"] = True
    return way


def extra_course(source: Published) -> np.ndarray:
    """The public calls of a trip, for an added trip to follow in the same running times."""
    public = np.flatnonzero(source.calls["boards"] | source.calls["alights"])
    course = source.calls[public]
    arrivals = course["published"] - course["dwell"]
    course["hop"] = np.append(0, arrivals[1:] - course["published"][:-1])
    course["published"] = NOT_PUBLISHED
    return course


def trip_of_order(operations: Operations, source: Published, order: Order) -> Trip:
    """An altered or added trip from its stored calls."""
    added = order.action is Action.ADD
    course = extra_course(source) if added else source.calls
    sequences = source.timetabled.rows.sequences[course["index"]].tolist()
    place_of = {sequence: place for place, sequence in enumerate(sequences)}
    platforms = [operations.platforms.index[call.stop_id] for call in order.calls]
    stops = operations.platforms.stop[platforms].tolist()
    places = [None if c.sequence is None else place_of[c.sequence] for c in order.calls]
    calls = np.empty(len(places), course.dtype)
    for at, place in enumerate(places):
        if place is not None:
            calls[at] = course[place]
        if at and (place is None or places[at - 1] != place - 1):
            [call] = way_over(operations, [operations.patterns.link_of[stops[at - 1], stops[at]]])
            if place is None:
                calls[at] = call
            calls["link"][at], calls["hop"][at] = call["link"], call["hop"]
        elif place is None:
            calls[at] = (0, stops[at], -1, 0, 0, course["published"].min(), -1, True, True)
    calls["platform"] = platforms
    for at in range(1, len(calls)):
        if places[at] is None and not added:
            keep_published_times(calls[at : at + 1], source)
    return Trip(source, calls, 0, len(calls), source.day_start + order.leaves, added)
