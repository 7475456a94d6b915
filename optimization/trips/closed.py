"""The links that a slot's trips may not drive, and when."""

import numpy as np

from lineshift.transit.network.closures import closure_of
from lineshift.transit.network.rules import Rules
from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.slot import SlotSchedule
from optimization.simulation.driving import DrivenTrip
from optimization.simulation.kernels.layout import LONG_AGO
from optimization.trips.kernels.layout import Closure
from optimization.trips.kernels.order_rules import meets_closure

_LAST_ARRIVAL = 5 * HOUR  # of any trip that leaves in the slot


class ClosedLinks:
    """The closures round one slot. Each mask has a last place for link -1, which is open.

    Attributes:
        links: Those that are closed at some time while the slot's trips run, and the unverified
            ones if those are forbidden. No detour drives any.
        arrays: The same for the kernels, with the closure's period.
        ways: The ids of the closed ways.
        is_named: Whether the rules close anything in the slot's own hour.
    """

    def __init__(self, schedule: SlotSchedule, rules: Rules) -> None:
        network = schedule.operations.network
        begins, ends = rules.closure_seconds(schedule.slot)
        closed, self.ways = closure_of(network, rules)
        self.is_named = rules.in_slot(schedule.slot).closes_anything
        self.arrays = Closure(
            forbidden=np.append(network.unverified & rules.verified_only, False),
            closed=np.append(closed & (begins < _LAST_ARRIVAL and ends > 0), False),
            begins=begins,
            ends=ends,
        )
        self.links = self.arrays.closed | self.arrays.forbidden

    def hops(self, trip: Trip) -> list[int]:
        """The calls of its course that the trip reaches over one of `links`, at whatever time."""
        return (np.flatnonzero(self.links[trip.calls["link"][1:]]) + trip.first + 1).tolist()

    def are_met_by(self, driven: DrivenTrip, since: int = LONG_AGO) -> bool:
        """Whether the trip may be on a link while it is closed, if it gets there after `since`."""
        trip, arrivals = driven.trip, np.ascontiguousarray(driven.arrivals)
        return meets_closure(self.arrays, trip.calls, int(trip.leaves), arrivals, since)
