"""One decision, for the coming slot."""

import datetime
import time
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.planner import Planner
from coupling.live.announcement import announce_lines
from coupling.live.record import Record, Setup, clock, expired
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
from coupling.traffic.source import SLOT, TrafficSettings
from forecasting import load_model
from lineshift.errors import InputError, require
from lineshift.storage import check_writable, existing
from lineshift.tables.timestamps import time_zone
from optimization import FeedProvenance, check_settings, link_times, network_folder

_WRITING_SECONDS = 5  # of the deadline, kept for the record and the page


def decide_live(
    setup: Setup, traffic: TrafficSettings, out: str | Path, times: str | None = None
) -> tuple[Decision, bool]:
    """Decide the next whole hour, unless that is done already.

    The work runs in a child process, so a script that calls this needs the usual
    `if __name__ == "__main__":`. If the forecast or the search fails, or the deadline passes,
    the original runs and the decision is `failed`.

    Args:
        setup: The network, the search, the trigger and the kind of approval.
        traffic: The model and its readings, the time zone and the deadline.
        out: The folder for the record, the status, the page and the announcements.
        times: A file of link times in minutes from another forecaster, in place of the model's.

    Returns:
        The decision, and whether this call made it.

    Raises:
        InputError: A file or a setting is wrong, `out` holds another plan's decisions, or
            another run holds the record past the deadline.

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
        now = clock(traffic.now, record.zone)
        slot = next_hour(now)
        seconds = min(60 * traffic.deadline_minutes, (slot - now).total_seconds())
        deadline = began + seconds - min(_WRITING_SECONDS, seconds / 4)
        with record.locked("run", seconds + _WRITING_SECONDS):
            fresh = not any(decision.slot == slot for decision in record.decisions())
            if fresh:
                _decide(record, traffic, times, slot, deadline)
        with record.locked():
            stored = record.decisions()
            decisions = expired(stored, now + pd.Timedelta(seconds=time.time() - began))
            if decisions != stored:
                record.commit(decisions)
            decision = next(decision for decision in decisions if decision.slot == slot)
            record.show(decisions)
            if decision.approval == "approved":
                announce_lines(record, decisions, decision)
        return decision, fresh
    except InputError as error:
        if (record.folder / "status.json").exists():
            record.set_status("error", str(error))
        raise


def _zone(setup: Setup, traffic: TrafficSettings) -> datetime.tzinfo | None:
    """The one that was named, else the model's, else the feed's."""
    name = traffic.timezone or (traffic.model and load_model(traffic.model).provenance.timezone)
    origin = None if name else FeedProvenance.load(network_folder(setup.network))
    return time_zone(origin.timezone if origin else name or None)


def _decide(
    record: Record,
    traffic: TrafficSettings,
    times_file: str | None,
    slot: pd.Timestamp,
    deadline: float,
) -> None:
    setup, earlier = record.setup, record.decisions()
    require(
        times_file or (traffic.model and traffic.readings),
        "traffic=live needs traffic.model and traffic.readings, or times=FILE",
    )
    check_settings(record.network, setup.settings)
    running = [d.plan.plan for d in earlier if d.slot == slot - SLOT and d.approval == "approved"]
    notes = (f"The link times are those of {Path(times_file).name}.",) if times_file else ()
    planner = Planner(
        record.network,
        setup.settings,
        setup.trigger,
        notes,
        last_plan=next(iter(running), None),
        last_front=record.last_front(),
    )
    times = link_times(record.network, times_file) if times_file else None
    if times_file and _is_stale(record, existing(times_file), traffic, earlier):
        cause = f"the link times are stale: {times_file} has not changed since the last slot"
        messages: list[Message] = [Failure(cause)]
        times = None
    else:
        unscored = [d for d in earlier if d.realized is None and d.slot < slot]
        zone = str(record.zone) if record.zone else None
        traffic = replace(traffic, timezone=traffic.timezone or zone)
        request = Request(planner, slot, traffic, setup.network, times, unscored, deadline)
        messages = list(supervise(request))
    outcomes = {}
    for message in messages:
        match message:
            case Scored():
                outcomes[message.decision.slot] = message.decision.realized
            case Forecast():
                times = message.times
            case Decided():
                decision, front = message.decision, message.front
            case Failure():
                decision, front = _fallback(planner, slot, times, message.cause), []
            case Refusal():
                raise InputError(message.cause)
    if decision.plan.plan != record.network.original:
        decision = replace(
            decision, approval="approved" if setup.approval == "automatic" else "proposed"
        )
    record.save_setup()
    record.save_details(decision, front)
    with record.locked():  # read again, since an approval may have come in meanwhile
        stored = [replace(d, realized=outcomes.get(d.slot, d.realized)) for d in record.decisions()]
        record.commit([*stored, decision])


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


def _fallback(
    planner: Planner, slot: pd.Timestamp, times: np.ndarray | None, cause: str
) -> Decision:
    def fail(*_: object) -> NoReturn:
        raise RuntimeError(cause)

    if times is None:
        return planner.stand_down(slot, f"there is no forecast ({cause})")
    return replace(planner, redesign=fail).decide(slot, times)
