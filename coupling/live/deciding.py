"""One decision, for the coming slot."""

import logging
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.planner import Planner
from coupling.live import dispatches, worker
from coupling.live.closing import (
    expire_closures,
    follow_rules,
    open_closures,
    replan_closures,
    round_slot,
)
from coupling.live.record import Clock, Record, clock
from coupling.live.settling import settle
from coupling.live.setup import Setup
from coupling.live.store import Act, Event
from coupling.live.worker import Request, Worker, supervise
from coupling.traffic.measured import next_hour
from coupling.traffic.models import model_zone
from coupling.traffic.outlook import Outlook
from coupling.traffic.source import SLOT, NoForecastError, TrafficSettings
from lineshift.errors import EmptyTableError, InputError, require
from lineshift.files.storage import check_writable, existing
from lineshift.files.tables.timestamps import time_zone
from lineshift.transit.gtfs.provenance import FeedProvenance
from lineshift.transit.network.link_table import timed_link_times
from lineshift.transit.network.loading import network_folder
from lineshift.transit.network.plan import Plan
from lineshift.transit.network.timed_times import TimedLinkTimes

log = logging.getLogger(__name__)

Work = Callable[[Request], Iterator[worker.Message]]

_WRITING_SECONDS = 5  # of the deadline, kept for the record and the page
_ANNOUNCING_SECONDS = 45  # the same with a timetable: for a fallback dispatch and the feeds too


def decide_live(
    setup: Setup, traffic: TrafficSettings, out: str | Path, times: str | None = None
) -> tuple[Decision, bool]:
    """Decide the next whole hour, unless that is done already.

    The work runs in a child process, so a script that calls this needs the usual
    `if __name__ == "__main__":`. If the forecast or the search fails, or the deadline passes,
    the decision is `failed` and the usual service runs; what keeps it off a closed link is
    proposed like any other change.

    On a network with a timetable the slot starts from the blocks that approved slots left, and
    `out`/current is brought up to date. A proposal is made anew if those blocks have changed or
    a closure has come, and a slot that failed is tried again. A closure that the rules name is
    proposed once, for its whole period.

    Args:
        setup: The network, the search, the trigger and the kind of approval.
        traffic: The model and its readings, the time zone and the deadline.
        out: The folder for the record, the status, the page and the announcements.
        times: A file of link times in minutes from another forecaster, in place of the model's.

    Returns:
        The decision, and whether this call made it.

    Raises:
        InputError: A file or a setting is wrong, `out` holds another plan's decisions, the slot is
            outside the feed's dates, or another run holds the record past the deadline.

    Example:
        >>> traffic = TrafficSettings("live", model="outputs/model", readings="latest.csv")
        >>> setup = Setup(network="my-city")
        >>> decision, fresh = decide_live(setup, traffic, "outputs/live")  # doctest: +SKIP
    """
    check_writable(out)
    began, record = time.time(), Record(Path(out), setup)
    try:
        record = live_record(out, setup, traffic)
        now = Clock(clock(traffic.now, record.zone, "traffic.now"), began)
        slot = next_hour(now.start)
        record = record.as_of(slot)
        record.check_owner()
        fresh = decide_slot(record, slot, times, now)
        settle(record, now())
    except InputError as error:
        if (record.folder / "status.json").exists():
            record.set_status("error", str(error))
        raise
    decision = record.store.decision(slot)
    assert decision is not None
    return decision, fresh


def live_record(out: str | Path, setup: Setup, traffic: TrafficSettings) -> Record:
    """The folder under these options, in the zone that is named, or the model's, or the feed's."""
    name = traffic.timezone or model_zone(traffic)
    origin = None if name else FeedProvenance.load(network_folder(setup.network))
    return Record(Path(out), setup, time_zone(origin.timezone if origin else name or None), traffic)


