"""The operator's yes or no."""

import getpass
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from coupling.decisions.decision import Decision
from coupling.live import dispatches
from coupling.live.announcement import announce_lines
from coupling.live.closing import answered, open_closures
from coupling.live.feeds import announce_trips
from coupling.live.record import Record, clock
from coupling.live.settling import brought_up_to, forced_by_closure, settle, turned_down
from coupling.live.showing import show
from coupling.live.store import Act, Event
from coupling.live.withdrawal import withdrawn
from lineshift.errors import InputError, require, some
from lineshift.files.tables.timestamps import in_zone, parse_time
from lineshift.transit.schedule.dispatch import DISPATCH_FILE


def approve_slot(
    out: str | Path,
    slot: str | None = None,
    reject: bool = False,
    now: str | None = None,
    changes: Collection[int] | None = None,
    withdraw: bool = False,
    by: str | None = None,
) -> Decision:
    """Accept, reject or withdraw a live proposal. Giving the same answer again changes nothing.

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
        withdraw: Take approved `changes` back, by default all, for the trips that have not left.
        by: Who answers, for the history. Default: the user's login name.

    Returns:
        The decision, with its `approval` set.

    Raises:
        InputError: There is no such proposal, its slot has begun, or it has another answer; the
            blocks have changed since it was made; or the chosen changes cannot run alone.

    Example:
        >>> approve_slot("outputs/live").approval  # doctest: +SKIP
        'approved'
    """
    require(not (reject and withdraw), "give reject=true or withdraw=true, not both")
    require(
        changes is None or not reject,
        "changes= names the changes to accept, so it cannot go with reject=true",
    )
    answer = "withdrawn" if withdraw else "rejected" if reject else "approved"
    with answering(out, now, by) as (record, act):
        record.store.around = in_zone(parse_time("slot", slot), act.now.tz) if slot else None
        stored = record.decisions()
        require(stored, f"{out}: it holds no decisions")
        decision = _find(brought_up_to(record, act.now), slot, answer)
        require(
            changes is None or any(d.dispatch for d in stored if d.slot == decision.slot),
            "changes= is for changes to trips, which need a timetable; this proposal "
            "was a line plan, with no numbered changes, and is approved as a whole",
        )
        record.store.around = decision.slot
        record.check_inputs(decision.slot, {})
        answer_slot(record, decision, answer, changes, act)
    return record.store.decision(decision.slot) or decision


def opened(out: str | Path, now: str | None, by: str | None) -> tuple[Record, Act]:
    """A live folder under the feed that holds now, and who is acting on it when."""
    record = Record.open(out)
    zone = record.zone or next((decision.slot.tz for decision in record.decisions()), None)
    act = Act(clock(now, zone), by or _user())
    return record.as_of(act.now), act


@contextmanager
def answering(out: str | Path, now: str | None, by: str | None) -> Iterator[tuple[Record, Act]]:
    """A live folder under its locks, for one command. Its files are brought up to date after."""
    record, act = opened(out, now, by)
    with record.locked("files"), record.locked():
        revision = record.store.revision()
        try:
            yield record, act
        except InputError:
            if record.store.revision() != revision:  # such as a proposal that has expired
                show(record, act.now)
            raise
        settle(record, act.now)


def _user() -> str:
    with suppress(OSError, KeyError):
        return getpass.getuser()
    return "someone"


def answer_slot(
    record: Record,
    decision: Decision,
    answer: str,
    changes: Collection[int] | None,
    act: Act,
    announces: bool = True,
) -> None:
    """Commit "approved", "rejected" or "withdrawn". The caller holds the record's lock.

    The first two also hold for a closure that the run's rules named. If it `announces`, it holds
    the lock on the files too, and an approval whose files cannot be written is not kept.
    """
    require(
        decision.approval,
        f"the slot {decision.slot.isoformat()} has no proposal: {decision.reason}",
    )
    every = {change.number for change in decision.dispatch.changes} if decision.dispatch else set()
    is_whole = changes is None or set(changes) == every
    part = "" if is_whole else f" changes [{','.join(map(str, sorted(changes or ())))}]"
    events = [Event.of(act, answer + part, decision.id)]
    if answer == "withdrawn":
        new = withdrawn(dispatches.with_dispatch(record, decision), changes, act.now)
        record.commit([new], events=events if new != decision else ())
        return
    _check_open(record, decision, answer)
    if decision.approval != "proposed":
        if answer == "approved":
            _check_same_changes(decision, changes)
        return
    closures = [
        answered(closure, answer, act.now)
        for closure in open_closures(record)
        if closure.from_rules and closure.state == "proposed" and closure.id in decision.knew
    ]
    events += [Event.of(act, answer, closure.id) for closure in closures]

    def commit(new: Decision) -> None:
        record.commit([new], closures, events)

    if answer == "rejected":
        commit(turned_down(record, decision, answer))
    elif not decision.dispatch:
        announce_lines(record, replace(decision, approval=answer), events)
    else:
        approved = _accepted(record, decisions := record.decisions(), decision, changes)
        if announces:
            announce_trips(record, decisions, approved, act.now, commit)
            return
        if approved.full_dispatch:
            path = record.slot_folder(decision.slot) / DISPATCH_FILE
            dispatches.write_dispatch(path, approved.full_dispatch)
        commit(approved)


def _check_open(record: Record, decision: Decision, answer: str) -> None:
    """Refuse a slot that has begun, or has had another answer."""
    name = decision.slot.isoformat()
    if decision.approval == "expired":
        waiting = [each.id for each in open_closures(record) if each.state == "proposed"]
        closure = ", and the usual trips cross a closed link"
        closure += f". To divert them from now on, add closure={waiting[0]}" if waiting else ""
        raise InputError(
            f"the proposal for {name} has expired: its slot has begun"
            + (closure if forced_by_closure(record, decision) else "")
        )
    require(
        decision.approval in ("proposed", answer),
        f"the proposal for {name} is already {decision.approval}",
    )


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
    require(not cause, f"{refusal}: {cause}. The next run of hourly, or the service, makes it anew")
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


def _find(decisions: list[Decision], slot: str | None, answer: str) -> Decision:
    """The decision of the named slot, or else the one that is waiting, or else the last."""
    if slot is None:
        waiting = [decision for decision in decisions if decision.approval == "proposed"]
        running = [d for d in decisions if d.approval in ("approved", "withdrawn")]
        found = (running[-1:] if answer == "withdrawn" else waiting) or decisions[-1:]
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
