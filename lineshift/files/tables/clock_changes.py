"""Wall-clock times put in a zone, across the nights when its clocks change."""

import datetime
import logging
from collections.abc import Callable

import numpy as np
import pandas as pd

from lineshift.errors import InputError

log = logging.getLogger(__name__)


def localized(
    clocks: pd.DatetimeIndex,
    tz: datetime.tzinfo,
    place: Callable[[int], str],
    series: np.ndarray | None = None,
) -> pd.DatetimeIndex:
    """Put wall-clock times in a zone. `series` numbers the sensor of each, if there are several.

    When clocks go back an hour comes twice. The order of each sensor's rows, oldest or newest
    first, tells the two apart.
    """
    summer = np.ones(len(clocks), dtype=bool)
    moments = clocks.tz_localize(tz, ambiguous=summer, nonexistent="NaT")
    if moments.hasnans:
        index = int(np.argmax(moments.isna()))
        raise InputError(
            f"{place(index)}: {clocks[index]} does not exist in {tz}, where the clocks went "
            "forward then; delete such rows or, if the file keeps one offset all year, "
            "give that as the timezone option, such as +01:00"
        )
    twice = np.asarray(clocks.tz_localize(tz, ambiguous="NaT").isna())
    if not twice.any():
        return moments
    ticks = clocks.to_numpy()
    nights = ticks.astype("datetime64[M]")  # clocks go back at most once in a month
    sensors = np.zeros(len(clocks), int) if series is None else series
    guessed = []
    for rows in pd.Series(sensors).groupby(sensors).indices.values():
        steps = np.diff(ticks[rows[~twice[rows]]]).astype(np.int64)
        forward, backward = int((steps > 0).sum()), int((steps < 0).sum())
        ordered = min(forward, backward) <= 0.1 * len(steps)
        oldest_first = rows[::-1] if ordered and backward > forward else rows
        doubled = oldest_first[twice[oldest_first]]
        for night in np.unique(nights[doubled]):
            hour = doubled[nights[doubled] == night]
            opens_file = ticks[hour].min() == ticks.min() and ticks[hour].max() < ticks.max()
            told = _summer_by_order(ticks[hour], opens_file) if ordered else None
            if told is None:
                told = ~pd.Index(ticks[hour]).duplicated()
                guessed.append(int(hour[0]))
            summer[hour] = told
    if guessed:
        log.warning(
            "%s: the clocks went back at this hour, and the rows' order does not tell its two "
            "passes apart. Of two rows with one time, the first is taken as the earlier",
            place(min(guessed)),
        )
    return clocks.tz_localize(tz, ambiguous=summer)


def _summer_by_order(ticks: np.ndarray, opens_file: bool) -> np.ndarray | None:
    """Which of a sensor's rows come before its clock steps back. None unless it does so once."""
    steps = np.diff(ticks).astype(np.int64)
    backs = np.flatnonzero(steps < 0 if (steps < 0).any() else steps == 0)
    if len(backs) == 0:
        # A file that begins in this hour and runs straight on began in its second pass.
        return np.full(len(ticks), not opens_file)
    return np.arange(len(ticks)) <= backs[0] if len(backs) == 1 else None
