"""Scratch space for the scans, and the threads that run them."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from lineshift.resources import cores
from lineshift.transit.schedule.arrays import Walks
from optimization.simulation.kernels.lanes import labels
from optimization.simulation.kernels.layout import LANES, LEG, MOST_LEGS, NEVER, QUERY, ScanSpace

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_POOL = "scanner"


class Scanners:
    """A pool of threads, each with its own labels. Close it when done."""

    def __init__(self, walks: Walks, threads: int | None = None) -> None:
        self.walks = walks
        self.threads = threads or cores()
        self.pool = ThreadPoolExecutor(self.threads, _POOL)
        self._local = threading.local()

    def close(self) -> None:
        """Let the threads go."""
        self.pool.shutdown(cancel_futures=True)

    def spread(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Run the task on each item. The results keep the items' order."""
        in_pool = threading.current_thread().name.startswith(_POOL)  # it would wait for itself
        if min(self.threads, len(items)) > 1 and not in_pool:
            return list(self.pool.map(task, items))
        return [task(item) for item in items]

    def space(self, trips: int) -> ScanSpace:
        """This thread's space, large enough for a service of so many trips."""
        space: ScanSpace | None = getattr(self._local, "space", None)
        stops = self.walks.nowhere + 1
        if space is None:
            space = ScanSpace(
                ready=labels(MOST_LEGS + 1, stops),
                alighted=labels(MOST_LEGS + 1, stops),
                aboard=np.zeros(0, np.int64),
                batch=np.zeros(LANES, QUERY),
                bounds=np.zeros((2, LANES), np.int64),
                walk_from=np.full(stops, NEVER, np.int32),
                spare_legs=np.zeros(MOST_LEGS, LEG),
            )
        if len(space.aboard) < trips:
            space = self._local.space = space._replace(aboard=np.zeros(2 * trips, np.int64))
        return space
