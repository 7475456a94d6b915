"""How a slot's budget is shared between the line plan and the dispatch."""

import time
from dataclasses import dataclass, field

from optimization import Budget

_LINE_SHARE = 0.2  # of the seconds
_LEAST_DISPATCH_SHARE = 0.3  # it gets this much, however long the steps before it took


@dataclass(frozen=True)
class SlotBudget:
    """The searches share the seconds, counted from now, and each may use all the evaluations.

    `most_seconds` is a deadline's. It caps the searches, and does not make them any longer.
    """

    budget: Budget
    most_seconds: float | None = None
    began: float = field(default_factory=time.perf_counter)

    def for_lines(self, default_evaluations: int) -> Budget:
        """About a fifth of the time."""
        seconds = self._seconds and _LINE_SHARE * self._seconds
        return Budget(seconds, self._evaluations(round(_LINE_SHARE * default_evaluations) or 1))

    def for_dispatch(self, default_evaluations: int) -> Budget:
        """The time that is left."""
        seconds = self._seconds
        if seconds is not None:
            spent = time.perf_counter() - self.began
            seconds = max(seconds - spent, _LEAST_DISPATCH_SHARE * seconds)
        return Budget(seconds, self._evaluations(default_evaluations))

    @property
    def _seconds(self) -> float | None:
        limits = [seconds for seconds in (self.budget.seconds, self.most_seconds) if seconds]
        return min(limits, default=None)

    def _evaluations(self, default: int) -> int | None:
        return default if self.budget == Budget() else self.budget.evaluations
