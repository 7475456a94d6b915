"""From a proposal on a network with a timetable to the changes that the operator accepts."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from coupling.decisions.decision import Decision
from coupling.live.dispatches import (
    PROPOSAL_FILE,
    outdated,
    overtaken,
    stored_trips,
    unfollowed_notes,
    with_dispatch,
    write_dispatch,
)
from coupling.live.record import Record
from lineshift.errors import require, some

_MADE_ON_APPROVAL = (
    "An earlier version of lineshift proposed only a line plan for this hour. These changes to "
    "trips were made on approval, from its stored link times and with that plan as the idea."
)


def accepted(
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
    cause = overtaken(record, decisions, decision)
    require(not cause, f"{refusal}: {cause}")
    cause = outdated(record, decisions, decision)
    require(not cause, f"{refusal}: {cause}. Run lineshift hourly again for a new proposal")
    if decision.dispatch is None:
        require(
            changes is None,
            "changes= cannot be used here: an earlier version made this proposal, and it has no "
            "numbered changes",
        )
        return _dispatched(record, decisions, decision)
    proposed = {change.number for change in decision.dispatch.changes}
    if changes is None or set(changes) | decision.dispatch.forced == proposed:
        return replace(decision, approval="approved")
    return _in_part(record, decisions, decision, changes)


def check_same_changes(decision: Decision, changes: Collection[int] | None) -> None:
    """Refuse to approve again with other changes than the first time."""
    summary, name = decision.dispatch, decision.slot.isoformat()
    if summary is None:
        require(changes is None, f"the proposal for {name} is already approved as a whole")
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
    proposal = with_dispatch(record, decision).full_dispatch
    assert proposal is not None
    trips = stored_trips(record, decisions, decision.slot)
    part = trips.accepted(proposal, changes, record.times(decision))
    kept = {change.number for change in part.changes}
    left_out = tuple(change.number for change in proposal.changes if change.number not in kept)
    if kept:
        part = replace(part, reason=f"{part.reason}; not accepted: {some(left_out, 20)}")
    write_dispatch(record.slot_folder(decision.slot) / PROPOSAL_FILE, proposal)
    decision = trips.recorded(decision, part, left_out)
    return replace(decision, approval="approved")


def _dispatched(record: Record, decisions: Sequence[Decision], decision: Decision) -> Decision:
    """A stored line plan cannot be driven, so it gets a dispatch first."""
    trips = stored_trips(record, decisions, decision.slot)
    trips.operations.check_dates(decision.slot)
    dispatch = trips.searched(record.times(decision), decision.plan.plan, record.setup.budget)
    if dispatch.interrupted:
        raise KeyboardInterrupt
    general = decision.notes if decision.general_notes is None else decision.general_notes
    notes = (_MADE_ON_APPROVAL, *general, *unfollowed_notes(record, decisions, decision.slot))
    decision = replace(decision, approval="approved", general_notes=notes, verdict=None)
    return trips.recorded(decision, dispatch)
