"""The last step of every live command: all that follows from the record is brought up to date."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.fallback import lines_on_closed_links
from coupling.decisions.slot_dispatch import REACH
from coupling.live.announcement import announce_lines
from coupling.live.dispatches import in_force
from coupling.live.feeds import announce_trips, is_announced, refresh_current
from coupling.live.record import Record
from coupling.live.showing import show

log = logging.getLogger(__name__)

CROSSING = "the usual trips cross a closed link, and must be diverted by hand"


def turned_down(record: Record, decision: Decision, approval: str) -> Decision:
    """The proposal as "rejected" or "expired". Its reason says so if a closure had forced it."""
    decision = replace(decision, approval=approval)
    if not forced_by_closure(record, decision):
        return decision
    log.warning("The proposal for %s is %s: %s", decision.slot.isoformat(), approval, CROSSING)
    return replace(decision, reason=f"{decision.reason}; that is {approval}, so {CROSSING}")


def forced_by_closure(record: Record, decision: Decision) -> bool:
    """Whether the usual service drives a closed link that the proposal keeps off."""
    if decision.dispatch:
        return bool(decision.dispatch.forced)
    network, rules = record.network, record.setup.rules.in_slot(decision.slot)
    usual_crosses = bool(lines_on_closed_links(network, rules, network.original))
    return usual_crosses and not lines_on_closed_links(network, rules, decision.plan.plan)


def expired(record: Record, decisions: Sequence[Decision], now: pd.Timestamp) -> list[Decision]:
    """The decisions, with every proposal whose slot has begun marked as expired."""
    return [
        turned_down(record, d, "expired") if d.approval == "proposed" and d.slot <= now else d
        for d in decisions
    ]


def settle(
    record: Record, decisions: list[Decision], slot: pd.Timestamp, now: pd.Timestamp
) -> Decision:
    """Write whatever is missing or out of date, and return the slot's decision as it is now stored.

    The caller holds the lock, and has committed the decisions.
    """
    [decision] = [stored for stored in decisions if stored.slot == slot]
    try:
        if record.has_timetable:
            recent = [d for d in decisions if d.slot >= slot - REACH]
            for approved in in_force(record, recent):
                if not is_announced(record, approved):
                    decisions = announce_trips(record, decisions, approved, now)
            refresh_current(record, decisions, now)
        elif decision.approval == "approved":
            announce_lines(record, decisions, decision)
    finally:
        show(record, decisions)
    return next(stored for stored in decisions if stored.slot == slot)
