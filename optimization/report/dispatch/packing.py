"""The changed trips, packed into numbers."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.schedule.dispatch import Dispatch
from lineshift.transit.schedule.orders import Action, Call, Order
from optimization.report.dispatch.catalogue import Catalogue

TICK = 6  # seconds; it divides a minute, so rounding down to it keeps the time on the clock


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
    gives each of the latter its place among the former, or -1 on a detour. `hops` lists those
    that it drove, and those that it drives now. The times `after` are those expected.
    """
    published, usual, calls = map(_public, (order.published, order.usual, order.calls))
    shift = seconds_after_slot(dispatch.slot, order)
    place_of = {call.sequence: place for place, call in enumerate(published)}

    def platforms(these: Sequence[Call]) -> int:
        keys = (call.stop_id for call in these)
        return catalogue.listed(catalogue.platform(key, dispatch.platforms[key]) for key in keys)

    def hops(these: Sequence[Call]) -> int:
        return catalogue.route([call.stop_id for call in these], dispatch.platforms)

    return {
        "action": order.action,
        "bus": order.bus,
        "takenOver": order.usual_bus not in (None, order.bus),
        "route": order.route,
        "stops": platforms(published),
        "course": platforms(calls),
        "places": catalogue.listed(place_of.get(call.sequence, -1) for call in calls),
        "hops": [hops(usual), hops(calls)],
        "due": (order.published[0].departure + shift) // TICK,
        "before": _steps(usual, shift),
        "after": _steps(calls, shift + order.late),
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
