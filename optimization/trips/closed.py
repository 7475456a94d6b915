"""The links that a slot's trips may not drive, and when."""

import numpy as np

from lineshift.transit.network.closures import closure_of
from lineshift.transit.network.rules import Rules
from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.slot import SlotSchedule
from optimization.simulation.driving import Driven

_LAST_ARRIVAL = 5 * HOUR  # of any trip that leaves in the slot
_UNFORESEEN = 10 * 60  # seconds by which a bus may be later than forecast


class ClosedLinks:
    """Each mask has one more place than there are links, so that link -1 is open.

    Attributes:
        links: Those that are closed at some time while the slot's trips run, and the unverified
            ones if those are forbidden. No detour drives any.
        by_closure: The first kind alone.
        ways: The ids of the closed ways.
        is_named: Whether the rules close anything in the slot's own hour.
    """

    def __init__(self, hour: SlotSchedule, rules: Rules) -> None:
        network = hour.operations.network
        self._begins, self._ends = rules.closure_seconds(hour.slot)
        closed, self.ways = closure_of(network, rules)
        self.is_named = rules.in_slot(hour.slot).closes_anything
        is_in_force = self._begins < _LAST_ARRIVAL and self._ends > 0
        self.by_closure = np.append(closed & is_in_force, False)
        self._forbidden = np.append(network.unverified & rules.verified_only, False)
        self.links = self.by_closure | self._forbidden

    def hops(self, trip: Trip) -> list[int]:
        """The calls of its course that the trip reaches over one of `links`, at whatever time."""
        return (np.flatnonzero(self.links[trip.calls["link"][1:]]) + trip.first + 1).tolist()

    def are_met_by(self, driven: Driven, since: float = -np.inf) -> bool:
        """Whether the trip may be on a link while it is closed, if it gets there after `since`.

        It may be anything from on time to a little later than forecast.
        """
        calls = driven.trip.calls
        links = calls["link"][1:]
        if not self.links[links].any():
            return False
        earliest = np.maximum.accumulate(np.maximum(calls["published"][:-1], driven.trip.leaves))
        arrivals = driven.arrivals[1:]
        in_period = (earliest < self._ends) & (arrivals + _UNFORESEEN > self._begins)
        met = self._forbidden[links] | (self.by_closure[links] & in_period)
        return bool((met & (arrivals > since)).any())
