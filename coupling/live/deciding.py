"""One decision, for the coming slot."""

import datetime
import logging
import time
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.planner import Planner
from coupling.decisions.slot_dispatch import operations_of
from coupling.live.dispatches import (
    approved_before,
    outdated,
    overtaken,
    save_proposal,
    unfollowed_notes,
)
from coupling.live.record import Record, clock
from coupling.live.settling import expired, settle
from coupling.live.setup import Setup
from coupling.live.worker import (
    Decided,
    Failure,
    Forecast,
    Message,
    Refusal,
    Request,
    Scored,
    supervise,
)
from coupling.traffic.measured import next_hour
from coupling.traffic.source import SLOT, NoForecastError, TrafficSettings
from forecasting import is_bus_model, load_model
from lineshift.errors import EmptyTableError, InputError, require
from lineshift.files.storage import check_writable, existing
from lineshift.files.tables.timestamps import time_zone
from lineshift.transit.gtfs.provenance import FeedProvenance
from lineshift.transit.network.link_table import link_times
from lineshift.transit.network.loading import network_folder

log = logging.getLogger(__name__)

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
    `out`/current is brought up to date. A proposal is made anew if those blocks have changed.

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
    began = time.time()
    check_writable(out)
    record = Record(Path(out), setup)
    try:
        record = replace(record, zone=_zone(setup, traffic))
        record.check_owner()
        now = clock(traffic.now, record.zone, "traffic.now")
        slot = next_hour(now)
        record.check_inputs(slot, {"traffic": asdict(traffic), "times": times})
        seconds = min(60 * traffic.deadline_minutes, (slot - now).total_seconds())
        writing = _ANNOUNCING_SECONDS if record.has_timetable else _WRITING_SECONDS
        deadline = began + seconds - min(writing, seconds / 4)
        with record.locked("run", seconds + writing):
            with record.locked():  # waits for an approval that is under way
                stored = record.decisions()
            fresh = all(outdated(record, stored, d) for d in stored if d.slot == slot)
            if fresh:
                others = [decision for decision in stored if decision.slot != slot]
                _decide(record, others, traffic, times, slot, deadline)
        with record.locked():
            now += pd.Timedelta(seconds=time.time() - began)
            stored = record.decisions()
            decisions = expired(record, stored, now)
            if decisions != stored:
                record.commit(decisions)
            return settle(record, decisions, slot, now), fresh
    except InputError as error:
        if (record.folder / "status.json").exists():
            record.set_status("error", str(error))
        raise


def _zone(setup: Setup, traffic: TrafficSettings) -> datetime.tzinfo | None:
    """The one that was named, else the model's, else the feed's."""
    name = traffic.timezone or _model_zone(traffic)
    origin = None if name else FeedProvenance.load(network_folder(setup.network))
    return time_zone(origin.timezone if origin else name or None)


def _model_zone(traffic: TrafficSettings) -> str | None:
    """A bus model is on the feed's clock."""
    if not traffic.model or is_bus_model(traffic.model):
        return None
    return load_model(traffic.model).provenance.timezone


def _decide(
    record: Record,
    others: list[Decision],
    traffic: TrafficSettings,
    times_file: str | None,
    slot: pd.Timestamp,
    deadline: float,
) -> None:
    """Have a child process decide the slot, fall back if it fails, and commit the decision."""
    require(
        times_file or (traffic.model and traffic.readings),
        "traffic=live needs traffic.model and traffic.readings, or times=FILE",
    )
    planner = _planner(record, others, times_file, slot)
    times, messages = None, list[Message]()
    try:
        times = _given_times(record, times_file, traffic, others) if times_file else None
    except NoForecastError as error:
        messages.append(Failure(str(error)))
    else:
        # The model's own zone is not passed on, since it says nothing of the file's.
        zone = str(record.zone) if record.zone and not _model_zone(traffic) else None
        traffic = replace(traffic, timezone=traffic.timezone or zone)
        messages = list(supervise(Request(planner, slot, traffic, record, times, others, deadline)))
    scored, front = {}, []
    for message in messages:
        match message:
            case Scored():
                scored[message.decision.slot] = message.decision
            case Forecast():
                times, planner.errors = message.times, message.errors
                planner.normal = message.normal
            case Decided():
                decision, front = message.decision, message.front
            case Failure() if times is None:
                decision = planner.stand_down(slot, f"there is no forecast ({message.cause})")
            case Failure() if times is not None:
                decision = planner.fall_back(slot, times, message.cause)
            case Refusal():
                raise InputError(message.cause)
    record.save_setup()
    record.save_details(decision, front)
    save_proposal(record, decision, planner.errors)
    with record.locked():  # read again, since an approval may have come in meanwhile
        stored = [
            _with_outcome(d, scored.get(d.slot)) for d in record.decisions() if d.slot != slot
        ]
        record.commit([*stored, _with_approval(record, stored, decision)])


def _given_times(
    record: Record, name: str, traffic: TrafficSettings, earlier: list[Decision]
) -> np.ndarray:
    """Another forecaster's link times. An empty or stale file is its failure: `NoForecastError`."""
    try:
        times = link_times(record.network, name)
    except EmptyTableError as error:
        raise NoForecastError(f"the link times are missing; {error}") from error
    path = Path(name) if Path(name).exists() else network_folder(record.setup.network) / name
    if _is_stale(record, existing(path if path.exists() else name), traffic, earlier):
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
    )
    planner.check_settings()
    if record.has_timetable:
        operations_of(record.network).check_dates(slot)
        planner.earlier = approved_before(record, others, slot)
        planner.notes += tuple(unfollowed_notes(record, others, slot))
    return planner


def _with_outcome(decision: Decision, scored: Decision | None) -> Decision:
    """The stored decision, with the realized figures of its `scored` copy if that still fits."""
    if scored is None or scored.expected != decision.expected:  # a part was approved meanwhile
        return decision
    return replace(decision, realized=scored.realized, dispatch=scored.dispatch)


def _with_approval(record: Record, others: list[Decision], decision: Decision) -> Decision:
    """Anything but the usual service is proposed, or else approved at once."""
    if decision.dispatch:
        usual = not decision.dispatch.changes
    else:
        usual = decision.plan.plan == record.network.original
    if usual:
        return decision
    proposal = replace(decision, approval="proposed")
    if record.setup.approval != "automatic":
        return proposal
    if cause := outdated(record, others, proposal) or overtaken(record, others, proposal):
        log.warning("The proposal for %s is not approved: %s", decision.slot.isoformat(), cause)
        return proposal
    return replace(decision, approval="approved")


def _is_stale(
    record: Record, path: Path, traffic: TrafficSettings, earlier: list[Decision]
) -> bool:
    """A file of times has no timestamps, so it is stale if it is old and a slot has used it."""
    used = [
        record.slot_folder(decision.slot) / "times.csv"
        for decision in earlier
        if decision.deviation is not None
    ]
    changed = path.stat().st_mtime
    old = time.time() - changed > 60 * traffic.max_age_minutes
    return old and bool(used) and used[-1].exists() and used[-1].stat().st_mtime > changed
