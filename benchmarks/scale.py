"""Time, memory and gain on generated cities of 300 to 3,000 stops, under simulated times at cv 0.5."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.city import write_city
from benchmarks.measuring import (
    SEEDS,
    header,
    in_new_process,
    peak_gigabytes,
    rough_times,
    row,
    side_by_side,
    spread,
)
from optimization import Budget, Settings, load_network, redesign_lines
from optimization.searches.problem import Problem


def search(folder: Path, seconds: float, seed: int) -> tuple[float, ...]:
    network = load_network(folder)
    times = rough_times(network)
    result = redesign_lines(network, times, Settings(budget=Budget(seconds), seed=seed))
    problem = Problem(network, times, Settings(threads=1))
    milliseconds = 1e3 * np.median(
        side_by_side({"": lambda: problem.score(problem.original[None])})[""]
    )
    return len(network.pairs), milliseconds, 100 * result.gain, result.seconds, peak_gigabytes()


if __name__ == "__main__":
    header(
        "Stops",
        "Lines",
        "OD pairs",
        "One evaluation, ms",
        "Search, s",
        "Trip time saved, %",
        "Peak memory, GB",
    )
    for stops in (300, 1000, 3000):
        with tempfile.TemporaryDirectory() as folder:
            write_city(Path(folder), stops)
            runs = [in_new_process(search, Path(folder), stops / 50, seed) for seed in SEEDS]
        pairs, milliseconds, gain, seconds, memory = zip(*runs, strict=True)
        row(
            stops,
            stops // 10,
            pairs[0],
            f"{np.median(milliseconds):.1f}",
            spread(seconds),
            spread(gain),
            spread(memory, 2),
        )
