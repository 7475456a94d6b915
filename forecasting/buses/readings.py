"""Link times as buses measured them: a row only where a bus drove."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from lineshift.errors import require
from lineshift.files.tables.timestamps import in_zone, parse_time, time_zone

HOUR = pd.Timedelta(hours=1)
FIRST_HOUR = 3  # a day runs from 03:00 to 03:00, so that a night's last buses stay with their day


@dataclass(frozen=True, eq=False)
class BusReadings:
    """Rows of link times in time order. `load_bus_readings` gives them; `len` counts the rows.

    Attributes:
        starts: When each row's step began, in seconds of Unix time. Without a `timezone`, the
            local clock is counted as if it were UTC.
        links: Each row's place in `sensors`.
        minutes: The mean time of the row's buses.
        buses: How many they were.
        sensors: The ids of the directed links.
        step_minutes: A step's length. It divides an hour.
        timezone: The local clock's zone, or None if the times had none.
        source: What messages call the readings, usually their file.

    Example:
        >>> from forecasting import load_bus_readings
        >>> times = pd.to_datetime(["2024-03-01 08:00", "2024-03-01 08:15"])
        >>> rows = {"time": times, "sensor": "a|b", "travel_time": [2, 5], "buses": [2, 1]}
        >>> minutes, buses = load_bus_readings(pd.DataFrame(rows)).in_slot(times[0])
        >>> minutes.tolist(), buses.tolist()
        ([3.0], [3.0])
    """

    starts: np.ndarray
    links: np.ndarray
    minutes: np.ndarray
    buses: np.ndarray
    sensors: tuple[str, ...]
    step_minutes: int = 15
    timezone: str | None = None
    source: str = "readings"

    def __len__(self) -> int:
        return len(self.starts)

    def time(self, row: int) -> pd.Timestamp:
        """When a row's step began."""
        moment = pd.Timestamp(int(self.starts[row]), unit="s", tz="UTC")
        return in_zone(moment, time_zone(self.timezone))

    @property
    def end(self) -> pd.Timestamp | None:
        """When the last step with a bus ended. None without rows."""
        return self.time(-1) + pd.Timedelta(minutes=self.step_minutes) if len(self) else None

    def known_at(self, moment: pd.Timestamp) -> Self:
        """The steps that had ended by the moment. A reading is stamped with its step's start."""
        latest = self._seconds(moment) - 60 * self.step_minutes
        return self._rows(slice(np.searchsorted(self.starts, latest, side="right")))

    def since(self, moment: pd.Timestamp) -> Self:
        """The steps that began at the moment or later."""
        return self._rows(slice(np.searchsorted(self.starts, self._seconds(moment)), None))

    def in_slot(self, slot: pd.Timestamp) -> tuple[np.ndarray, np.ndarray]:
        """By sensor, the mean minutes in the hour from `slot` (NaN with no bus), and the buses.

        The order is that of `sensors`; `select` gives a model's.
        """
        rows, count = self.since(slot).known_at(slot + HOUR), len(self.sensors)
        buses = np.bincount(rows.links, rows.buses, count).astype(float)
        total = np.bincount(rows.links, rows.buses * rows.minutes, count)
        return np.divide(total, buses, out=np.full(count, np.nan), where=buses > 0), buses

    def select(self, sensors: Sequence[str]) -> Self:
        """The rows of these sensors, which are then numbered in that order."""
        if tuple(sensors) == self.sensors:
            return self
        links = pd.Index(list(sensors)).get_indexer(list(self.sensors))[self.links]
        return replace(self, links=links, sensors=tuple(sensors))._rows(links >= 0)

    def without_days(self, dates: Sequence[str]) -> Self:
        """The rows that are not of these days. Raises `InputError` for a day that has none."""
        kept = np.ones(len(self), dtype=bool)
        for date in dates:
            first = parse_time("dataset.skip_days", date).normalize() + FIRST_HOUR * HOUR
            start, end = self._seconds(first), self._seconds(first + 24 * HOUR)
            of_day = (start <= self.starts) & (self.starts < end)
            require(
                of_day.any(),
                f"{self.source}: it has no reading on {date}; take it out of dataset.skip_days",
            )
            kept &= ~of_day
        return self._rows(kept)

    def _seconds(self, moment: pd.Timestamp) -> int:
        return int(in_zone(moment, time_zone(self.timezone)).timestamp())

    def _rows(self, rows: slice | np.ndarray) -> Self:
        return replace(
            self,
            starts=self.starts[rows],
            links=self.links[rows],
            minutes=self.minutes[rows],
            buses=self.buses[rows],
        )
