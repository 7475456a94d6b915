"""What the benchmarks share: the real data, timing side by side, and memory."""

import multiprocessing
import os
import resource
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from optimization import Network, link_times, load_network

SEEDS = (1, 2, 3)
DATA = Path(os.environ.get("LINESHIFT_DATA", Path(__file__).parents[2] / "shared" / "data"))


def real(*parts: str) -> Path:
    """A path in the real data. If it is absent, the benchmark says so and ends without failing."""
    path = DATA.joinpath(*parts)
    if not path.exists():
        print(f"skipped: {path} is absent; set LINESHIFT_DATA (see docs/data.md)")
        raise SystemExit(0)
    return path


def scenario(name: str) -> tuple[Network, np.ndarray]:
    """A benchmark network with simulated link times: the stored ones, or else `rough_times`."""
    network = load_network(real("networks", name))
    if (stored := DATA / "scenarios" / f"{name}.csv").exists():
        return network, link_times(network, stored)
    return network, rough_times(network)


def rough_times(network: Network) -> np.ndarray:
    """A seeded lognormal draw of link times at cv 0.5, the same in both directions."""
    factors = np.random.default_rng(0).lognormal(0, np.sqrt(np.log(1.25)), len(network.links))
    return network.nominal * factors[network.undirected]


def side_by_side(tasks: dict[str, Callable[[], object]], rounds: int = 7) -> dict[str, list[float]]:
    """Seconds for each task in each round. They take turns, so a change in load hits them all."""
    seconds: dict[str, list[float]] = {name: [] for name in tasks}
    for _ in range(rounds + 1):
        for name, task in tasks.items():
            began = time.perf_counter()
            task()
            seconds[name].append(time.perf_counter() - began)
    return {name: values[1:] for name, values in seconds.items()}  # the first round warms up


def spread(values: Sequence[float] | np.ndarray, digits: int = 1) -> str:
    """The median, with the range in brackets."""
    median, low, high = statistics.median(values), min(values), max(values)
    return f"{median:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def peak_gigabytes() -> float:
    """This process's largest resident size so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )


def in_new_process(function: Callable[..., Any], *arguments: object) -> Any:
    """So that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def row(*cells: object) -> None:
    """Print a row of a Markdown table at once, since the next may take minutes."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    """Print the head of a Markdown table."""
    row(*cells)
    print("|---" * len(cells) + "|")
