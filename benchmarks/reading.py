"""Reading a network and readings at binzhou's size and ten times that; and commands' start-up."""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.city import write_city
from benchmarks.measuring import header, row, side_by_side
from forecasting import read_readings
from optimization import load_network

STOPS = 356


def megabytes_used(task: Callable[[], object]) -> float:
    """The most that the task has allocated at once, as tracemalloc sees it."""
    tracemalloc.start()
    task()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def compare(name: str, read: Callable[[Path], object], paths: list[Path]) -> None:
    """Print how size, time and memory grow from the first of two inputs to the second."""
    tasks = {str(path): partial(read, path) for path in paths}
    sizes = [
        sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path])) / 1e6
        for path in paths
    ]
    seconds = [np.median(values) for values in side_by_side(tasks, rounds=3).values()]
    figures = (sizes, seconds, [megabytes_used(task) for task in tasks.values()])
    row(name, *(f"{small:.3g} to {large:.3g} ({large / small:.1f}x)" for small, large in figures))


if __name__ == "__main__":
    header("Input", "Size, MB", "Seconds", "Peak allocation, MB")
    with tempfile.TemporaryDirectory() as name:
        folders, files = (
            [Path(name) / f"{scale}{end}" for scale in (1, 10)] for end in ("", ".csv")
        )
        for scale, folder, file in zip((1, 10), folders, files, strict=True):
            write_city(folder, scale * STOPS, pairs_per_stop=11)
            speeds = np.random.default_rng(0).uniform(5, 70, (scale * 576, STOPS)).round(2)
            pd.DataFrame(
                speeds, pd.date_range("2024-01-01", periods=len(speeds), freq="5min")
            ).to_csv(file)
        compare("A network of 356, then 3,560 stops", load_network, folders)
        compare("356 sensors for 2, then 20 days", read_readings, files)
    first_import = "from optimization import redesign_lines"
    starts = {"python alone": ["-c", "pass"], first_import: ["-c", first_import]}
    for words in ("lineshift", "lineshift hourly", "optimization.redesign", "forecasting.train"):
        starts[f"python -m {words} --help"] = ["-m", *words.split(), "--help"]
    tasks = {
        name: partial(subprocess.run, [sys.executable, *words], check=True, capture_output=True)
        for name, words in starts.items()
    }
    print()
    header("Start", "Seconds")
    for name, values in side_by_side(tasks, rounds=3).items():
        row(name, f"{np.median(values):.2f}")