def decide_slot(
    record: Record, slot: pd.Timestamp, times: str | None, now: Clock, warm: Worker | None = None
) -> bool:
    """Decide the slot if it `needs_deciding`, and return whether it did.

    With a `warm` worker, the caller sees to the announcements.
    """
    traffic, record.store.around = record.traffic, slot
    record.check_inputs(slot, {"traffic": asdict(traffic), "times": times})
    began, start = (time.time(), now()) if warm else (now.began, now.start)
    seconds = min(60 * traffic.deadline_minutes, (slot - start).total_seconds())
    writing = _ANNOUNCING_SECONDS if record.changes_trips else _WRITING_SECONDS
    deadline = began + seconds - min(writing, seconds / 4)
    with record.locked("run", seconds + writing):
        with record.locked():  # waits for an approval that is under way
            before = record.store.decision(slot)
            require(
                before or times or (traffic.model and traffic.readings),
                "traffic=live needs traffic.model and traffic.readings, or times=FILE",
            )
            if record.changes_trips:
                keep_closures(record, slot, start, is_decided=before is not None)
            stored = record.decisions()
        if not needs_deciding(record, stored, before):
            return False
        others = [decision for decision in stored if decision.slot != slot]
        planner, attempt = (
            _planner(record, others, times, slot),
            before.attempt + 1 if before else 1,
        )
        request = Request(
            planner, slot, traffic, record, None, others, deadline, now, attempt, not warm
        )
        _decide(request, times, warm.messages if warm else supervise)
    return True


def needs_deciding(record: Record, stored: list[Decision], decision: Decision | None) -> bool:
    """Whether the slot has no decision, or one without an answer that failed or is out of date."""
    if decision is None or (decision.failed and decision.approval in (None, "proposed")):
        return True
    return dispatches.outdated(record, stored, decision) is not None


def keep_closures(record: Record, slot: pd.Timestamp, now: pd.Timestamp, is_decided: bool) -> None:
    """Bring the closures up to the feed and the rules of this run. The caller holds the lock."""
    if record.setup.rules.closes_anything or open_closures(record):
        record.save_setup()
        expire_closures(record, now)
        replan_closures(record, now)
        follow_rules(record, slot, now, is_decided)


def _decide(request: Request, times_file: str | None, work: Work) -> None:
    """Have a child process decide the slot, fall back if it fails, and commit the decision."""
    planner, slot, outlook, scored, decided = request.planner, request.slot, Outlook(), {}, False
    with closing(_messages(request, times_file, work)) as messages:
        for message in messages:
            match message:
                case worker.Scored(earlier):
                    scored[earlier.slot] = earlier
                case Outlook():
                    outlook = message
                case worker.Decided(decision, front):
                    _commit(request, decision, outlook, front, scored)
                    decided = True
                case _ if decided:  # the feeds were not written, so `settle` tries again
                    return
                case worker.Refusal(cause):
                    raise InputError(cause)
                case worker.Failure(cause):
                    break
        else:
            return
    request.check_dates()
    times, planner.errors, planner.sightings, planner.normal = outlook
    if times is None:
        decision = planner.stand_down(slot, f"there is no forecast ({cause})")
    else:
        decision = planner.fall_back(slot, times, cause)
    _commit(request, decision, outlook, [], scored)


def _messages(
    request: Request, times_file: str | None, work: Work
) -> Generator[worker.Message, None, None]:
    """The child's messages, or the failure of another forecaster's file."""
    record, traffic = request.record, request.traffic
    try:
        times = _given_times(request, times_file) if times_file else None
    except NoForecastError as error:
        yield worker.Failure(str(error))
        return
    if times is not None:
        yield Outlook(times)
    # The model's own zone is not passed on, since it says nothing of the file's.
    zone = str(record.zone) if record.zone and not model_zone(traffic) else None
    traffic = replace(traffic, timezone=traffic.timezone or zone)
    yield from work(replace(request, traffic=traffic, times=times))


