"""Change the trips of one hour of a timetable, for one set of link times.

Writes dispatch.json, duties.csv, gtfs.zip, trip_updates.pb, alerts.pb and report.html.

Examples:
  python -m optimization.dispatch times=jam.csv
  python -m optimization.dispatch network=my-city times=forecast.csv slot=2027-03-01T08:00
  python -m optimization.dispatch times=jam.csv dispatch.max_changes=5 budget.seconds=20
  python -m optimization.dispatch network=my-city "rules.closed=[1203|1204]"

The default network is a made-up town, whose folder holds jam.csv.
Ctrl-C writes the best result so far.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("dispatch")

from dataclasses import asdict, dataclass, replace
from pathlib import Path

from lineshift.cli.command import run_command
from lineshift.cli.overwriting import check_out, keep_old
from lineshift.errors import require
from lineshift.files.storage import publish, write_json
from lineshift.transit.export.announcement import ANNOUNCEMENT_FILES, write_announcement
from lineshift.transit.export.updates import DetourForm
from lineshift.transit.network.line_table import read_lines
from lineshift.transit.network.link_table import link_times
from lineshift.transit.network.loading import load_network
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.schedule.dispatch import DISPATCH_FILE
from lineshift.transit.schedule.operations import Operations
from optimization.lines.result import load_result
from optimization.progress import progress_bar
from optimization.report import DispatchView, render_dispatch_page
from optimization.settings import Settings
from optimization.trips.dispatching import dispatch_buses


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
    times = link_times(network, options.times)
    plan = _line_plan(network, Path(options.plan)) if options.plan else None
    operations = Operations(network)
    slot = options.slot or operations.usual_slot()
    with progress_bar() as progress:
        dispatch = dispatch_buses(operations, slot, times, options, plan, progress=progress)
    with publish(out) as scratch:
        if (out / "gtfs.zip").exists() and not (out / DISPATCH_FILE).exists():  # the agency's own
            keep_old(out / "gtfs.zip", scratch)
        warnings = write_announcement(scratch, operations, dispatch, detours_as=detours_as)
        dispatch = replace(dispatch, notes=(*warnings, *dispatch.notes))
        write_json(scratch / DISPATCH_FILE, dispatch.to_json(), indent=None)
        label = f"{dispatch.slot:%a %d %b %Y, %H:%M %Z}"
        page = render_dispatch_page(network, [DispatchView(label, dispatch, times)])
        (scratch / "report.html").write_text(page, encoding="utf-8")
    print(f"For the hour from {label}:", dispatch.summary(), sep="\n")
    print(f"dispatch.json, the feeds, duties.csv and report.html are in {out}")


def _line_plan(network: Network, path: Path) -> Plan:
    if path.is_dir() or path.suffix == ".json":
        return load_result(path).selected.plan
    return read_lines(network, path)


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, by default the process's, and return its exit status."""
    return run_command("dispatch", Options, run, __doc__, arguments, results=[DISPATCH_FILE])


if __name__ == "__main__":
    raise SystemExit(main())
