"""Design from random lines under the benchmark rules, beside mean trip times from the literature.

A plan that beats the one stored in benchmarks/records replaces it, and runs.csv there says which
run found it. Arguments choose cases, such as `mumford1_15`. With `long`, each gets one run of
ten minutes.
"""

import csv
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measuring import SEEDS, header, real, row, spread
from lineshift.resources import cores
from optimization import (
    Budget,
    Line,
    Network,
    Plan,
    Rules,
    Select,
    Service,
    Settings,
    evaluate_plan,
    load_network,
    read_lines,
    redesign_lines,
    write_lines,
)

RECORDS = Path(__file__).parent / "records"
RUNS = RECORDS / "runs.csv"
SERVICE = Service(dwell=0, waiting=False)


class Case(NamedTuple):
    """A benchmark instance, its time budget, and the literature's mean trip times, in minutes."""

    network: str
    lines: int
    min_stops: int
    max_stops: int
    seconds: float
    published: float
    preprint: float | None = None

    @property
    def name(self) -> str:
        """What the command line and the record's file call it."""
        return f"{self.network}_{self.lines}"


class Run(NamedTuple):
    """The search that found a stored plan."""

    case: str
    seconds: float
    cores: int
    seed: int


CASES = (
    Case("mandl", 4, 2, 8, 2, 10.48),
    Case("mandl", 6, 2, 8, 2, 10.18),
    Case("mandl", 7, 2, 8, 2, 10.10),
    Case("mandl", 8, 2, 8, 2, 10.08),
    Case("mumford0", 12, 2, 15, 30, 14.09, 13.80),
    Case("mumford1", 15, 10, 30, 80, 21.69, 21.21),
    Case("mumford3", 60, 12, 25, 200, 27.60, 26.74),
)


def random_plan(network: Network, case: Case, rng: np.random.Generator) -> Plan:
    """Random walks that prefer unserved stops, drawn again until they serve every stop.

    Each starts on an earlier one, so the plan is connected.
    """
    while True:
        served, lines = {int(rng.integers(len(network.stops)))}, []
        while len(lines) < case.lines:
            path = [int(rng.choice(sorted(served)))]
            while len(path) < case.max_stops and (
                options := set(network.neighbours[path[-1]]) - set(path)
            ):
                path.append(int(rng.choice(sorted(options - served or options))))
            if len(path) >= case.min_stops:
                served |= set(path)
                lines.append(
                    Line(f"L{len(lines) + 1}", 1, tuple(network.stops[stop].id for stop in path))
                )
        if len(served) == len(network.stops):
            return Plan(tuple(lines))


def design(network: Network, case: Case, seed: int) -> Plan:
    """The plan that the search reaches from random lines, with no guard on cost or overlap."""
    settings = Settings(
        objective="mean_time",
        service=SERVICE,
        rules=Rules(min_stops=case.min_stops, max_stops=case.max_stops),
        select=Select(min_overlap=0, min_gain=0, cost_guard=False),
        budget=Budget(case.seconds),
        seed=seed,
    )
    start = replace(network, original=random_plan(network, case, np.random.default_rng(seed)))
    return redesign_lines(start, None, settings).selected.plan


def stored_runs() -> dict[str, Run]:
    """The run behind each stored plan, by the name of its case."""
    if not RUNS.exists():
        return {}
    with RUNS.open(newline="") as file:
        return {
            run["case"]: Run(
                run["case"], float(run["seconds"]), int(run["cores"]), int(run["seed"])
            )
            for run in csv.DictReader(file)
        }


def store(plan: Plan, run: Run) -> None:
    """Make the plan its case's record, and note the run that found it."""
    runs = stored_runs() | {run.case: run}
    write_lines(RECORDS / f"{run.case}.csv", plan)
    with RUNS.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([Run._fields, *sorted(runs.values())])


def measure(case: Case, seeds: tuple[int, ...]) -> None:
    """Design once for each seed, store the best plan so far, and print the case's row."""
    network, record = load_network(real("networks", case.network)), RECORDS / f"{case.name}.csv"

    def mean(plan: Plan) -> float:
        return evaluate_plan(network, plan, None, SERVICE).mean_trip_time

    minutes = []
    for seed in seeds:
        plan = design(network, case, seed)
        minutes.append(mean(plan))
        if not record.exists() or minutes[-1] < mean(read_lines(network, record)):
            store(plan, Run(case.name, case.seconds, cores(), seed))
    row(
        case.network,
        case.lines,
        case.seconds,
        spread(minutes, 3),
        f"{mean(read_lines(network, record)):.3f} in {stored_runs()[case.name].seconds:g} s",
        f"{case.published:.2f}",
        f"{case.preprint:.2f}" if case.preprint else "",
    )


if __name__ == "__main__":
    RECORDS.mkdir(exist_ok=True)
    header(
        "Network", "Lines", "Budget, s", "Mean trip time", "Stored record", "Published", "Preprint"
    )
    for case in CASES:
        if case.name in sys.argv[1:] or len(sys.argv) == 1:
            if "long" in sys.argv:
                measure(case._replace(seconds=600), SEEDS[:1])
            else:
                measure(case, SEEDS)
