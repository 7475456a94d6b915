"""Time, memory and gain on generated cities of 300 to 3,000 stops, with link times at cv 0.5."""

import tempfile
from pathlib import Path
from typing import NamedTuple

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
from optimization.lines.searches.problem import Problem


class Figures(NamedTuple):
    """What one search of one city measured."""

    pairs: int
    evaluation_milliseconds: float
    gain_percent: float
    seconds: float
    peak_gigabytes: float


def search(folder: Path, seconds: float, seed: int) -> Figures:
    """Search the city in `folder` for so many seconds, then time one evaluation on one thread."""
    network = load_network(folder)
    times = rough_times(network)
    result = redesign_lines(network, times, Settings(budget=Budget(seconds), seed=seed))
    problem = Problem(network, times, Settings(threads=1))
    timings = side_by_side({"score": lambda: problem.score(problem.original[None])})
    return Figures(
        pairs=len(network.pairs),
        evaluation_milliseconds=1e3 * np.median(timings["score"]),
        gain_percent=100 * result.gain,
        seconds=result.seconds,
        peak_gigabytes=peak_gigabytes(),
    )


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
        row(
            stops,
            stops // 10,
            runs[0].pairs,
            f"{np.median([run.evaluation_milliseconds for run in runs]):.1f}",
            spread([run.seconds for run in runs]),
            spread([run.gain_percent for run in runs]),
            spread([run.peak_gigabytes for run in runs], 2),
        )
