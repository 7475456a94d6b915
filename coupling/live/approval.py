"""The operator's yes or no."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.live import dispatches
from coupling.live.announcement import announce_lines
from coupling.live.feeds import announce_trips
from coupling.live.record import Record, clock
from coupling.live.settling import brought_up_to, forced_by_closure, settle, turned_down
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
    with record.locked():
        stored = record.decisions()
        require(stored, f"{out}: it holds no decisions")
        moment = clock(now, record.zone or stored[-1].slot.tz)
        decisions = brought_up_to(record, moment)
        decision = _find(decisions, slot)
        require(
            changes is None or any(d.dispatch for d in stored if d.slot == decision.slot),
            "changes= is for changes to trips, which need a timetable; this proposal "
            "was a line plan, with no numbered changes, and is approved as a whole",
        )
        _check_open(record, decision, answer)
        record.check_inputs(decision.slot, {})
        if decision.approval == "proposed":
            decisions = _answer(record, decisions, decision, reject, changes, moment)
        elif not reject:
            _check_same_changes(decision, changes)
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


def _answer(
    record: Record,
    decisions: list[Decision],
    proposal: Decision,
    reject: bool,
    changes: Collection[int] | None,
    now: pd.Timestamp,
) -> list[Decision]:
    """Commit the answer, and return the decisions with it. An approval that fails is not kept."""
    if proposal.dispatch and not reject:
        approved = _accepted(record, decisions, proposal, changes)
        return announce_trips(record, decisions, approved, now)
    approved = replace(proposal, approval="approved")
    answered = turned_down(record, proposal, "rejected") if reject else approved
    decisions = [answered if decision is proposal else decision for decision in decisions]
    if reject:
        record.commit(decisions)
    else:
        announce_lines(record, decisions, answered)
    return decisions


def _accepted(
    record: Record,
    decisions: Sequence[Decision],
    decision: Decision,
    changes: Collection[int] | None,
) -> Decision:
    """The approved decision with the chosen changes, by default all, and their own figures.

    Raises:
        InputError: The blocks have changed since it was made, or these changes cannot run alone.
    """
    refusal = f"the proposal for {decision.slot.isoformat()} cannot be approved"
    cause = dispatches.overtaken(record, decisions, decision)
    require(not cause, f"{refusal}: {cause}")
    cause = dispatches.outdated(record, decisions, decision)
    require(not cause, f"{refusal}: {cause}. Run lineshift hourly again for a new proposal")
    assert decision.dispatch is not None
    proposed = {change.number for change in decision.dispatch.changes}
    if changes is None or set(changes) | decision.dispatch.forced == proposed:
        return replace(decision, approval="approved")
    return _in_part(record, decisions, decision, changes)


def _check_same_changes(decision: Decision, changes: Collection[int] | None) -> None:
    """Refuse to approve again with other changes than the first time."""
    summary, name = decision.dispatch, decision.slot.isoformat()
    if summary is None:
        return
    kept = {change.number for change in summary.changes}
    wanted = kept | set(summary.left_out) if changes is None else set(changes) | summary.forced
    require(
        wanted == kept,
        f"the proposal for {name} is already approved with "
        f"changes=[{','.join(map(str, sorted(kept)))}], and that cannot be altered",
    )


def _in_part(
    record: Record, decisions: Sequence[Decision], decision: Decision, changes: Collection[int]
) -> Decision:
    """Approve some of the changes, simulated again. The whole proposal is kept beside them."""
    proposal = dispatches.with_dispatch(record, decision).full_dispatch
    assert proposal is not None
    trips, times = dispatches.stored_slot(record, decisions, decision)
    part = trips.accepted(proposal, changes, times)
    kept = {change.number for change in part.changes}
    left_out = tuple(change.number for change in proposal.changes if change.number not in kept)
    if kept:
        part = replace(part, reason=f"{part.reason}; not accepted: {some(left_out, 20)}")
    folder = record.slot_folder(decision.slot)
    dispatches.write_dispatch(folder / dispatches.PROPOSAL_FILE, proposal)
    decision = trips.recorded(decision, part, left_out)
    return replace(decision, approval="approved")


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
