"""A live slot's stored dispatch, and the approved ones that it starts from."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.slot_dispatch import REACH, SlotTrips, feed_digest
from coupling.live.closing import open_closures, round_slot
from coupling.live.record import Record
from coupling.live.withdrawal import still_ordered
from coupling.traffic.errors import Day
from coupling.traffic.outlook import OUTLOOK_FILES, Outlook
from coupling.traffic.source import SLOT
from lineshift.files.storage import write_json
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.schedule.closures import Closure
from lineshift.transit.schedule.dispatch import DISPATCH_FILE, Dispatch, load_dispatch

PROPOSAL_FILE = "proposal.json"  # all that was proposed, once dispatch.json holds only a part


def write_dispatch(path: Path, dispatch: Dispatch) -> None:
    """Replace the file whole."""
    write_json(path, dispatch.to_json(), indent=None)


def save_proposal(record: Record, decision: Decision, outlook: Outlook) -> None:
    """Store the decision's dispatch and the outlook that it was simulated with, if it has one."""
    if decision.full_dispatch is None:
        return
    folder = record.slot_folder(decision.slot)
    for name in (PROPOSAL_FILE, *OUTLOOK_FILES):  # of a proposal that this one replaces
        (folder / name).unlink(missing_ok=True)
    write_dispatch(folder / DISPATCH_FILE, decision.full_dispatch)
    if decision.full_dispatch.changes:
        outlook.save(folder, record.network)


def with_dispatch(record: Record, decision: Decision) -> Decision:
    """The decision with its `full_dispatch`, if it has one."""
    if decision.dispatch is None or decision.full_dispatch:
        return decision
    folder = record.slot_folder(decision.slot)
    # A kill may have come after a part was written and before its approval was recorded.
    whole = not decision.dispatch.left_out and (folder / PROPOSAL_FILE).exists()
    path = folder / (PROPOSAL_FILE if whole else DISPATCH_FILE)
    return replace(decision, full_dispatch=load_dispatch(path))


def as_it_runs(record: Record, decision: Decision) -> Decision:
    """The decision with its `full_dispatch`, less what has been withdrawn."""
    decision = with_dispatch(record, decision)
    if decision.dispatch is None or decision.full_dispatch is None:
        return decision
    running = still_ordered(decision.full_dispatch, decision.dispatch.withdrawn)
    return replace(decision, full_dispatch=running)


def ends_of(dispatch: Dispatch) -> pd.Timestamp:
    """When its last trip arrives, as changed or as it would have run."""
    ends = [dispatch.slot + SLOT]
    for order in dispatch.orders():
        begins = day_start(datetime.date.fromisoformat(order.source.date), dispatch.slot.tz)
        last_call = max(call.arrival for call in (*order.calls, *order.usual, *order.published))
        ends.append(begins + pd.Timedelta(seconds=last_call + order.late))
    return max(ends)


def in_force(record: Record, decisions: Sequence[Decision]) -> list[Decision]:
    """Those with an approved dispatch for the feed that the network has now.

    One that is withdrawn counts, since the trips that had left keep their orders.
    """
    return [
        decision
        for decision in decisions
        if decision.approval in ("approved", "withdrawn")
        and decision.dispatch
        and decision.dispatch.feed == feed_digest(record.network)
    ]


def approved_before(
    record: Record, decisions: Sequence[Decision], slot: pd.Timestamp
) -> list[Decision]:
    """The decisions whose blocks the slot starts from, with their dispatches."""
    recent = [decision for decision in decisions if slot - REACH <= decision.slot < slot]
    return [as_it_runs(record, d) for d in in_force(record, recent) if d.redesigned]


def unfollowed_notes(
    record: Record, decisions: Sequence[Decision], slot: pd.Timestamp
) -> list[str]:
    """A caveat for each slot just before that was approved, and yet leaves no blocks to follow."""
    return [
        f"What was approved for {d.slot:%H:%M} was made for another feed, or as a line plan, so "
        "this slot and the current feeds leave it out."
        for d in decisions
        if d.approval == "approved" and slot - REACH <= d.slot < slot and not in_force(record, [d])
    ]


def stored_slot(
    record: Record, decisions: Sequence[Decision], decision: Decision
) -> tuple[SlotTrips, Day | None]:
    """The slot on the blocks as they are now, and the link times, as its proposal had them."""
    network, slot = record.network, decision.slot
    times, errors, sightings, _ = Outlook.load(record.slot_folder(slot), network)
    earlier = approved_before(record, decisions, slot)
    closures = [closure for closure in open_closures(record) if closure.id in decision.knew]
    trips = SlotTrips(network, slot, record.setup.settings, earlier, errors, sightings, closures)
    return trips, record.times(decision) if times is None else times


def outdated(record: Record, decisions: Sequence[Decision], decision: Decision) -> str | None:
    """Why a waiting proposal no longer fits the blocks, or None. Deciding again repairs that."""
    if decision.approval not in ("proposed", None) or decision.dispatch is None:
        return None
    if cause := _unknown_closure(record, decision):
        return cause
    if decision.approval is None:
        return None
    if decision.dispatch.feed != feed_digest(record.network):
        return "the network's feed has been replaced since"
    for other in in_force(record, decisions):
        name = other.slot.isoformat()
        before = decision.slot - REACH <= other.slot < decision.slot
        if before and other.changes_service and name not in decision.dispatch.follows:
            return f"the slot {name} has been approved since, and its buses are elsewhere"
        if before and not set(other.withdrawals) <= set(decision.knew):
            return f"changes of the slot {name} have been withdrawn since"
    return None


def is_covered(record: Record, decision: Decision) -> bool:
    """Whether approved closures give all the orders that are forced on the slot."""
    states = {each.state for each in record.store.closures() if each.id in decision.knew}
    return states == {"approved"} and not record.setup.rules.verified_only


def _unknown_closure(record: Record, decision: Decision) -> str | None:
    """A closure that has come or gone since the decision, and that matters to it."""
    closures, summary = open_closures(record), decision.dispatch
    for closure in round_slot(closures, decision.slot):
        if closure.id not in decision.knew and (
            closure.from_rules or _drives(record, decision, closure)
        ):
            return f"{closure.id} has closed {closure.place} since"
    for closure in record.store.closures():
        is_gone = closure.id in decision.knew and closure.state in ("rejected", "withdrawn")
        if is_gone and summary and summary.forced:
            return f"{closure.id} has been {closure.state} since"
    return None


def _drives(record: Record, decision: Decision, closure: Closure) -> bool:
    """Whether a bus with orders drives one of the closure's links in the slot."""
    dispatch = with_dispatch(record, decision).full_dispatch if decision.redesigned else None
    orders = (order for change in dispatch.changes for order in change.orders) if dispatch else ()
    closed = set(closure.hops)
    for order in orders:
        assert dispatch is not None
        for calls in (order.calls, order.published):
            stops = (dispatch.platforms[call.stop_id].stop for call in calls if call.public)
            if not closed.isdisjoint(pairwise(stops)):
                return True
    return False


def overtaken(record: Record, decisions: Sequence[Decision], decision: Decision) -> str | None:
    """Why approving it would spoil a later slot that is announced already, or None."""
    for other in in_force(record, decisions):
        if other.changes_service and decision.slot < other.slot <= decision.slot + REACH:
            return f"the later slot {other.slot.isoformat()} is approved, and starts without it"
    return None
