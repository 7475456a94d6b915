"""Trip time saved by the selected plan, with an overlap of at least 0.8.

Name a table to run only that: python -m benchmarks.gain first_bus
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.city import write_city
from benchmarks.measuring import SEEDS, header, real, rough_times, row, scenario, spread
from optimization import (
    Budget,
    Evaluator,
    Network,
    Select,
    Service,
    Settings,
    link_times,
    load_network,
    redesign_lines,
)
from optimization.lines.scoring.changes import line_changes

# Each table's riders, its limit on headways, and its budgets in seconds by network.
TABLES = {
    "first_bus": (
        "first_bus",
        1.5,
        {"mandl_4": [2], "mandl_8": [2], "mandl_12": [2], "mumford3": [5, 20], "binzhou": [5, 20]},
    ),
    "paper": ("one_line", None, {"mumford3": [5], "binzhou": [5]}),
    "generated": ("first_bus", 1.5, {"city_300": [5]}),
    "generated_paper": ("one_line", None, {"city_300": [5]}),
}


def case(name: str) -> tuple[Network, np.ndarray]:
    """A network and its simulated times.

    `mandl_8` is Mandl with the published plan of 8 lines. `city_300` is a generated city of 300
    stops, which needs no data.
    """
    if name.startswith("city"):
        with tempfile.TemporaryDirectory() as folder:
            write_city(Path(folder), int(name.removeprefix("city_")))
            network = load_network(folder)
        return network, rough_times(network)
    if not name.startswith("mandl"):
        return scenario(name)
    network = load_network("mandl", original=None if name == "mandl_4" else f"lines{name[5:]}.csv")
    return network, link_times(network, real("scenarios", "mandl.csv"))


def report(name: str, seconds: float, riders: str, growth: float | None) -> None:
    """A row for three seeds."""
    (network, times), service = case(name), Service(riders=riders)
    select = Select(min_overlap=0.8, max_headway_growth=growth)
    evaluator = Evaluator(network, times)
    runs = [
        Settings(service=service, select=select, budget=Budget(seconds), seed=seed)
        for seed in SEEDS
    ]
    results = [redesign_lines(network, times, settings) for settings in runs]
    plans = [result.selected.plan for result in results]
    changes = [change for plan in plans for change in line_changes(evaluator, plan)]
    losers = [Evaluator(network, times, service).compare(plan).losers for plan in plans]
    row(
        name,
        f"`{riders}`, {growth or 'none'}",
        seconds,
        *(
            spread([result.savings[model] for result in results])
            for model in ("first_bus", "one_line")
        ),
        f"{max((each.headway_after or 0) / each.headway_before for each in changes):.1f}",
        f"{np.median(losers):.1f}",
    )


if __name__ == "__main__":
    header(
        "Network",
        "Riders searched for, limit on headways",
        "Budget, s",
        "Saved with first-bus riders, %",
        "With one-line riders, %",
        "Most growth of a headway",
        "Riders 20% slower, %",
    )
    for table in sys.argv[1:] or TABLES:
        riders, growth, budgets = TABLES[table]
        for name in budgets:
            for seconds in budgets[name]:
                report(name, seconds, riders, growth)
