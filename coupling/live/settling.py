"""The last step of every live command: all that follows from the record is brought up to date."""

import logging
from dataclasses import replace

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.line_planner import lines_on_closed_links
from coupling.live.announcement import COUNTER_ORDERS, announce_lines, counter_orders
from coupling.live.closing import expire_closures, replan_closures
from coupling.live.dispatches import is_covered
from coupling.live.feeds import publish_feeds
from coupling.live.migration import migrated
from coupling.live.record import Record, refresh
from coupling.live.showing import show
from coupling.live.store import Act, Event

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
        return bool(decision.dispatch.forced) and not is_covered(record, decision)
    network, rules = record.network, record.setup.rules.in_slot(decision.slot)
    usual_crosses = bool(lines_on_closed_links(network, rules, network.original))
    return usual_crosses and not lines_on_closed_links(network, rules, decision.plan.plan)


def brought_up_to(record: Record, now: pd.Timestamp) -> list[Decision]:
    """The stored decisions, migrated, and with each proposal expired whose slot has begun.

    The closures are brought up to date too. The caller holds the lock.
    """
    expire_closures(record, now)
    replan_closures(record, now)
    stored = record.decisions()
    decisions = [
        turned_down(record, decision, "expired")
        if decision.approval == "proposed" and decision.slot <= now
        else migrated(record, stored, decision, now)
        for decision in stored
    ]
    if changed := [new for new, old in zip(decisions, stored, strict=True) if new != old]:
        expired = [decision.id for decision in changed if decision.approval == "expired"]
        record.commit(changed, events=[Event.of(Act(now), "expired", each) for each in expired])
    return decisions


def settle(record: Record, now: pd.Timestamp) -> None:
    """Write whatever is missing or out of date."""
    with record.locked("files"):
        with record.locked():
            decisions = brought_up_to(record, now)
        try:
            if record.changes_trips:
                publish_feeds(record, now)
            for decision in decisions:
                if lines := counter_orders(decision):
                    path = record.slot_folder(decision.slot) / COUNTER_ORDERS
                    refresh(path, "".join(f"{line}\n" for line in lines))
                is_asked_for = decision.slot == record.store.around and not record.changes_trips
                if is_asked_for and decision.approval == "approved":
                    with record.locked():
                        announce_lines(record, decision)
        finally:
            show(record, now)
