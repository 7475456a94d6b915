"""Readings summed by day, hour and link."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forecasting.buses.readings import FIRST_HOUR, BusReadings
from lineshift import limits
from lineshift.files.tables.timestamps import time_zone

SCORED = range(7 - FIRST_HOUR, 21 - FIRST_HOUR)  # the slots from 07:00 to 20:00
_SHRINK_BUSES = 3  # in a usual time, the link's own mean counts as this many buses


def day_and_hour(moment: pd.Timestamp) -> tuple[np.datetime64, int]:
    """The day that a local time belongs to, and its hour counted from that day's start."""
    shifted = moment.tz_localize(None) - pd.Timedelta(hours=FIRST_HOUR)
    return np.datetime64(shifted.date(), "D"), shifted.hour


def weekday_of(dates: np.ndarray | np.datetime64) -> np.ndarray:
    """From 0 for Monday."""
    return (np.asarray(dates).astype(np.int64) + 3) % 7


def kind_of(dates: np.ndarray | np.datetime64) -> np.ndarray:
    """4 for Monday to Friday, 5 for Saturday and 6 for Sunday."""
    return np.maximum(weekday_of(dates), 4)


@dataclass(frozen=True, eq=False)
class Days:
    """Some days' link times. Hours are counted from `FIRST_HOUR`.

    `minutes` is the mean over the `buses`, and 0 without any. Both are indexed [day, hour, link].
    """

    dates: np.ndarray
    minutes: np.ndarray
    buses: np.ndarray

    @classmethod
    def of(cls, readings: BusReadings, timezone: str | None) -> "Days":
        """The days that have a reading, on the clock of `timezone` if the readings have a zone."""
        firsts = np.flatnonzero(np.diff(readings.starts, prepend=-1))
        clock = pd.to_datetime(readings.starts[firsts], unit="s", utc=True)
        if readings.timezone:
            clock = clock.tz_convert(time_zone(timezone or readings.timezone))
        hours = clock.tz_localize(None).as_unit("s").asi8 // 3600 - FIRST_HOUR
        dates, day = np.unique(hours // 24, return_inverse=True)
        shape = (len(dates), 24, len(readings.sensors))
        size = int(np.prod(shape))
        limits.within(readings.source, size, limits.READINGS, "hours of links")
        rows = np.diff(firsts, append=len(readings))
        cells = np.repeat((day * 24 + hours % 24) * shape[2], rows) + readings.links
        buses = np.bincount(cells, readings.buses, size).astype(np.float32).reshape(shape)
        total = np.bincount(cells, readings.buses * readings.minutes, size).reshape(shape)
        minutes = (total / np.where(buses > 0, buses, 1)).astype(np.float32)
        return cls(dates.astype("datetime64[D]"), minutes, buses)

    def __len__(self) -> int:
        return len(self.dates)

    def take(self, days: np.ndarray | slice) -> "Days":
        """The days that an index picks."""
        return Days(self.dates[days], self.minutes[days], self.buses[days])

    def with_service(self) -> "Days":
        """The days that had a bus in a scored slot. The others are only the ends of nights."""
        return self.take(self.buses[:, SCORED].sum(axis=(1, 2)) > 0)

    def joined(self, other: "Days") -> "Days":
        """These days and those of `other` that they lack, in order of date."""
        new = other.take(~np.isin(other.dates, self.dates))
        both = Days(
            np.concatenate([self.dates, new.dates]),
            np.concatenate([self.minutes, new.minutes]),
            np.concatenate([self.buses, new.buses]),
        )
        return both.take(np.argsort(both.dates))

    @cached_property
    def logs(self) -> np.ndarray:
        """The logarithm of `minutes`, and 0 without a bus."""
        return np.log(np.where(self.buses > 0, self.minutes, 1))

    def usual(self) -> np.ndarray:
        """The mean minutes as [hour, link], shrunk toward the link's own where buses are few.

        NaN for a link that no bus drove.
        """
        total, buses = (self.minutes * self.buses).sum(axis=0), self.buses.sum(axis=0)
        with np.errstate(invalid="ignore"):
            own = total.sum(axis=0) / buses.sum(axis=0)
        return (total + _SHRINK_BUSES * own) / (buses + _SHRINK_BUSES)
