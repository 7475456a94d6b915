"""The operator's yes or no."""

from dataclasses import replace
from pathlib import Path

from coupling.decisions.decision import Decision
from coupling.live.announcement import announce_lines
from coupling.live.record import Record, clock, expired
from lineshift.errors import require, some
from lineshift.tables.timestamps import parse_time


def approve_slot(
    out: str | Path, slot: str | None = None, reject: bool = False, now: str | None = None
) -> Decision:
    """Accept or reject a live proposal. Giving the same answer again changes nothing.

    Accepting writes the announcement to the slot's folder under `out`/slots.

    Args:
        out: The folder of the live run.
        slot: The slot's start in ISO 8601; by default the proposal that is waiting. An hour
            that comes twice when the clocks go back needs its offset.
        reject: Turn the proposal down, so that the original runs.
        now: A time that stands in for the clock, for a rehearsal.

    Returns:
        The decision, with its `approval` set.

    Raises:
        InputError: There is no such proposal, its slot has begun, or it has the other answer.

    Example:
        >>> approve_slot("outputs/live").approval  # doctest: +SKIP
        'approved'
    """
    record, answer = Record.open(out), "rejected" if reject else "approved"
    with record.locked():
        stored = record.decisions()
        require(stored, f"{out}: it holds no decisions")
        decisions = expired(stored, clock(now, record.zone or stored[-1].slot.tz))
        if decisions != stored:
            record.commit(decisions)
            record.show(decisions)
        decision = _find(decisions, slot)
        name = decision.slot.isoformat()
        require(decision.approval, f"the slot {name} has no proposal: {decision.reason}")
        require(
            decision.approval != "expired",
            f"the proposal for {name} has expired: its slot has begun",
        )
        require(
            decision.approval in ("proposed", answer),
            f"the proposal for {name} is already {decision.approval}",
        )
        place = decisions.index(decision)
        decision = replace(decision, approval=answer)
        decisions[place] = decision
        if reject:
            record.commit(decisions)
        else:
            announce_lines(record, decisions, decision)
        record.show(decisions)
    return decision


def _find(decisions: list[Decision], slot: str | None) -> Decision:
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
