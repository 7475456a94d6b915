"""What is normal for each sensor, fitted on the training part alone."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecasting.readings.series import Readings
from lineshift.errors import require

_SENSORS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class Normals:
    """Each sensor's usual speeds, and the mean and spread that scale all speeds.

    `sums` and `counts` are indexed [weekend, step of the day, sensor]; `nominal` is the median.
    `steady` is the most steps for which a sensor repeats one value on a typical day. The first
    release did not store it.
    """

    mean: float
    spread: float
    nominal: np.ndarray  # NaN for a sensor that never reported
    sums: np.ndarray
    counts: np.ndarray
    steady: np.ndarray | None = None

    @classmethod
    def fit(cls, readings: Readings, steps: int) -> "Normals":
        """From the first `steps` steps."""
        values = readings.values[:steps]
        weekend, of_day = calendar(readings.times(np.arange(steps)), readings.step_minutes)
        shape = (2, 24 * 60 // readings.step_minutes, values.shape[1])
        sums, counts, squares = np.zeros(shape, np.float32), np.zeros(shape, np.float32), 0.0
        for row, kind, step in zip(values, weekend, of_day, strict=True):
            speeds = np.nan_to_num(row)
            sums[kind, step] += speeds
            counts[kind, step] += speeds > 0
            squares += float(np.square(speeds, dtype=np.float64).sum())
        total = float(counts.sum(dtype=np.float64))
        require(total, f"{readings.source}: the training part holds no readings")
        mean = float(sums.sum(dtype=np.float64)) / total
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            blocks = range(0, values.shape[1], _SENSORS_AT_ONCE)
            nominal = np.concatenate(
                [np.nanmedian(values[:, at : at + _SENSORS_AT_ONCE], axis=0) for at in blocks]
            )
        spread = max(squares / total - mean**2, (mean / 100) ** 2) ** 0.5
        return cls(mean, spread, nominal, sums, counts, _steady_steps(values, shape[1]))

    @property
    def fallback(self) -> np.ndarray:
        """A speed for each sensor when nothing better is known."""
        return np.nan_to_num(self.nominal, nan=self.mean)

    def time_of_day_average(self, times: pd.DatetimeIndex) -> np.ndarray:
        """The historical average at each time of day over all training days, as [time, sensor]."""
        _, of_day = calendar(times, 24 * 60 // self.sums.shape[1])
        counts = self.counts[:, of_day].sum(axis=0)
        return np.where(
            counts > 0, self.sums[:, of_day].sum(axis=0) / np.maximum(counts, 1), self.fallback
        )


def _steady_steps(values: np.ndarray, day: int) -> np.ndarray:
    """The median over the days, of `day` steps, of each sensor's longest run of one value."""
    longest = np.zeros((max(len(values) // day, 1), values.shape[1]), np.float32)
    run, last = np.zeros(values.shape[1]), np.full(values.shape[1], np.nan)
    for step, row in enumerate(values[: len(longest) * day]):
        known = ~np.isnan(row)
        run = np.where(known & (row != last), 1, run + known)
        last = np.where(known, row, last)
        longest[step // day] = np.maximum(longest[step // day], run)
    return np.median(longest, axis=0)


def calendar(times: pd.DatetimeIndex, step_minutes: int) -> tuple[np.ndarray, np.ndarray]:
    """For each time on the local clock, 1 at the weekend or else 0, and its step of the day."""
    weekend = np.asarray(times.day_of_week >= 5, dtype=np.int64)
    return weekend, np.asarray((times.hour * 60 + times.minute) // step_minutes, dtype=np.int64)
