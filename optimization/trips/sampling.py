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
        days: It has so many.
        riders_a_trip: Each day has so many riders for each trip of the slot,
        fewest: but at least so many,
        most: and at most so many.
        population: Beyond so many different riders, the days take crowds in turn.
    """

    days: int
    riders_a_trip: int
    fewest: int
    most: int
    population: int


SEARCH = SampleSize(64, 50, 2000, 10_000, 130_000)
BRIEF_SEARCH = SampleSize(16, 30, 1000, 8000, 32_000)
VALIDATION = SampleSize(64, 60, 2000, 10_000, 100_000)
REPORT = SampleSize(60, 100, 3000, 8000, 72_000)
_MANY_TRIPS = 200  # in the slot; a trial then has half the days
ONE_DAY = 8  # crowds that are played on a day that is known exactly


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

    def crowds(self, size: SampleSize, rng: np.random.Generator) -> list[Crowd]:
        """New riders for a sample of this size."""
        riders = min(max(size.riders_a_trip * len(self._schedule.trips), size.fewest), size.most)
        return self._timetable.crowds(min(size.days, size.population // riders), riders, rng)

    def trial(self, forced: Orders, size: SampleSize, rng: np.random.Generator) -> Trial:
        """The forced orders on new days, with new riders."""
        crowds = self.crowds(size, rng)
        count = size.days // 2 if len(self._schedule.trips) > _MANY_TRIPS else size.days
        days = self.days.draw(count, rng)
        return Trial(self.blocks, forced, days, crowds, self._informed, self.scanners)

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
