"""The samples of days and riders on which one slot's orders are tried and measured."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lineshift.transit.network.timed_times import TimedLinkTimes
from lineshift.transit.schedule.slot import Orders, SlotSchedule
from optimization.settings import Settings
from optimization.simulation.comparison import Comparison, compare
from optimization.simulation.days import Days, Errors
from optimization.simulation.driving import BusSimulation
from optimization.simulation.kernels.layout import Crowd, Traffic
from optimization.simulation.riders import PublishedTimetable
from optimization.simulation.scanning import Scanners
from optimization.simulation.slot_blocks import SlotBlocks
from optimization.trips.trial import Trial


class SampleSize(NamedTuple):
    """How large a sample is.

    Attributes:
        days: It has so many,
        fewest_days: or down to so many where a slot has hundreds of trips.
        riders_a_trip: Each day has so many riders for each trip of the slot,
        fewest: but at least so many,
        most: and at most so many.
        population: Beyond so many different riders, the days take crowds in turn.
    """

    days: int
    fewest_days: int
    riders_a_trip: int
    fewest: int
    most: int
    population: int


class Effort(NamedTuple):
    """The sizes of one dispatch's three samples."""

    search: SampleSize
    validation: SampleSize
    report: SampleSize


FULL = Effort(
    search=SampleSize(128, 24, 45, 2000, 10_000, 130_000),
    validation=SampleSize(96, 24, 45, 2000, 10_000, 100_000),
    report=SampleSize(120, 60, 70, 3000, 6000, 72_000),
)
BRIEF = Effort(
    search=SampleSize(24, 12, 20, 800, 6000, 24_000),
    validation=SampleSize(24, 8, 20, 800, 6000, 24_000),
    report=SampleSize(60, 30, 25, 1200, 3000, 24_000),
)
ONE_DAY = 8  # crowds that are played on a day that is known exactly
_ALL_DAYS_UP_TO = 100  # trips in the slot


class Samples:
    """One slot's simulation, from which each use draws days and riders of its own.

    Close it when done.

    Attributes:
        blocks: The slot's buses and trips.
        days: The days that could come.
        forecast: The buses on the day that is forecast.
        scanners: The threads.
    """

    def __init__(
        self,
        schedule: SlotSchedule,
        times: TimedLinkTimes,
        settings: Settings,
        errors: Errors | None = None,
    ) -> None:
        network, buses = schedule.operations.network, len(schedule.buses)
        self._schedule, self._informed = schedule, settings.dispatch.informed
        self.blocks = SlotBlocks(schedule)
        self.days = Days(network, times, schedule.slot, buses, settings.dispatch, errors)
        self.forecast = BusSimulation(self.blocks, self.days.forecast)
        self.scanners = Scanners(schedule.operations.platforms.walks, settings.threads)

    def close(self) -> None:
        """Let the threads go."""
        self.scanners.close()

    @cached_property
    def _timetable(self) -> PublishedTimetable:
        return self.blocks.published(self.scanners)

    def draw(
        self, size: SampleSize, rng: np.random.Generator, vary: bool = True
    ) -> tuple[list[Traffic], list[Crowd]]:
        """New days, and new riders for them."""
        trips = max(len(self._schedule.trips), 1)
        days = min(max(size.days * _ALL_DAYS_UP_TO // trips, size.fewest_days), size.days)
        riders = min(max(size.riders_a_trip * trips, size.fewest), size.most)
        crowds = self._timetable.crowds(min(days, size.population // riders), riders, rng)
        return self.days.draw(days, rng, vary), crowds

    def trial(self, forced: Orders, size: SampleSize, rng: np.random.Generator) -> Trial:
        """The forced orders on new days, with new riders."""
        return Trial(self.blocks, forced, *self.draw(size, rng), self._informed, self.scanners)

    def compare(
        self, plans: Sequence[Orders], days: Sequence[Traffic], crowds: Sequence[Crowd]
    ) -> list[Comparison]:
        """Each plan against doing nothing. The bus-minutes are those of the forecast."""
        laid = [self.blocks.blocks(orders) for orders in ({}, *plans)]
        compared = compare(laid, days, crowds, self.scanners, self._informed)
        buses = (
            self.forecast
            if days[0] is not self.days.normal
            else BusSimulation(self.blocks, days[0])
        )
        usual = sum(driven.end - driven.start for driven in buses.if_nothing.values()) / 60
        extra = (buses.extra_seconds(buses.schedules(orders)) / 60 for orders in plans)
        return [
            Comparison(replace(figures, extra_bus_minutes=minutes, usual_bus_minutes=usual), days)
            for (figures, days), minutes in zip(compared, extra, strict=True)
        ]
