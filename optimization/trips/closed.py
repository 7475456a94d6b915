"""The links that a slot's trips may not drive, and when."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lineshift.transit.network.closures import closure_of, place_in_words
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Hop
from lineshift.transit.network.rules import Rules
from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.closures import moment_in_words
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
        arrays: The same for the kernels, with each link's period.
        ways: The ids of the closed ways.
        is_named: Whether anything is closed in the slot's own hour.
        place: What is closed and until when, in riders' words.
    """

    def __init__(self, schedule: SlotSchedule, rules: Rules) -> None:
        network = schedule.operations.network
        named, zero = closure_of(network, rules), schedule.slot.timestamp()
        periods = [(np.append(named.links, False), *rules.closure_seconds(schedule.slot))]
        places = [place_in_words(network, rules, named)] if rules.closes_anything else []
        for closure in schedule.closures:
            begins, ends = (edge - zero for edge in closure.period)
            periods.append((mask_of(network, closure.hops), begins, ends))
            places.append(closure.place)
        first, last = np.full((2, len(network.links) + 1), [[np.inf], [-np.inf]])
        for links, begins, ends in periods:
            if begins < _LAST_ARRIVAL and ends > 0:
                first[links] = np.minimum(first[links], begins)
                last[links] = np.maximum(last[links], ends)
        in_hour = [
            ends for _, begins, ends in periods[-len(places) :] if begins < HOUR and ends > 0
        ]
        self.ways, self.is_named = named.ways, bool(places and in_hour)
        self.place = _with_end(schedule, "; ".join(dict.fromkeys(places)), max(in_hour, default=0))
        forbidden = np.append(network.unverified & rules.verified_only, False)
        self.arrays = Closure(forbidden, closed=first < last, begins=first, ends=last)
        self.links = self.arrays.closed | self.arrays.forbidden

    def hops(self, trip: Trip) -> list[int]:
        """The calls of its course that the trip reaches over one of `links`, at whatever time."""
        return (np.flatnonzero(self.links[trip.calls["link"][1:]]) + trip.first + 1).tolist()

    def are_met_by(self, driven: DrivenTrip, since: int = LONG_AGO) -> bool:
        """Whether the trip may be on a link while it is closed, if it gets there after `since`."""
        trip, arrivals = driven.trip, np.ascontiguousarray(driven.arrivals)
        return meets_closure(self.arrays, trip.calls, int(trip.leaves), arrivals, since)


def mask_of(network: Network, hops: Iterable[Hop]) -> np.ndarray:
    """Those of the hops that the network has, with one more place so that link -1 is open."""
    mask = np.zeros(len(network.links) + 1, np.bool_)
    mask[[network.link_index[hop] for hop in hops if hop in network.link_index]] = True
    return mask


def _with_end(schedule: SlotSchedule, place: str, ends: float) -> str:
    if not (place and 0 < ends < np.inf):
        return place and f"{place}, until further notice"
    return f"{place}, until {moment_in_words(schedule.slot + pd.Timedelta(seconds=ends))}"
