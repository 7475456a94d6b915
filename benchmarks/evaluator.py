"""One evaluation on one thread against SciPy's Dijkstra, whose graph is built beforehand."""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from benchmarks.measuring import header, row, scenario, side_by_side, spread
from optimization import Evaluator, Settings
from optimization.lines.kernels.layout import MEAN
from optimization.lines.searches.problem import Problem

BATCH = 100


def trip_graph(evaluator: Evaluator) -> sparse.csr_array:
    """A node per stop, and one per line and stop. Each hop carries a dwell; boarding repays it."""
    network, service = evaluator.network, evaluator.service
    nodes, edges = len(network.stops), []
    for line, cycle in zip(network.original, evaluator.cycle_times(network.original), strict=True):
        aboard = {stop: nodes + place for place, stop in enumerate(line.stops)}
        nodes += len(aboard)
        board = cycle / line.vehicles / 2 + service.transfer_penalty - evaluator.dwell
        for stop, node in aboard.items():
            edges += [(network.index[stop], node, board), (node, network.index[stop], 1e-12)]
        for a, b in (hop for leg in line.legs for hop in pairwise(leg)):
            edges.append(
                (aboard[a], aboard[b], evaluator.times[network.link_index[a, b]] + evaluator.dwell)
            )
    tails, heads, minutes = map(np.array, zip(*edges, strict=True))
    return sparse.csr_array(
        (minutes, (tails.astype(np.int32), heads.astype(np.int32))), shape=(nodes, nodes)
    )


def compare(name: str) -> None:
    """Check that the two agree on this network's mean trip time, then print its row."""
    network, times = scenario(name)
    problem = Problem(network, times, Settings(threads=1))
    graph, genomes = trip_graph(problem.evaluator), np.repeat(problem.original[None], BATCH, axis=0)
    origins, rows = np.unique(network.pairs[:, 0], return_inverse=True)

    def dijkstra() -> float:
        minutes = csgraph.dijkstra(graph, indices=origins)[rows, network.pairs[:, 1]]
        return (
            np.average(minutes, weights=network.demand) - problem.settings.service.transfer_penalty
        )

    np.testing.assert_allclose(problem.score(genomes[:1])[0, MEAN], dijkstra(), rtol=1e-5)
    tasks = {
        "scipy": dijkstra,
        "ours": lambda: problem.score(genomes),
        "public": lambda: [problem.evaluator.score(network.original) for _ in range(BATCH)],
    }
    seconds = side_by_side(tasks, rounds=15)
    public = np.array(seconds["public"]) / BATCH
    scipy, ours = np.array(seconds["scipy"]), np.array(seconds["ours"]) / BATCH
    row(
        name,
        f"{np.median(scipy) * 1e3:.1f}",
        f"{np.median(ours) * 1e3:.3f}",
        spread(scipy / ours, 0),
        f"{np.median(public) * 1e3:.2f}",
        spread(scipy / public, 0),
    )


if __name__ == "__main__":
    header(
        "Network",
        "SciPy, ms",
        "In a search, ms",
        "Times as fast",
        "`Evaluator.score`, ms",
        "Times as fast",
    )
    for name in ("mumford3", "binzhou"):
        compare(name)
