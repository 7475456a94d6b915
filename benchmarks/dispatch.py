"""What a dispatch saves in the jam, by its own simulation and by the tests' referee.

Name rows to run only those: python -m benchmarks.dispatch cairns kuopio_10
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.jams import CASES, imported, in_the_jam
from benchmarks.measuring import SEEDS, header, in_new_process, peak_gigabytes, row, spread
from lineshift.transit.export.announcement import write_announcement
from optimization import Budget, Dispatch, DispatchSettings, Settings, dispatch_buses
from tests.referee import referee

OWN_DEMAND = ("cairns_own", "kuopio_own")  # these need nothing but the public feeds
ROWS = {
    "cairns_own": ("cairns", {}),
    "kuopio_own": ("kuopio", {}),
    "cairns": ("cairns", {}),
    "kuopio": ("kuopio", {}),
    "cairns_10": ("cairns", {"max_changes": 10}),
    "kuopio_10": ("kuopio", {"max_changes": 10}),
    "salvador": ("salvador", {}),
    "salvador_long": ("salvador", {"seconds": 300}),
    "salvador_small_gains": ("salvador", {"min_gain": 0.0002}),
}


class Outcome(NamedTuple):
    """One run, with what the referee makes of its files."""

    dispatch: Dispatch
    gigabytes: float
    refereed: float | None
    broken_rules: int


def run(name: str, folder: Path, settings: Settings) -> Outcome:
    """Dispatch the case, announce it, and have the announcement judged."""
    operations, times = in_the_jam(name, folder)
    dispatch = dispatch_buses(operations, CASES[name].slot, times, settings)
    gigabytes = peak_gigabytes()
    is_first_long_run = settings.seed == SEEDS[0] and dispatch.seconds > 120
    if name == "salvador" and not is_first_long_run:  # the referee takes minutes there
        return Outcome(dispatch, gigabytes, None, 0)
    with tempfile.TemporaryDirectory() as out:
        write_announcement(Path(out), operations, dispatch)
        starts = 7 if name == "salvador" else 61  # primes, which no headway divides
        ruling = referee(
            folder / "feed.zip", folder, times, out, CASES[name].slot, settings, starts
        )
    for breach in ruling.broken:
        print(f"{name}, seed {settings.seed}: {breach}", file=sys.stderr)
    return Outcome(dispatch, gigabytes, ruling.saved, len(ruling.broken))


def report(label: str, name: str, folder: Path, seconds: float = 60, **limits: float) -> None:
    """A row for the seeds."""
    chosen = DispatchSettings(**limits)
    runs = [Settings(budget=Budget(seconds), dispatch=chosen, seed=seed) for seed in SEEDS]
    outcomes = [in_new_process(run, name, folder, settings) for settings in runs]
    dispatches = [outcome.dispatch for outcome in outcomes]
    refereed = [each.refereed for each in outcomes if each.refereed is not None]
    row(
        ", ".join([label, *(f"`{key}={value}`" for key, value in limits.items())]),
        spread([dispatch.seconds for dispatch in dispatches], 0),
        spread([dispatch.figures.saved for dispatch in dispatches]),
        spread(refereed) if refereed else "",
        spread([dispatch.in_normal_traffic.saved for dispatch in dispatches]),
        spread([dispatch.figures.later for dispatch in dispatches], 0),
        spread([dispatch.figures.much_later for dispatch in dispatches]),
        spread([len(dispatch.changes) for dispatch in dispatches], 0),
        sum(outcome.broken_rules for outcome in outcomes) if refereed else "",
        f"{max(outcome.gigabytes for outcome in outcomes):.1f}",
    )


if __name__ == "__main__":
    header(
        "Case",
        "Seconds",
        "Saved, %",
        "By the referee, %",
        "In normal traffic, %",
        "Riders later, %",
        "15 min later, %",
        "Changes",
        "Rules broken",
        "Peak GB",
    )
    for title in sys.argv[1:] or ROWS:
        case, limits = ROWS[title]
        own = title in OWN_DEMAND
        with imported(case, own_demand=own) as network:
            report(f"{case}, the import's demand" if own else case, case, network, **limits)
