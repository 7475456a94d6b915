"""Make a timetable for the traffic that comes every day.

Writes gtfs.zip, timetable.json, trips.csv, running_times.csv and report.html.

Examples:
  python -m optimization.timetable times=jam.csv
  python -m optimization.timetable network=my-city visits=stop_visits/ valid_from=2027-04-05
  python -m optimization.timetable network=my-city positions=realtime/ timetable.max_shift=3
  python -m optimization.timetable network=my-city lines=redesign budget.seconds=60
  python -m optimization.timetable network=mandl lines=outputs/redesign/lines.csv

The default network is a made-up town, whose folder holds jam.csv.
A step that shows no gain on unseen days and riders is left out.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("timetable")

from dataclasses import asdict, dataclass, field
from pathlib import Path

from lineshift.cli.command import run_command
from lineshift.cli.overwriting import check_out, keep_old
from lineshift.errors import require
from lineshift.files.storage import publish, write_json
from lineshift.files.tables import write_table
from lineshift.transit.avl.settings import ObserveSettings, VisitColumns
from lineshift.transit.network.line_table import write_lines
from lineshift.transit.network.loading import is_network
from optimization.options import NetworkOptions
from optimization.report.timetable.page import render_timetable_page
from optimization.timetables.planning import BusRecords, NewTimetable, plan_timetable
from optimization.timetables.result import TIMETABLE_FILE
from optimization.timetables.settings import TimetableSettings

_FILES = "gtfs.zip", TIMETABLE_FILE, "trips.csv", "running_times.csv", "report.html"
_PLAN_FILE = "plan.csv"


@dataclass(frozen=True, kw_only=True)
class Options(NetworkOptions):
    """The options of conf/timetable.yaml."""

    visits: str | None
    positions: str | None
    times: str | None
    lines: str | None
    since: str | None
    until: str | None
    test_since: str | None
    test_until: str | None
    date: str | None
    valid_from: str | None
    timezone: str | None
    dayfirst: bool | None
    out: str
    columns: VisitColumns = field(default_factory=VisitColumns)
    timetable: TimetableSettings = field(default_factory=TimetableSettings)

    def records(self) -> BusRecords | None:
        """The records that are named, if any."""
        days = {
            name: getattr(self, name) for name in ("since", "until", "test_since", "test_until")
        }
        if self.visits is None and self.positions is None:
            for name, day in days.items():
                require(day is None, f"{name} chooses days of records; give visits= or positions=")
            return None
        reading = ObserveSettings(self.columns, self.timezone, self.dayfirst)
        return BusRecords(visits=self.visits, positions=self.positions, reading=reading, **days)


def write_timetable(new: NewTimetable, folder: str | Path) -> None:
    """Write the feed, the figures, both tables and the page, all in one step.

    Args:
        new: What `plan_timetable` returned. Its line plan, if any, goes into plan.csv.
        folder: It is made if need be. A gtfs.zip there that this did not write is kept beside.

    Raises:
        InputError: The folder cannot be written in.

    Example:
        >>> from optimization import load_network
        >>> quick = TimetableSettings(skip=("blocks", "layover", "shifts"), riders=1000)
        >>> write_timetable(plan_timetable(load_network("mandl"), timetable=quick), "mandl")
        >>> Path("mandl/gtfs.zip").exists()
        True
    """
    folder = Path(folder)
    with publish(folder) as scratch:
        for name in () if (folder / TIMETABLE_FILE).exists() else ("gtfs.zip", "trips.csv"):
            if (folder / name).exists():
                keep_old(folder / name, scratch)
        new.feed.save(scratch / "gtfs.zip")
        write_json(scratch / TIMETABLE_FILE, new.result.to_json(), indent=None)
        for name, table in (("trips.csv", new.trips()), ("running_times.csv", new.running_times())):
            write_table(scratch / name, list(table.columns), table.values.tolist())
        if new.lines:
            write_lines(scratch / _PLAN_FILE, new.lines)
        (scratch / "report.html").write_text(render_timetable_page(new), encoding="utf-8")


def run(options: Options) -> None:
    """Plan, publish the files together, and print the verdicts."""
    network, out = options.load(), Path(options.out)
    require(
        not (out.is_dir() and is_network(out)),
        f"out={out} is a network's folder; choose another out",
    )
    check_out(
        out, [*_FILES, *([_PLAN_FILE] if options.lines else [])], asdict(options), network.folder
    )
    new = plan_timetable(
        network,
        options.records(),
        options.times,
        options.lines,
        options.timetable,
        options.settings,
        options.date,
        options.valid_from,
    )
    write_timetable(new, out)
    print(new)
    print(f"{', '.join(_FILES[:-1])} and report.html are in {out}")


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, by default the process's, and return its exit status."""
    return run_command("timetable", Options, run, __doc__, arguments, results=[TIMETABLE_FILE])


if __name__ == "__main__":
    raise SystemExit(main())
