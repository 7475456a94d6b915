"""The operator's yes or no."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.live.accepting import accepted, check_same_changes
from coupling.live.announcement import TEXT, announce_lines
from coupling.live.feeds import announce_trips
from coupling.live.record import Record, clock
from coupling.live.settling import expired, forced_by_closure, settle, turned_down
from coupling.live.showing import show
from lineshift.errors import InputError, require, some
from lineshift.files.tables.timestamps import parse_time


def approve_slot(
    out: str | Path,
    slot: str | None = None,
    reject: bool = False,
    now: str | None = None,
    changes: Collection[int] | None = None,
) -> Decision:
    """Accept or reject a live proposal. Giving the same answer again changes nothing.

    Accepting writes the announcement to the slot's folder under `out`/slots. On a network with
    a timetable it also brings the feeds in `out`/current up to date.

    Args:
        out: The folder of the live run.
        slot: The slot's start in ISO 8601; by default the proposal that is waiting. An hour
            that comes twice when the clocks go back needs its offset.
        reject: Turn the proposal down, so that the original runs.
        now: A time that stands in for the clock, for a simulation.
        changes: The numbers of the changes to trips to accept; by default all. Those that a closure
            forces always stay. What is left is simulated again, and gets its own figures.

    Returns:
        The decision, with its `approval` set.

    Raises:
        InputError: There is no such proposal, its slot has begun, or it has another answer; the
            blocks have changed since it was made; or the chosen changes cannot run alone.

    Example:
        >>> approve_slot("outputs/live").approval  # doctest: +SKIP
        'approved'
    """
    record, answer = Record.open(out), "rejected" if reject else "approved"
    if changes is not None:
        require(
            not reject, "changes= names the changes to accept, so it cannot go with reject=true"
        )
        require(
            record.has_timetable,
            f"changes= needs a network with a timetable; a plan for {record.network.name} is "
            "approved as a whole",
        )
    with record.locked():
        stored = record.decisions()
        require(stored, f"{out}: it holds no decisions")
        moment = clock(now, record.zone or stored[-1].slot.tz)
        decisions = expired(record, stored, moment)
        if decisions != stored:
            record.commit(decisions)
            show(record, decisions)
        decision = _find(decisions, slot)
        _check_open(record, decision, answer)
        record.check_inputs(decision.slot, {})
        if decision.approval == "proposed" or _never_announced(record, decision):
            decisions = _answer(record, decisions, decision, reject, changes, moment)
        elif not reject:
            check_same_changes(decision, changes)
        return settle(record, decisions, decision.slot, moment)


def _check_open(record: Record, decision: Decision, answer: str) -> None:
    """Refuse a slot that has no proposal, has begun, or has had the other answer."""
    name = decision.slot.isoformat()
    require(decision.approval, f"the slot {name} has no proposal: {decision.reason}")
    if decision.approval == "expired":
        closure = ", and the usual trips cross a closed link"
        raise InputError(
            f"the proposal for {name} has expired: its slot has begun"
            + (closure if forced_by_closure(record, decision) else "")
        )
    require(
        decision.approval in ("proposed", answer),
        f"the proposal for {name} is already {decision.approval}",
    )


def _never_announced(record: Record, decision: Decision) -> bool:
    """An earlier version approved this line plan on a timetable, but wrote no files for it."""
    only_lines = record.has_timetable and decision.dispatch is None
    written = (record.slot_folder(decision.slot) / TEXT).exists()
    return only_lines and decision.approval == "approved" and not written


def _answer(
    record: Record,
    decisions: list[Decision],
    proposal: Decision,
    reject: bool,
    changes: Collection[int] | None,
    now: pd.Timestamp,
) -> list[Decision]:
    """Commit the answer, and return the decisions with it. An approval that fails is not kept."""
    if reject:
        answered = turned_down(record, proposal, "rejected")
    elif record.has_timetable:
        return announce_trips(
            record, decisions, accepted(record, decisions, proposal, changes), now
        )
    else:
        answered = replace(proposal, approval="approved")
    decisions = [answered if decision is proposal else decision for decision in decisions]
    if reject:
        record.commit(decisions)
    else:
        announce_lines(record, decisions, answered)
    return decisions


def _find(decisions: list[Decision], slot: str | None) -> Decision:
    """The decision of the named slot, or else the one that is waiting, or else the last."""
    if slot is None:
        waiting = [decision for decision in decisions if decision.approval == "proposed"]
        found = waiting or decisions[-1:]
    else:
        moment = parse_time("slot", slot)
        found = [
            d for d in decisions if (d.slot if moment.tz else d.slot.tz_localize(None)) == moment
        ]
        require(
            found,
            f"slot={slot}: there is no such decision; "
            f"the last is for {decisions[-1].slot.isoformat()}",
        )
    require(
        len(found) == 1,
        f"name the slot with its offset: one of {some(d.slot.isoformat() for d in found)}",
    )
    return found[0]
