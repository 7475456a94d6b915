"""Whole days split three ways, and their slots as inputs with what the buses then measured."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forecasting.buses.days import SCORED, Days
from forecasting.buses.features import MEMORY_DAYS, Neighbours, SlotInputs, slot_inputs
from lineshift.errors import require

_MOST_VALIDATION_DAYS = 7


class Example(NamedTuple):
    """A slot: its inputs, and by link the buses that drove in it and their mean minutes."""

    day: int
    hour: int
    inputs: SlotInputs
    minutes: np.ndarray
    buses: np.ndarray


@dataclass(frozen=True, eq=False)
class Split:
    """Days in order of date, with the numbers of those in each part."""

    days: Days
    neighbours: Neighbours
    training: range
    validation: range
    test: range

    @classmethod
    def of(
        cls, days: Days, neighbours: Neighbours, test: int, validation: int | None, source: str
    ) -> "Split":
        """The last days are for the test, and those just before them for validation."""
        days = days.with_service()
        validation = validation or min(max((len(days) - test) // 6, 1), _MOST_VALIDATION_DAYS)
        first = len(days) - test - validation
        require(
            first >= 1,
            f"{source}: it has {len(days)} days with buses between 07:00 and 21:00, and "
            f"{test} for the test and {validation} for validation leave none to train on; "
            "observe more days, or lower dataset.test_days",
        )
        second = first + validation
        return cls(days, neighbours, range(first), range(first, second), range(second, len(days)))

    def examples(self, part: range, hours: range = SCORED) -> Iterator[Example]:
        """The part's slots that had a bus.

        A day's inputs come from the days before it. The first training days have few of those,
        and are given later training days as well. No day is ever among its own past.
        """
        for day in part:
            others = [*range(day - 1, -1, -1), *range(day + 1, self.training.stop)]
            past = self.days.take(np.array(others[:MEMORY_DAYS], dtype=int))
            today = self.days.take(slice(day, day + 1))
            for hour in hours:
                if today.buses[0, hour].any():
                    inputs = slot_inputs(past, today, hour, self.neighbours)
                    yield Example(day, hour, inputs, today.minutes[0, hour], today.buses[0, hour])

    def dates(self, part: range) -> tuple[str, ...]:
        """The part's dates, in ISO 8601."""
        return tuple(map(str, self.days.dates[part]))
