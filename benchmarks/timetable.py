"""What a new timetable gains on days that it did not see, and how long it takes.

python -m benchmarks.timetable [boston] [jams] [salvador] [lines]
"""

import sys
import tempfile
import time
from pathlib import Path

from benchmarks.jams import CASES, imported, jam
from benchmarks.measuring import header, in_new_process, peak_gigabytes, real, row
from optimization import (
    BusRecords,
    DispatchSettings,
    ImportSettings,
    Operations,
    Settings,
    TimetableSettings,
    import_feed,
    load_network,
    plan_timetable,
    write_timetable,
)
from optimization.timetables.line_plans import line_model_gain
from optimization.timetables.result import DayResult, RiderFigures

RIDERS = "Rider time saved (informed, unaware)", "5 min earlier, later"


def rider_cells(riders: RiderFigures) -> tuple[str, str]:
    """The cells under `RIDERS`."""
    groups = f"({riders.saved_informed:.1f}, {riders.saved_unaware:.1f})"
    return f"{riders.saved:.1f}% {groups}", f"{riders.earlier:.0f}%, {riders.later:.0f}%"


def step_gains(day: DayResult) -> str:
    """Each step's percentage of the whole day's rider time, in brackets if it was left out."""
    gains = (f"{step.name} {step.gain:.1f}" for step in day.steps)
    return ", ".join(g if step.kept else f"({g})" for g, step in zip(gains, day.steps, strict=True))


def from_records(folder: Path, records: BusRecords) -> tuple[DayResult, float, float]:
    """The figures, and the seconds and gigabytes from reading the network to writing the files."""
    began = time.perf_counter()
    new = plan_timetable(load_network(folder), records)
    write_timetable(new, folder.parent / "timetable")
    return new.result.days[-1], time.perf_counter() - began, peak_gigabytes()


def report_records(name: str, folder: Path, records: BusRecords) -> None:
    """One city's row, measured in a process of its own."""
    day, seconds, gigabytes = in_new_process(from_records, folder, records)
    old, new = day.before.timepoints, day.after.timepoints
    header("City", "Days", "On time", "Early", *RIDERS, "Steps", "Bus-hours", "Seconds", "GB")
    row(
        name,
        f"{len(day.learnt_from)} and {len(day.judged_on)}",
        f"{old.on_time:.1f}% to {new.on_time:.1f}%",
        f"{old.early:.1f}% to {new.early:.1f}%",
        *rider_cells(day.riders),
        step_gains(day),
        f"{day.before.bus_hours:.0f} to {day.after.bus_hours:.0f}",
        f"{seconds:.0f}",
        f"{gigabytes:.1f}",
    )


def boston() -> None:
    """Learnt from 1, 2 and 9 January 2022, and scored on the 16th and the 23rd."""
    days = {"until": "2022-01-09", "test_since": "2022-01-16", "test_until": "2022-01-23"}
    with tempfile.TemporaryDirectory() as scratch:
        folder, settings = Path(scratch) / "boston", ImportSettings(date="2022-01-09")
        import_feed(real("boston", "gtfs.zip"), settings).save(folder)
        report_records("Boston", folder, BusRecords(visits=real("boston"), **days))


def salvador() -> None:
    """The whole Sunday, scored on the last four days."""
    with imported("salvador") as folder:
        records = BusRecords(visits=real("salvador"), test_since="2024-11-15")
        report_records("Salvador", folder, records)


def jams() -> None:
    """The short jam every day, with the same buses."""
    header("Feed", *RIDERS, "Whole day", "Steps", "Buses", "Bus-hours")
    for name in ("cairns", "kuopio"):
        with imported(name) as folder:
            network = load_network(folder)
            platforms = Operations(network).platforms
            slowed = jam(network, platforms.points[platforms.index[CASES[name].centre]])
            times = network.times_frame(slowed).assign(start="07:30", end="09:30")
            settings = Settings(dispatch=DispatchSettings(block_layover=0))
            [day] = plan_timetable(network, times=times, settings=settings).result.days
        row(
            name,
            *rider_cells(day.periods["07:00-11:00"]),
            f"{day.riders.saved:.1f}%",
            step_gains(day),
            f"{day.before.buses} to {day.after.buses}",
            f"{day.before.bus_hours:.0f} to {day.after.bus_hours:.0f}",
        )


def report_lines(name: str, folder: Path) -> None:
    """The plan as it is first written, without the steps that would improve any timetable."""
    network = load_network(folder)
    only_lines = TimetableSettings(skip=("blocks", "layover", "shifts"), force=("lines",))
    new = plan_timetable(network, lines="redesign", timetable=only_lines)
    assert new.lines is not None
    [day], expected = new.result.days, line_model_gain(network, new.lines)
    morning = day.periods["07:00-11:00"].saved
    row(
        name,
        f"{expected:.1f}%",
        f"{morning:.1f}%",
        f"{morning / expected:.0%}" if expected else "no plan",
        *rider_cells(day.riders),
        f"{day.before.buses} to {day.after.buses}",
    )


def lines() -> None:
    """A lasting redesign, in the line model and as a timetable."""
    header("Network", "Line model", "07:00 to 11:00", "Left", *RIDERS, "Buses")
    report_lines("binzhou", real("networks", "binzhou"))
    for name in ("cairns", "kuopio"):
        with imported(name) as folder:
            report_lines(name, folder)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (boston, jams, salvador, lines)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
        print()
