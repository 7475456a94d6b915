"""Readings at any times, put on steps of one length."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecasting.readings.series import Readings
from lineshift import limits
from lineshift.errors import InputError, require

log = logging.getLogger(__name__)

_STEPS = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
_EARLY_SECONDS = 60  # a logger that fires this much before the mark still means the mark


@dataclass(frozen=True)
class Grid:
    """The step of each row.

    Attributes:
        start: When step 0 begins.
        step_minutes: The length of a step.
        steps: Each row's step.
        regular: Whether the rows' own times are evenly spaced, apart from gaps.
        moved: Whether the steps differ from those times, so that rows may share one.
    """

    start: pd.Timestamp
    step_minutes: int
    steps: np.ndarray
    regular: bool
    moved: bool


def find_grid(
    times: pd.DatetimeIndex,
    series: np.ndarray | None,
    source: str,
    chosen: int | None = None,
    ending: bool = False,
) -> Grid:
    """Give each time the step that it falls in, never one that ends before it.

    `series` numbers each row's sensor in a long table. The step is the `chosen` one, or else the
    usual time between a sensor's readings. Times that are `ending` close their step.
    """
    require(
        chosen is None or chosen in _STEPS,
        f"the step_minutes option is {chosen}, but a step must divide an hour",
    )
    first = times.min()
    past_hour = first.minute * 60 + first.second
    seconds = np.asarray((times - first) // pd.Timedelta(seconds=1), np.int64) + past_hour
    distinct = np.sort(pd.unique(seconds))
    if len(distinct) == 1:
        require(
            chosen,
            f"{source}: one timestamp is too few to tell the step length; "
            "set the step_minutes option",
        )
    own, regular = _own_step(seconds, distinct, series) if len(distinct) > 1 else (1, True)
    require(
        own <= 60 or (chosen and not regular),
        f"{source}: readings are {own} minutes apart, but the step must divide an hour; "
        "give readings at least hourly",
    )
    minutes = chosen or own
    if regular and own > minutes:
        log.warning("%s: its readings are %d minutes apart, and keep that step", source, own)
        minutes = own
    length = 60 * minutes
    moved = bool(((distinct - past_hour) % length).any() or first.second)
    if ending:
        origin, steps = 0, (seconds - 1) // length
    elif moved:
        origin, steps = 0, (seconds + _earliness(distinct, length)) // length
    else:
        origin, steps = past_hour, (seconds - past_hour) // length
    lowest = int(steps.min())
    start = first + pd.Timedelta(seconds=origin + lowest * length - past_hour)
    return Grid(start, minutes, steps - lowest, regular, moved)


def _own_step(
    seconds: np.ndarray, distinct: np.ndarray, series: np.ndarray | None
) -> tuple[int, bool]:
    """The minutes between readings, and whether every time is a whole number of them apart."""
    gaps = np.diff(distinct)
    common = _commonest(gaps)
    if series is not None and (common < 300 or (gaps % common).any()):
        # Each sensor may report at moments of its own.
        span = 2 * (int(distinct[-1]) + 1)
        within = np.diff(np.sort(series.astype(np.int64) * span + seconds))
        within = within[(within > 0) & (within < span // 2)]
        if len(within):
            gaps, common = within, _commonest(within)
    even = common % 60 == 0 and not (np.diff(distinct) % common).any()
    if even and (common > 3600 or common // 60 in _STEPS):
        return common // 60, True
    typical = float(np.quantile(gaps, 0.5, method="lower")) / 60
    for usual in (5, 10, 15, 20, 30, 60):  # jitter should not turn 5 into 6, or 10 into 12
        if abs(usual - typical) <= 0.16 * usual:
            return usual, False
    return next((step for step in _STEPS if step >= 0.9 * typical), round(typical)), False


def _commonest(gaps: np.ndarray) -> int:
    values, counts = np.unique(gaps, return_counts=True)
    return int(values[counts.argmax()])


def _earliness(distinct: np.ndarray, length: int) -> int:
    """How far before a step a time may lie and belong to it: 0 unless times hug the marks."""
    slack = min(_EARLY_SECONDS, length // 5)
    return slack if ((distinct + slack) % length <= 2 * slack).mean() >= 0.9 else 0


def place_readings(
    grid: Grid,
    times: pd.DatetimeIndex,
    series: np.ndarray | None,
    values: np.ndarray,
    sensors: tuple[str, ...],
    source: str,
) -> Readings:
    """Lay out `values[row, column]`, NaN where missing. Those that share a step are averaged."""
    length, width = int(grid.steps.max()) + 1, len(sensors)
    limits.within(source, length * width, limits.READINGS, "readings, with the gaps in time,")
    rows_per_step = np.bincount(grid.steps, minlength=length)
    table = np.full((length, width), np.nan, np.float32)
    shared = 0
    if series is None and rows_per_step.max() == 1:
        table[grid.steps] = values
    else:
        rows, columns = np.nonzero(~np.isnan(values))
        known = values[rows, columns]
        if series is not None:
            columns = series[rows]
        cells = grid.steps[rows] * width + columns
        table.reshape(-1)[cells] = known
        shared = len(known) - int(np.count_nonzero(~np.isnan(table)))
        if (table.reshape(-1)[cells] != known).any():
            if grid.regular:
                _refuse_clash(times[rows], columns, known, sensors, source)
            means = pd.Series(known).groupby(cells, sort=False).mean()
            table.reshape(-1)[means.index] = means.to_numpy()
    if grid.moved:
        log.warning(
            "%s: its times are put on steps of %d minutes from %s, and %d readings are averaged "
            "with others of their step",
            source,
            grid.step_minutes,
            grid.start,
            shared,
        )
    if gaps := int((rows_per_step == 0).sum()):
        log.warning(
            "%s: %d steps of %d minutes have no row, and count as missing",
            source,
            gaps,
            grid.step_minutes,
        )
    return Readings(table, sensors, grid.start, grid.step_minutes, source)


def _refuse_clash(
    times: pd.DatetimeIndex,
    columns: np.ndarray,
    values: np.ndarray,
    sensors: tuple[str, ...],
    source: str,
) -> None:
    """Refuse two different readings of one sensor at one time."""
    readings = pd.DataFrame({"time": times, "column": columns, "value": values}).drop_duplicates()
    clashes = readings.index[readings.duplicated(["time", "column"])]
    if len(clashes):
        index = clashes[0]
        at_night = times.tz is None and times[index].hour in (23, 0, 1, 2, 3)
        raise InputError(
            f"{source}: sensor {sensors[columns[index]]} at {times[index]} has two different "
            "readings; remove one"
            + (" or, if the clocks went back then, set the timezone option" * at_night)
            + ". If another column tells them apart, such as a direction, name both with "
            "the sensor_column option, as in station+direction"
        )
