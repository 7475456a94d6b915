"""The changed trips, packed so that a large city's day fits in one page."""

import datetime
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from optimization.gtfs.service_days import day_start
from optimization.model.dispatch import Action, Call, Dispatch, Order, Platform
from optimization.model.network import Network
from optimization.report.dispatch.ground import Ground

TICK = 6  # seconds; it divides a minute, so rounding down to it keeps the time on the clock


class Catalogue:
    """What the trips of all slots share. They refer to each entry by its number.

    Attributes:
        points: The network's stops, then the feed's stops that are outside it.
        platforms: For each of the feed's stops, its name and its point, which may be None.
        lists: Lists of numbers, such as the platforms along a route.
    """

    def __init__(self, network: Network, ground: Ground) -> None:
        self._network, self._ground = network, ground
        self.points = list(ground.points)
        self.platforms: list[tuple[str, int | None]] = []
        self.lists: dict[tuple[int, ...], int] = {}
        self._numbers: dict[str, int] = {}

    def platform(self, key: str, platform: Platform) -> int:
        """The number of the feed's stop with this id."""
        if key not in self._numbers:
            point = self._network.index.get(platform.stop)
            if point is None and (position := self._ground.position(platform)):
                point = len(self.points)
                self.points.append(position)
            self._numbers[key] = len(self.platforms)
            self.platforms.append((platform.name or key, point))
        return self._numbers[key]

    def listed(self, numbers: Iterable[int]) -> int:
        """The number of this list."""
        return self.lists.setdefault(tuple(numbers), len(self.lists))


def seconds_after_slot(slot: pd.Timestamp, order: Order) -> int:
    """What turns one of the order's times into seconds since the slot began."""
    date = datetime.date.fromisoformat(order.source.date)
    return round((day_start(date, slot.tz) - slot).total_seconds())


def first_difference(slot: pd.Timestamp, order: Order) -> int:
    """When the trip was to leave, or now leaves if that is sooner, in seconds of the slot."""
    calls = order.calls[:1] if order.action is Action.ADD else order.calls[:1] + order.published[:1]
    return seconds_after_slot(slot, order) + min(call.departure for call in calls)


def packed_trip(catalogue: Catalogue, dispatch: Dispatch, order: Order) -> dict[str, Any]:
    """One order's public calls, before and after.

    `stops` lists the published trip's platforms, and `course` those that it now calls at. `places`
    gives each of the latter its place among the former, or -1 on a detour.
    """
    published, usual, calls = map(_public, (order.published, order.usual, order.calls))
    shift = seconds_after_slot(dispatch.slot, order)
    place_of = {call.sequence: place for place, call in enumerate(published)}

    def platforms(these: Sequence[Call]) -> int:
        keys = (call.stop_id for call in these)
        return catalogue.listed(catalogue.platform(key, dispatch.platforms[key]) for key in keys)

    return {
        "action": order.action,
        "bus": order.bus,
        "route": order.route,
        "stops": platforms(published),
        "course": platforms(calls),
        "places": catalogue.listed(place_of.get(call.sequence, -1) for call in calls),
        "due": (order.published[0].departure + shift) // TICK,
        "before": _steps(usual, shift),
        "after": _steps(calls, shift),
    }


def wall_clock(slot: pd.Timestamp) -> list[list[int]]:
    """[minutes since the slot began, minute of the day] at its start, and where clocks change."""
    moments = pd.date_range(slot, periods=12 * 60, freq="min")
    of_day = np.asarray(60 * moments.hour + moments.minute)
    jumps = np.flatnonzero(np.diff(of_day) % (24 * 60) != 1) + 1
    return [[minute, int(of_day[minute])] for minute in (0, *jumps.tolist())]


def _public(calls: Sequence[Call]) -> list[Call]:
    return [call for call in calls if call.public]


def _steps(calls: Sequence[Call], shift: int) -> list[int]:
    """The ticks from each call's departure to the next, and to the arrival at the last."""
    seconds = [call.departure for call in calls[:-1]] + [call.arrival for call in calls[-1:]]
    return np.diff((np.array(seconds, dtype=int) + shift) // TICK, prepend=0).tolist()
