"""First-bus trip times and loads against AequilibraE's, on one thread each and on the same graph.

AequilibraE is not a dependency: `pip install aequilibrae` first. Its graph is built beforehand.
"""

import numpy as np
import pandas as pd

from benchmarks.measuring import header, row, scenario, side_by_side, spread
from optimization import Evaluator, Service, Settings
from optimization.lines.kernels.loading import hop_flows
from optimization.lines.searches.problem import Problem
from tests.strategy_twin import arcs_of

BATCH = 20


def compare(name: str, peer: type) -> None:
    """Check that the two agree on every OD pair's minutes, then print the network's row."""
    network, times = scenario(name)
    service = Service(riders="first_bus").on(network)
    arcs = arcs_of(network, network.original, times, service)
    # With no walks, setting out is waiting, and a trip ends on getting off.
    same = {"start": "wait", "end": "off"}
    numbers: dict[tuple, int] = {}

    def number(node: tuple) -> int:
        return numbers.setdefault((same.get(node[0], node[0]), *node[1:]), len(numbers))

    rows = [(number(arc.tail), number(arc.head), arc.minutes, arc.frequency) for arc in arcs]
    edges = pd.DataFrame(rows, columns=["tail", "head", "trav_time", "freq"]).query("tail != head")
    starts, ends = (np.array([number((kind, stop)) for stop in network.index]) for kind in same)
    theirs = peer(
        edges, o_vert_ids=starts, d_vert_ids=ends, nodes_to_indices=np.arange(len(numbers))
    )
    origins, destinations = network.pairs.T

    minutes = np.empty(len(origins))
    for stop in np.unique(destinations):
        theirs.run(int(starts[origins[destinations == stop][0]]), int(ends[stop]), 1.0)
        minutes[destinations == stop] = theirs.u_i_vec[starts[origins[destinations == stop]]]
    evaluator, plan = Evaluator(network, times, service), network.original
    difference = np.abs(evaluator.trip_times(plan) / minutes - 1).max()

    problem, demand = Problem(network, times, Settings(service=service, threads=1)), network.demand
    model, genomes = problem.model, np.repeat(problem.original[None], BATCH, axis=0)
    tasks = {
        "peer": lambda: theirs.assign(starts[origins], ends[destinations], demand, threads=1),
        "times": lambda: problem.score(genomes),
        "loads": lambda: [
            hop_flows(model.roads, model.inbound, genome, problem.work) for genome in genomes
        ],
    }
    seconds = {task: np.array(each) for task, each in side_by_side(tasks).items()}
    cells = [f"{np.median(seconds['peer']) * 1e3:.0f}"]
    for task in ("times", "loads"):
        ours = seconds[task] / BATCH
        cells += [f"{np.median(ours) * 1e3:.2f}", spread(seconds["peer"] / ours, 0)]
    row(name, f"{difference:.0e}", *cells)


if __name__ == "__main__":
    try:
        from aequilibrae.paths import HyperpathGenerating
    except ImportError:
        raise SystemExit(print("skipped: AequilibraE is not installed")) from None
    header(
        "Network",
        "Largest relative difference",
        "AequilibraE, ms",
        "Trip times, ms",
        "Times as fast",
        "With loads, ms",
        "Times as fast",
    )
    for name in ("mumford3", "binzhou"):
        compare(name, HyperpathGenerating)
