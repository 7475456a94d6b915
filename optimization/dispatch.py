"""Change the trips of one hour of a timetable, for one set of link times.

Writes dispatch.json, duties.csv, gtfs.zip, trip_updates.pb, alerts.pb and report.html.

Examples:
  python -m optimization.dispatch times=jam.csv
  python -m optimization.dispatch network=my-city times=forecast.csv slot=2027-03-01T08:00
  python -m optimization.dispatch times=jam.csv dispatch.max_changes=5 budget.seconds=20
  python -m optimization.dispatch network=my-city "rules.closed=[1203|1204]"
  python -m optimization.dispatch network=my-city times=jam.csv positions=feed now=2027-03-01T07:55

The default network is a made-up town, whose folder holds jam.csv.
Ctrl-C writes the best result so far.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("dispatch")

import logging
import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import pandas as pd

from lineshift.cli.command import run_command
from lineshift.cli.overwriting import check_out, keep_old
from lineshift.errors import require
from lineshift.files.storage import publish, write_json
from lineshift.files.tables.timestamps import parse_time
from lineshift.transit.avl.sightings import last_sightings
from lineshift.transit.export.announcement import ANNOUNCEMENT_FILES, write_announcement
from lineshift.transit.export.updates import DetourForm
from lineshift.transit.network.line_table import read_lines
from lineshift.transit.network.link_table import timed_link_times
from lineshift.transit.network.loading import load_network
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.network.timed_times import TimedLinkTimes
from lineshift.transit.schedule.dispatch import DISPATCH_FILE
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.sightings import Sightings
from optimization.lines.result import load_result
from optimization.progress import progress_bar
from optimization.report import DispatchView, render_dispatch_page
from optimization.settings import Settings
from optimization.trips.dispatching import dispatch_buses

log = logging.getLogger(__name__)

_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True, kw_only=True)
class Options(Settings):
    """The options of conf/dispatch.yaml."""

    network: str
    slot: str | None
    times: str | None
    plan: str | None
    out: str
    demand: str | None = None
    detours_as: str = DetourForm.NEW
    positions: str | None = None
    visits: str | None = None
    now: str | None = None


def run(options: Options) -> None:
    """Search behind a progress bar, publish the files together, and print the changes."""
    detours_as = DetourForm.named(options.detours_as)
    network, out = load_network(options.network, demand=options.demand), Path(options.out)
    require(
        out.resolve() != network.folder,
        f"out={out} is the network's own folder; choose another out",
    )
    writes = [DISPATCH_FILE, "report.html", *ANNOUNCEMENT_FILES]
    check_out(out, writes, asdict(options), network.folder)
    plan = _line_plan(network, Path(options.plan)) if options.plan else None
    operations = Operations(network)
    now = _now(operations, options)
    slot = _slot(operations, options, now)
    times = timed_link_times(network, options.times, slot, options.dispatch.hours_before)
    sightings = None if now is None else _sightings(operations, options, now)
    options.rules.warn_if_missed([slot])
    _warn_if_times_miss(times, slot)
    with progress_bar() as progress:
        dispatch = dispatch_buses(
            operations, slot, times, options, plan, progress=progress, sightings=sightings
        )
    if sightings is not None:
        dispatch = replace(dispatch, notes=(_seen_note(operations, sightings), *dispatch.notes))
    with publish(out) as scratch:
        if (out / "gtfs.zip").exists() and not (out / DISPATCH_FILE).exists():  # the agency's own
            keep_old(out / "gtfs.zip", scratch)
        warnings = write_announcement(scratch, operations, dispatch, detours_as=detours_as)
        dispatch = replace(dispatch, notes=(*warnings, *dispatch.notes))
        write_json(scratch / DISPATCH_FILE, dispatch.to_json(), indent=None)
        label = f"{dispatch.slot:%a %d %b %Y, %H:%M %Z}"
        view = DispatchView(label, dispatch, times.mean(network, slot, slot + _HOUR))
        page = render_dispatch_page(network, [view])
        (scratch / "report.html").write_text(page, encoding="utf-8")
    print(f"For the hour from {label}:", dispatch.summary(), sep="\n")
    print(f"dispatch.json, the feeds, duties.csv and report.html are in {out}")


def _now(operations: Operations, options: Options) -> pd.Timestamp | None:
    """The moment up to which the buses' records are read, or None without records."""
    require(not (options.positions and options.visits), "give positions= or visits=, not both")
    if not (options.positions or options.visits):
        require(
            not options.now,
            "now= says up to when the buses' records are read; give positions= or visits= with it, "
            "or else use slot=",
        )
        return None
    require(
        options.now,
        f"{'positions' if options.positions else 'visits'}= needs the moment up to which they are "
        "read, as in now=2027-03-01T07:55",
    )
    return operations.slot(parse_time("now", str(options.now), str(operations.zone)))


def _slot(operations: Operations, options: Options, now: pd.Timestamp | None) -> pd.Timestamp:
    """The slot that was asked for. Else it starts now, or is the usual one, or the closure's."""
    if options.slot:
        slot = operations.slot(options.slot)
        require(
            now is None or now < slot + _HOUR,
            f"slot={options.slot} is over by now={options.now}; choose a later one",
        )
        return slot
    if now is not None:
        return now.floor("min", ambiguous=bool(now.dst()))
    usual, rules = operations.usual_slot(), options.rules
    if not rules.closes_anything or rules.in_slot(usual).closes_anything:
        return usual
    begins, ends = rules.closure_seconds(usual)
    if math.isinf(begins):  # a closure with only an end gets its last hour
        return usual + pd.Timedelta(seconds=ends) - _HOUR
    return usual + pd.Timedelta(seconds=begins)


def _sightings(operations: Operations, options: Options, now: pd.Timestamp) -> Sightings:
    found = last_sightings(operations, now, positions=options.positions, visits=options.visits)
    if not found.trips:
        log.warning(
            "%s shows no bus on a trip in the hour up to %s; check now= and the records' clock",
            options.positions or options.visits,
            f"{now:%Y-%m-%dT%H:%M %Z}",
        )
    return found


def _seen_note(operations: Operations, sightings: Sightings) -> str:
    """How many buses start from where they were seen."""
    last_calls = {trip.id: trip.rows.sequences[-1] for trip in operations.timetable.trips}
    ended = sum(each.sequence == last_calls[each.departure.trip_id] for each in sightings.trips)
    return (
        f"Buses seen on a trip or waiting to start one at {sightings.now:%H:%M}: "
        f"{len(sightings.trips) - ended}. Trips seen to have ended: {ended}. Any other bus has run "
        "as the link times imply."
    )


def _warn_if_times_miss(times: TimedLinkTimes, slot: pd.Timestamp) -> None:
    holds = (times.starts < (slot + _HOUR).timestamp()) & (times.ends > slot.timestamp())
    if len(holds) and not holds.any():
        log.warning(
            "no row of times= holds in the hour from %s, so its links are nominal then",
            f"{slot:%Y-%m-%dT%H:%M}",
        )


def _line_plan(network: Network, path: Path) -> Plan:
    if path.is_dir() or path.suffix == ".json":
        return load_result(path).selected.plan
    return read_lines(network, path)


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, by default the process's, and return its exit status."""
    return run_command("dispatch", Options, run, __doc__, arguments, results=[DISPATCH_FILE])


if __name__ == "__main__":
    raise SystemExit(main())
