"""A search's budget as it is spent, and Ctrl-C as one more way for it to end."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from lineshift.termination import on_termination
from optimization.settings import Budget


class Spending:
    """The clock starts when it is made. The search adds to `evaluations`."""

    def __init__(self, budget: Budget, default_evaluations: int) -> None:
        self.began = time.perf_counter()
        self.most_seconds = budget.seconds or math.inf
        self.most_evaluations = budget.evaluations or (
            math.inf if budget.seconds else default_evaluations
        )
        self.evaluations = 0
        self.interrupted = False

    @property
    def seconds(self) -> float:
        """Wall-clock time since the search began."""
        return time.perf_counter() - self.began

    @property
    def spent(self) -> float:
        """The share of the budget that is gone; 1 or more ends the search."""
        return max(
            self.seconds / self.most_seconds,
            self.evaluations / self.most_evaluations,
            float(self.interrupted),
        )

    def affordable(self, wanted: int) -> int:
        """How many of the wanted evaluations the budget still allows."""
        return int(max(min(wanted, self.most_evaluations - self.evaluations), 0))

    def keep_back(self, seconds: float) -> None:
        """End this much sooner, for work that must follow, but use at least a third."""
        self.most_seconds = max(self.most_seconds - seconds, self.most_seconds / 3)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """The first Ctrl-C ends the search at its next step, with what it has.

        A second one acts as usual. In a command, SIGTERM does the same.
        """
        with on_termination(self._interrupt), self._on_ctrl_c():
            yield

    def _interrupt(self) -> None:
        self.interrupted = True

    @contextmanager
    def _on_ctrl_c(self) -> Iterator[None]:
        usual = signal.getsignal(signal.SIGINT)
        if (
            threading.current_thread() is not threading.main_thread()
            or usual is not signal.default_int_handler
        ):
            yield
            return

        def stop(*_: object) -> None:
            self._interrupt()
            signal.signal(signal.SIGINT, usual)

        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
