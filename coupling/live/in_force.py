"""What riders are to be told now: the approved changes, with the closures laid over them."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.slot_dispatch import REACH
from coupling.live.dispatches import as_it_runs, ends_of, in_force
from coupling.live.record import Record
from coupling.traffic.measured import next_hour
from coupling.traffic.source import NOTICE
from lineshift.transit.export.announcement import Announcement
from lineshift.transit.export.updates import DetourForm
from lineshift.transit.schedule.closures import Closure
from lineshift.transit.schedule.dispatch import Dispatch
from lineshift.transit.schedule.orders import Action, Order
from lineshift.transit.schedule.sightings import Sightings
from optimization.closures.diverting import Diverter, as_sighted

_LATENESS = pd.Timedelta(hours=1)  # a trip may still be running this long after its forecast end


class InForce:
    """A view of the record at one moment. Making one reads no feed.

    Attributes:
        hour: The coming slot, or the last that was decided if that is later.
        decisions: The approved ones that may have a trip out by then, with their dispatches.
        closures: The approved ones, and those that ended while a bus may still be on its way round.
    """

    def __init__(self, record: Record, decisions: Sequence[Decision], now: pd.Timestamp) -> None:
        self._record, self._now = record, now
        self.hour = max([next_hour(now), *(decision.slot for decision in decisions)])
        recent = in_force(record, [d for d in decisions if d.slot >= now - REACH])
        self.decisions = [
            decision
            for decision in (as_it_runs(record, each) for each in recent)
            if decision.slot == self.hour or is_still_out(decision, next_hour(now))
        ]
        self._known = record.store.closures()
        self.closures = [each for each in self._known if _may_have_a_bus_out(each, now)]

    def diverter(self) -> Diverter:
        """For these closures."""
        return Diverter(self._record.operations, self.closures, self._record.setup.rules)

    def orders(
        self, diverter: Diverter, sightings: Sightings | None = None
    ) -> tuple[list[Dispatch], list[Order]]:
        """The dispatches, of which the last is `hour`'s, and what closures do to other trips."""
        operations = self._record.operations
        dispatches = [diverter.over(self._own_part(decision)) for decision in self.decisions]
        if not (dispatches and self.decisions[-1].slot == self.hour):
            dispatches.append(Dispatch(operations.slot(self.hour)))
        orders = (order for each in dispatches for order in each.orders())
        ordered = {order.source for order in orders if order.action is not Action.ADD}
        seen = {each.departure: each for each in sightings.trips} if sightings else {}
        diverted = [
            as_sighted(operations, order, seen[order.source]) if order.source in seen else order
            for order in diverter.published(self._now, ordered)
        ]
        return dispatches, diverted

    def announcement(self, dispatches: list[Dispatch], diverted: list[Order]) -> Announcement:
        """Of what `orders` gave."""
        record, stamp = self._record, int(self._now.timestamp())
        approved = [closure for closure in self.closures if closure.state == "approved"]
        form = DetourForm.named(record.setup.detours_as)
        return Announcement(record.operations, dispatches, stamp, form, approved, diverted)

    def _own_part(self, decision: Decision) -> Dispatch:
        """Once its closures are answered, they give the orders that they had forced on the slot."""
        dispatch = decision.full_dispatch
        assert dispatch is not None
        states = [each.state for each in self._known if each.id in decision.knew]
        if not states or "proposed" in states or self._record.setup.rules.verified_only:
            return dispatch
        changes = tuple(change for change in dispatch.changes if not change.forced)
        return replace(dispatch, changes=changes, closure=None)


def is_still_out(decision: Decision, slot: pd.Timestamp) -> bool:
    """Whether one of its changed trips may still be running when that slot is decided."""
    dispatch = decision.full_dispatch
    return bool(dispatch and dispatch.changes and ends_of(dispatch) + _LATENESS > slot - NOTICE)


def _may_have_a_bus_out(closure: Closure, now: pd.Timestamp) -> bool:
    ends = (end for end in (closure.until, closure.withdrawn) if end is not None)
    return closure.told is not None and all(now < end + REACH for end in ends)
