"""Scratch space for the scans, and the threads that run them."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from lineshift.resources import cores
from lineshift.transit.schedule.arrays import Walks
from optimization.simulation.kernels.lanes import labels
from optimization.simulation.kernels.layout import LANES, RIDER, ScanSpace, Service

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

    def space(self, service: Service, riders: int = 0) -> ScanSpace:
        """This thread's space, large enough for the service and for so many touched riders."""
        space: ScanSpace | None = getattr(self._local, "space", None)
        if space is None or len(space.aboard) < len(service.dropped) or len(space.touched) < riders:
            ready, alighted = labels(2, self.walks.nowhere + 1)
            changes = np.zeros(LANES, np.int16)
            aboard = np.zeros(len(service.dropped) + 64, np.int64)
            touched = np.zeros(max(riders, len(space.touched) if space else 0), np.int32)
            space = ScanSpace(ready, alighted, changes, aboard, np.zeros(LANES, RIDER), touched)
            self._local.space = space
        return space
