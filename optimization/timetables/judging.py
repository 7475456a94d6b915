"""Timetables compared on the same days and the same riders, in both groups."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.arrays import HOUR
from optimization.simulation.kernels.layout import INFORMED, MOST_LEGS, UNAWARE, Crowd
from optimization.simulation.riders import journey_seconds
from optimization.simulation.scanning import Scanners
from optimization.timetables.driving import Day, drive_day
from optimization.timetables.periods import Period, as_driven, as_published
from optimization.timetables.result import RiderFigures
from optimization.timetables.schedule import Schedule

_NOTICED, _MUCH = 300, 900  # seconds of a journey
_FEWEST_DAYS = 4  # from which the spread between days can be told


class Gain(NamedTuple):
    """The percentage of rider time that is saved, and its standard error."""

    saved: float
    error: float


class Journeys(NamedTuple):
    """The same simulated riders under two timetables, a row each.

    Attributes:
        days: The place of each rider's day among those judged on.
        periods: The `zero` of the period in which they set out.
        trips: Today's trip that they plan to board first, or -1.
        weights: How many real riders each stands for, on that day.
        before: Seconds, as [rider, group].
        after: Likewise.
    """

    days: np.ndarray
    periods: np.ndarray
    trips: np.ndarray
    weights: np.ndarray
    before: np.ndarray
    after: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Journeys"]) -> "Journeys":
        """Those of several judgements on different days."""
        apart = [part._replace(days=part.days * len(parts) + at) for at, part in enumerate(parts)]
        return cls(*map(np.concatenate, zip(*apart, strict=True)))

    def among(self, chosen: np.ndarray) -> "Journeys":
        """Some of the riders."""
        return Journeys(*(column[chosen] for column in self))

    def gain(self, informed: float) -> Gain:
        """The error is from the sample of riders, or from that of days if that is larger."""
        shares = np.array([informed, 1 - informed])
        saved = self.weights * ((self.before - self.after) @ shares)
        whole = max(self.weights @ (self.before @ shares), 1e-9) / 100
        by_day = np.bincount(np.unique_inverse(self.days).inverse_indices, saved)
        errors = [
            each.std(ddof=1) * np.sqrt(len(each))
            for each in (saved, by_day)
            if len(each) >= _FEWEST_DAYS
        ]
        return Gain(float(saved.sum() / whole), float(max(errors, default=0) / whole))

    def figures(self, informed: float, days: int) -> RiderFigures:
        """What the second timetable does to these riders, as the mean of so many days."""
        shares, saved = np.array([informed, 1 - informed]), self.before - self.after
        riders = max(float(self.weights.sum()), 1e-9)

        def percent(of_whom: np.ndarray) -> float:
            return float(100 * self.weights @ (of_whom @ shares) / riders)

        by_day = np.bincount(self.days, self.weights * (saved @ shares))
        return RiderFigures(
            *self.gain(informed),
            saved_informed=self.gain(informed=1 - INFORMED).saved,
            saved_unaware=self.gain(informed=1 - UNAWARE).saved,
            riders=riders / days,
            minutes_before=percent(self.before) / 100 / 60,
            hours_saved=float(by_day.sum() / days / HOUR),
            earlier=percent(saved >= _NOTICED),
            later=percent(saved <= -_NOTICED),
            much_later=percent(saved <= -_MUCH),
            days_worse=float(100 * (by_day < 0).sum() / days),
        )


class Judge:
    """A sample of riders for each of some days, drawn on today's timetable and kept for others.

    Nobody sets out before the day's first departure, or once today's service is over for them.
    """

    def __init__(
        self,
        today: Schedule,
        days: Sequence[Day],
        periods: Sequence[Period],
        riders: int,
        scanners: Scanners,
        rng: np.random.Generator,
    ) -> None:
        self._periods, self._scanners = periods, scanners
        self._crowds: list[list[Crowd]] = []  # [period][day]
        columns = []
        for period in periods:
            published, numbers = as_published(today, period, scanners)
            size = max(round(riders * period.share / len(days)), 16)
            crowds = published.crowds(len(days), size, rng)
            crowds = [_from(crowd, today.starts.min() - period.zero) for crowd in crowds]
            self._crowds.append(crowds)
            for day, crowd in enumerate(crowds):
                same = np.ones(len(crowd.riders), np.int64)
                weights = same * crowd.weight * period.level
                columns.append((same * day, same * period.zero, _boarded(crowd, numbers), weights))
        seconds = self._played(today, days, self._crowds)
        self.today = Journeys._make(
            [*map(np.concatenate, zip(*columns, strict=True)), seconds, seconds]
        )

    def journeys(self, schedule: Schedule, days: Sequence[Day]) -> Journeys:
        """Today's against the schedule's. `days` are the judge's own, for the schedule's trips."""
        planned = [
            self._scanners.spread(as_published(schedule, period, self._scanners)[0].planned, crowds)
            for period, crowds in zip(self._periods, self._crowds, strict=True)
        ]
        return self.today._replace(after=self._played(schedule, days, planned))

    def _played(
        self, schedule: Schedule, days: Sequence[Day], crowds: list[list[Crowd]]
    ) -> np.ndarray:
        scanners = self._scanners

        def play(day: int) -> list[np.ndarray]:
            visits = drive_day(schedule, days[day])

            def in_period(at: int) -> np.ndarray:
                service = as_driven(visits, schedule.trips, self._periods[at], scanners)
                return journey_seconds(service, crowds[at][day], scanners)

            return scanners.spread(in_period, range(len(crowds)))

        by_day = scanners.spread(play, range(len(days)))
        return np.concatenate([each for period in zip(*by_day, strict=True) for each in period])


def _from(crowd: Crowd, earliest: int) -> Crowd:
    first = crowd.riders["start"].searchsorted(earliest)
    return Crowd(crowd.riders[first:], crowd.legs[first:], crowd.weight)


def _boarded(crowd: Crowd, numbers: np.ndarray) -> np.ndarray:
    """The first trip of each rider's plan, by its number in the schedule, or -1."""
    first = crowd.riders["first_leg"]
    rides = (first >= 0) & (first < MOST_LEGS)
    trips = crowd.legs["trip"][np.arange(len(first)), np.where(rides, first, 0)]
    return np.where(rides, numbers[np.where(rides, trips, 0)], -1)