def _commit(
    request: Request,
    decision: Decision,
    outlook: Outlook,
    front: list[Plan],
    scored: dict[pd.Timestamp, Decision],
) -> None:
    """Store the decision, and the outcomes of the earlier ones that were `scored`."""
    record, slot = request.record, request.slot
    withdrawals = (mark for earlier in request.planner.earlier for mark in earlier.withdrawals)
    knew = (*(closure.id for closure in request.planner.closures), *withdrawals)
    decision = replace(decision, attempt=request.attempt, knew=knew)
    with record.locked():  # read again, since an approval may have come in meanwhile
        if (before := record.store.decision(slot)) and before.approval not in (None, "proposed"):
            return
        record.save_setup()
        record.save_details(decision, front)
        dispatches.save_proposal(record, decision, outlook)
        stored = [
            _with_outcome(d, scored.get(d.slot)) for d in record.decisions() if d.slot != slot
        ]
        decision = _with_approval(record, stored, decision)
        events = [Event.of(Act(request.now()), str(decision.approval), decision.id)]
        record.commit([*stored, decision], events=events if decision.approval else ())


def _given_times(request: Request, name: str) -> TimedLinkTimes:
    """Another forecaster's link times. An empty or stale file is its failure: `NoForecastError`."""
    record, hours_before = request.record, request.record.setup.dispatch.hours_before
    try:
        times = timed_link_times(record.network, name, request.slot, hours_before)
    except EmptyTableError as error:
        raise NoForecastError(f"the link times are missing; {error}") from error
    path = Path(name) if Path(name).exists() else network_folder(record.setup.network) / name
    if _is_stale(
        record, existing(path if path.exists() else name), request.traffic, request.decisions
    ):
        raise NoForecastError(
            f"the link times are stale: {name} has not changed since the last slot"
        )
    return times


def _planner(
    record: Record, others: list[Decision], times_file: str | None, slot: pd.Timestamp
) -> Planner:
    """A planner that starts from what the record's `others` left running."""
    setup = record.setup
    running = [d.plan.plan for d in others if d.slot == slot - SLOT and d.approval == "approved"]
    notes = (f"The link times are those of {Path(times_file).name}.",) if times_file else ()
    planner = Planner(
        record.network,
        setup.settings,
        setup.trigger,
        notes,
        last_plan=next(iter(running), None),
        last_front=record.last_front(),
        decides=setup.decide,
        line_ideas=setup.line_ideas,
    )
    planner.check_settings()
    setup.rules.warn_if_missed([slot])
    if planner.changes_trips:
        planner.closures = round_slot(open_closures(record), slot)
        planner.earlier = dispatches.approved_before(record, others, slot)
        planner.notes += tuple(dispatches.unfollowed_notes(record, others, slot))
    return planner


def _with_outcome(decision: Decision, scored: Decision | None) -> Decision:
    """The stored decision, with the realized figures of its `scored` copy if that still fits."""
    if scored is None or scored.expected != decision.expected:  # a part was approved meanwhile
        return decision
    summary = decision.dispatch
    if summary and scored.dispatch:
        summary = replace(summary, realized=scored.dispatch.realized)
    return replace(decision, realized=scored.realized, dispatch=summary)


def _with_approval(record: Record, others: list[Decision], decision: Decision) -> Decision:
    """Anything but the usual service is proposed, or else approved at once."""
    if decision.dispatch:
        usual = not decision.dispatch.changes
    else:
        usual = decision.plan.plan == record.network.original
    if usual:
        return decision
    proposal = replace(decision, approval="proposed")
    summary = decision.dispatch
    is_all_forced = summary is not None and len(summary.forced) == len(summary.changes)
    if record.setup.approval != "automatic" and not (
        is_all_forced and dispatches.is_covered(record, decision)
    ):
        return proposal
    cause = dispatches.outdated(record, others, proposal)
    if cause := cause or dispatches.overtaken(record, others, proposal):
        log.warning("The proposal for %s is not approved: %s", decision.slot.isoformat(), cause)
        return proposal
    return replace(decision, approval="approved")


def _is_stale(
    record: Record, path: Path, traffic: TrafficSettings, earlier: list[Decision]
) -> bool:
    """A file of times is stale if it is old and a slot has used it, whatever its periods."""
    used = [
        record.slot_folder(decision.slot) / "times.csv"
        for decision in earlier
        if decision.deviation is not None
    ]
    changed = path.stat().st_mtime
    old = time.time() - changed > 60 * traffic.max_age_minutes
    return old and bool(used) and used[-1].exists() and used[-1].stat().st_mtime > changed
