"""What a dispatch saves in a jam, beside the tests' referee and a rule of thumb.

Name rows to run only those: python -m benchmarks.dispatch cairns_short town
"""

import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from benchmarks.jams import CASES, PERIODS, imported, in_the_jam
from benchmarks.measuring import SEEDS, header, peak_gigabytes, row, spread
from benchmarks.rule_of_thumb import by_rule_of_thumb
from lineshift.resources import bundled
from lineshift.transit.export.announcement import write_announcement
from lineshift.transit.schedule.dispatch import Figures
from optimization import (
    Budget,
    DispatchSettings,
    Operations,
    Settings,
    dispatch_buses,
    load_network,
)
from optimization.trips.dispatching import compile_dispatch


class Row(NamedTuple):
    """One case."""

    feed: str
    jam: str
    limits: DispatchSettings = DispatchSettings()
    budget: Budget = Budget(seconds=60)


ANYWHERE = DispatchSettings(turn_at="any_stop", block_layover=0)
ROWS = {
    f"{feed}_{jam}{suffix}": Row(feed, jam, limits)
    for suffix, limits in (("_anywhere", ANYWHERE), ("", DispatchSettings()))
    for feed in ("cairns", "kuopio")
    for jam in PERIODS
}
ROWS["town"] = Row("town", "")
ROWS["salvador_long"] = Row("salvador", "long")


def with_informed(figures: Figures, share: float) -> float:
    """What is saved with another share of informed riders than a half. Riders do not interact."""
    informed, unaware = figures.saved_informed, figures.saved_unaware
    if informed == unaware:
        return informed
    of_the_time = (figures.saved - unaware) / (informed - unaware)  # that is the informed's
    weights = share * of_the_time, (1 - share) * (1 - of_the_time)
    return (weights[0] * informed + weights[1] * unaware) / sum(weights)


def report(label: str, case: Row, folder: Path) -> None:
    """A row for the seeds. The referee judges the first, except on Salvador."""
    from tests.referee import referee

    if case.feed == "town":
        operations, times, slot = (
            Operations(load_network(folder)),
            folder / "jam.csv",
            "2027-03-01T08:00",
        )
    else:
        operations, times = in_the_jam(case.feed, folder, case.jam)
        slot = CASES[case.feed].slot
    runs = [Settings(budget=case.budget, dispatch=case.limits, seed=seed) for seed in SEEDS]
    began = time.process_time()
    dispatches = [dispatch_buses(operations, slot, times, settings) for settings in runs]
    core_seconds, gigabytes = (time.process_time() - began) / len(runs), peak_gigabytes()
    figures, judged = [dispatch.figures for dispatch in dispatches], ""
    if case.feed != "salvador":
        with tempfile.TemporaryDirectory() as out:
            write_announcement(Path(out), operations, dispatches[0])
            ruling = referee(folder / "feed.zip", folder, times, out, slot, runs[0])
        judged = f"{figures[0].saved:.1f}; {ruling.saved:.1f}; {len(ruling.broken)}"
        for breach in ruling.broken:
            print(f"{label}: {breach}", file=sys.stderr)

    def middle(values: list[float], digits: int = 1) -> str:
        return spread(values, digits).partition(" ")[0]

    by_share = ([with_informed(each, share) for each in figures] for share in (0, 0.25, 1))
    row(
        label,
        spread([each.saved for each in figures], 2 if case.feed == "salvador" else 1),
        "; ".join(map(middle, by_share)),
        middle([each.days_worse for each in figures], 0),
        middle([each.later for each in figures], 0)
        + "; "
        + middle([f.much_later for f in figures]),
        middle([each.in_normal_traffic.saved for each in dispatches]),
        middle([len(each.changes) for each in dispatches], 0),
        judged,
        f"{by_rule_of_thumb(operations, slot, times, runs[0]).saved:.1f}",
        f"{core_seconds:.0f}",
    )
    seconds = spread([each.seconds for each in dispatches], 0)
    print(f"{label}: {seconds} s, {gigabytes:.1f} GB at the peak", file=sys.stderr)


if __name__ == "__main__":
    header(
        "Case",
        "Saved",
        "With 0; 25; 100% informed",
        "Days worse",
        "Later; by 15 min",
        "In normal traffic",
        "Changes",
        "Claim; referee; rules broken",
        "Rule of thumb",
        "Core-seconds",
    )
    compile_dispatch()
    for title in sys.argv[1:] or ROWS:
        feed = ROWS[title].feed
        with nullcontext(bundled("data") / "town") if feed == "town" else imported(feed) as network:
            report(title, ROWS[title], network)
