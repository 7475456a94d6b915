"""A new feed for a live folder."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd

from coupling.live.closing import open_closures
from coupling.live.editions import Edition, path_key
from coupling.live.record import Record, original_digest
from coupling.live.store import Act, Event
from coupling.renewal.renewing import Renewal, carry_over
from lineshift.errors import InputError, require
from lineshift.files.tables.timestamps import in_zone
from lineshift.transit.avl.observed_folder import ABOUT
from optimization.closures.planning import carried_roads, plan_closure

_FOLDER = "feeds"


def renew_feed(
    record: Record, feed: str | Path, act: Act, starts: str | None = None, roads: str | None = None
) -> Edition:
    """Carry all that the folder runs on over to the feed, which replaces any that is waiting.

    Raises:
        InputError: The feed cannot be imported or is another city's. Nothing is changed then.
    """
    traffic = record.traffic
    observed = [path for path in [traffic.readings] if path and Path(path, ABOUT).exists()]
    files = [path for path in (traffic.model, traffic.history, traffic.sensors, *observed) if path]
    with record.locked("renewal", 0):
        name = f"feed-{len(record.store.editions()) + 1}"
        out = record.folder.resolve() / _FOLDER / name
        shutil.rmtree(out, ignore_errors=True)  # all that a killed renewal has left
        try:
            renewal = carry_over(
                record.operations, feed, out, files, record.setup.demand, starts, roads
            )
            span = renewal.operations.timetable.calendar.span()
            require(span and act.now.date() <= span[1], f"{feed}: its last day has passed")
        except BaseException:
            shutil.rmtree(out, ignore_errors=True)
            raise
        edition = Edition(
            name,
            in_zone(pd.Timestamp(renewal.starts), renewal.operations.zone).isoformat(),
            {
                path_key(old): str(new.relative_to(out.parents[1]))
                for old, new in renewal.paths.items()
            },
            renewal.matching.stops,
            (original_digest(record.network), original_digest(renewal.operations.network)),
            (*renewal.report, *_closures(record, renewal), *next_steps(renewal)),
        )
        with record.locked():
            waiting = [each for each in record.store.editions() if not each.holds_at(act.now)]
            editions = [*(replace(each, state="withdrawn") for each in waiting), edition]
            record.store.commit(editions=editions, events=[Event.of(act, "brought in", name)])
    return edition


def withdraw_edition(record: Record, edition: Edition, act: Act) -> None:
    """Take back a feed that has not taken effect. The caller holds the lock."""
    require(not edition.holds_at(act.now), f"{edition.id} has taken effect; bring in another feed")
    if edition.state != "withdrawn":
        event = Event.of(act, "withdrawn", edition.id)
        record.store.commit(editions=[replace(edition, state="withdrawn")], events=[event])


def next_steps(renewal: Renewal) -> list[str]:
    """What is left for the user's own nightly job."""
    network = renewal.operations.network.folder
    return [
        f"From {renewal.starts}, add new days with: lineshift observe network={network} out={new}"
        for new in renewal.paths.values()
        if (new / ABOUT).exists()
    ]


def _closures(record: Record, renewal: Renewal) -> list[str]:
    """Whether each closure that lasts into the new feed can be planned on it."""
    lines = []
    for closure in open_closures(record):
        if closure.until is None or closure.until.date() >= renewal.starts:
            roads = carried_roads(closure.roads, renewal.matching.stops)
            try:
                plan_closure(renewal.operations, replace(closure, roads=roads))
                lines.append(f"{closure.id} is carried over, and its ways round are planned anew.")
            except InputError as error:
                lines.append(f"Not carried over: {closure.id} ({error}).")
    return lines
