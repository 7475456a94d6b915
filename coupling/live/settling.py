"""The last step of every live command: all that follows from the record is brought up to date."""

import logging
from dataclasses import replace

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.line_planner import lines_on_closed_links
from coupling.live.announcement import announce_lines
from coupling.live.feeds import publish_feeds
from coupling.live.migration import migrated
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


def brought_up_to(record: Record, now: pd.Timestamp) -> list[Decision]:
    """The stored decisions, migrated, and with each proposal expired whose slot has begun.

    The caller holds the lock.
    """
    stored = record.decisions()
    decisions = [
        turned_down(record, decision, "expired")
        if decision.approval == "proposed" and decision.slot <= now
        else migrated(record, stored, decision, now)
        for decision in stored
    ]
    if decisions != stored:
        record.commit(decisions)
        show(record, decisions)
    return decisions


def settle(
    record: Record, decisions: list[Decision], slot: pd.Timestamp, now: pd.Timestamp
) -> Decision:
    """Write whatever is missing or out of date, and return the slot's decision as it is now stored.

    The caller holds the lock, and has committed the decisions.
    """
    [decision] = [stored for stored in decisions if stored.slot == slot]
    try:
        if record.changes_trips:
            decisions = publish_feeds(record, decisions, slot, now)
        elif decision.approval == "approved":
            announce_lines(record, decisions, decision)
    finally:
        show(record, decisions)
    return next(stored for stored in decisions if stored.slot == slot)
