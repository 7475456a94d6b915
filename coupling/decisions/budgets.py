"""A slot's own seed, settings and budget."""

import time
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from optimization import Budget, Settings

REPAIR_SECONDS = 10.0  # to take the original lines off closed links
_IDEAS_SHARE = 0.2  # of the seconds, for a line plan that gives a dispatch ideas
_LEAST_SHARE = 0.3  # the last search gets this much, however long the steps before it took


def slot_seed(settings: Settings, slot: pd.Timestamp) -> int:
    """A seed of the slot's own."""
    # A seed cannot be negative, and readings without timestamps may be dated before 1970.
    seeds = np.random.SeedSequence([settings.seed, abs(int(slot.timestamp()))])
    return int(seeds.generate_state(1)[0])


def for_slot(settings: Settings, slot: pd.Timestamp) -> Settings:
    """The settings with the slot's seed, and only the closures that touch its hour."""
    return replace(settings, seed=slot_seed(settings, slot), rules=settings.rules.in_slot(slot))


@dataclass(frozen=True)
class SlotBudget:
    """A slot's budget, from now. Its searches share the seconds; each may use all evaluations.

    `most_seconds` is a deadline's. It caps the searches, and does not make them any longer.
    """

    budget: Budget
    most_seconds: float | None = None
    began: float = field(default_factory=time.perf_counter)

    def for_ideas(self, default_evaluations: int) -> Budget:
        """About a fifth of the time."""
        seconds = self._seconds and _IDEAS_SHARE * self._seconds
        return Budget(seconds, self._evaluations(round(_IDEAS_SHARE * default_evaluations) or 1))

    def left(self, default_evaluations: int) -> Budget:
        """The time that is left."""
        seconds = self._seconds
        if seconds is not None:
            spent = time.perf_counter() - self.began
            seconds = max(seconds - spent, _LEAST_SHARE * seconds)
        return Budget(seconds, self._evaluations(default_evaluations))

    @property
    def _seconds(self) -> float | None:
        limits = [seconds for seconds in (self.budget.seconds, self.most_seconds) if seconds]
        return min(limits, default=None)

    def _evaluations(self, default: int) -> int | None:
        return default if self.budget == Budget() else self.budget.evaluations
