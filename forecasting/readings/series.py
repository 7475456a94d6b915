"""Speeds on a regular clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from forecasting.readings.units import KMH, factor
from lineshift import limits
from lineshift.errors import InputError, require, some


@dataclass(frozen=True, eq=False)
class Readings:
    """Speeds at a set of sensors, on a regular clock. `len(readings)` counts the steps.

    Attributes:
        values: Indexed [step, sensor], in float32 and in any one unit. NaN where missing.
        sensors: The id of each column.
        start: The time of step 0, which may have a time zone.
        step_minutes: The time between steps. It divides an hour.
        source: What messages call the readings, usually their file.
        quantity: What the file held, `speed` or `travel_time`. Travel times are kept as speeds in
            links per hour, which is 60 / minutes, whatever unit the file had.
        unit: The unit that the file or the user stated, such as `mph`, `km/h`, `m/s`, `seconds` or
            `minutes`, or None. Speeds stay in it.

    Example:
        >>> times = pd.to_datetime(["2024-03-01 08:00", "2024-03-01 08:05", "2024-03-01 08:15"])
        >>> readings = Readings.from_frame(pd.DataFrame({"a": [50, 48, 45]}, times), step_minutes=5)
        >>> readings.values[:, 0].tolist()
        [50.0, 48.0, nan, 45.0]
    """

    values: np.ndarray
    sensors: tuple[str, ...]
    start: pd.Timestamp
    step_minutes: int
    source: str = "readings"
    quantity: str = "speed"
    unit: str | None = None

    def __len__(self) -> int:
        return len(self.values)

    def time(self, step: int) -> pd.Timestamp:
        """When a step falls. It may lie outside the readings."""
        return self.start + pd.Timedelta(minutes=step * self.step_minutes)

    def times(self, steps: np.ndarray) -> pd.DatetimeIndex:
        """When each of an array of step numbers falls."""
        return self.start + pd.to_timedelta(steps * self.step_minutes, unit="min")

    def step_at(self, moment: pd.Timestamp) -> int:
        """The last step at or before the moment. It may lie outside the readings."""
        return int((moment - self.start) // pd.Timedelta(minutes=self.step_minutes))

    def until(self, moment: pd.Timestamp) -> Self:
        """The steps that had begun by the moment. `known_at` gives those that had ended."""
        return replace(self, values=self.values[: max(self.step_at(moment) + 1, 0)])

    def known_at(self, moment: pd.Timestamp) -> Self:
        """The steps that had ended by the moment. A reading is stamped with its step's start."""
        return replace(self, values=self.values[: max(self.step_at(moment), 0)])

    def select(self, sensors: Sequence[str]) -> Self:
        """The named sensors in that order. One that is not here is missing throughout."""
        if tuple(sensors) == self.sensors:
            return self
        columns = pd.Index(self.sensors).get_indexer(list(sensors))
        values = np.asarray(self.values[:, np.maximum(columns, 0)])
        values[:, columns < 0] = np.nan
        return replace(self, values=values, sensors=tuple(sensors))

    def in_unit(self, unit: str | None) -> Self:
        """The speeds in another unit, such as `km/h`. Unchanged unless both are units of speed."""
        if unit == self.unit or unit not in KMH or self.unit not in KMH:
            return self
        return replace(self, values=self.values * np.float32(factor(self.unit, unit)), unit=unit)

    def to_frame(self) -> pd.DataFrame:
        """The speeds with a row per timestamp and a column per sensor id."""
        return pd.DataFrame(
            self.values,
            index=self.times(np.arange(len(self))),
            columns=list(self.sensors),
            copy=True,
        )

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, source: str = "readings", step_minutes: int | None = None
    ) -> "Readings":
        """From a table with a row per timestamp and a column per sensor.

        Gaps and zeros become missing. `step_minutes` is by default the commonest gap between rows.
        Raises `InputError` for a doubled sensor, a negative speed or a time between steps.
        """
        sensors = tuple(map(str, frame.columns))
        twice = pd.Index(sensors).duplicated()
        require(
            not twice.any(),
            f"{source}: more than one column for sensor {some(np.array(sensors)[twice])}",
        )
        require(
            isinstance(frame.index, pd.DatetimeIndex),
            f"{source}: the rows need timestamps as their index",
        )
        start, step, steps = regular_steps(frame.index, source, step_minutes)
        rows = np.repeat(steps, len(sensors))
        columns = np.tile(np.arange(len(sensors), dtype=np.int32), len(steps))
        return cls.from_cells(
            rows, columns, frame.to_numpy(np.float32).ravel(), sensors, start, step, source
        )

    @classmethod
    def from_cells(
        cls,
        steps: np.ndarray,
        columns: np.ndarray,
        speeds: np.ndarray,
        sensors: tuple[str, ...],
        start: pd.Timestamp,
        step_minutes: int,
        source: str,
    ) -> "Readings":
        """From one speed per (step, column). A cell may be repeated only with the same speed."""
        length = int(steps.max()) + 1
        limits.within(
            source, length * len(sensors), limits.READINGS, "readings, with the gaps in time,"
        )
        readings = cls(
            np.full((length, len(sensors)), np.nan, np.float32),
            sensors,
            start,
            step_minutes,
            source,
        )

        def cell(mask: np.ndarray) -> str:
            index = int(np.argmax(mask))
            return (
                f"{source}: sensor {sensors[columns[index]]} at {readings.time(int(steps[index]))}"
            )

        if (wrong := (speeds < 0) | np.isinf(speeds)).any():
            raise InputError(
                f"{cell(wrong)} reads {speeds[wrong][0]:g}; leave a missing reading blank, "
                "or write 0"
            )
        known = speeds > 0
        steps, columns, speeds = steps[known], columns[known], speeds[known].astype(np.float32)
        readings.values[steps, columns] = speeds
        if (clash := readings.values[steps, columns] != speeds).any():
            raise InputError(
                f"{cell(clash)} has two different readings; remove one or, "
                "if the clocks went back then, "
                "set the timezone option"
            )
        return readings


def regular_steps(
    times: pd.DatetimeIndex, source: str, step_minutes: int | None = None
) -> tuple[pd.Timestamp, int, np.ndarray]:
    """The first time, the step length in minutes, and each time's step.

    Unless it is given, the step length is the commonest gap.
    """
    require(len(times), f"{source}: it holds no readings")
    start = times.min()
    seconds = (times - start).total_seconds().to_numpy()
    gaps, counts = np.unique(np.round(np.diff(np.unique(seconds)) / 60), return_counts=True)
    if step_minutes is None:
        require(len(gaps), f"{source}: one timestamp is too few to tell the step length")
        step_minutes = int(gaps[counts.argmax()])
    require(
        step_minutes >= 1 and 60 % step_minutes == 0,
        f"{source}: readings are {step_minutes} minutes apart, but the step must divide an hour; "
        "resample them",
    )
    steps = np.round(seconds / (60 * step_minutes))
    if (off := np.abs(seconds - steps * 60 * step_minutes) >= 30).any():
        raise InputError(
            f"{source}: {times[int(np.argmax(off))]} is not a whole number of "
            f"{step_minutes}-minute steps "
            f"after {start}; resample the readings to that step"
        )
    return start, step_minutes, steps.astype(np.int64)
