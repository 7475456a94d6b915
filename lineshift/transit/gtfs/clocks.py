"""A trip's times as agencies write them, made into times that a bus can keep."""

import numpy as np

DAY = 86_400
METRES_A_SECOND = 333 / 60  # 20 km/h, where a trip's times do not say
_LONGEST_TO_MIDNIGHT = 2 * 3600  # a longer hop to 00:00:00 means "no time"
_END_OF_NIGHT = 5 * 3600


def past_midnight(clock: np.ndarray) -> np.ndarray:
    """A trip's times in order, with 00:03 after 23:53 made 24:03.

    A time that only seems to wrap, such as 00:00:00 for "not known", becomes NaN.
    """
    latest = np.fmax.accumulate(clock)
    wraps = clock < latest - DAY / 2
    if not wraps.any():
        return clock
    repaired = np.where(wraps, clock + DAY, clock)
    overtaken = repaired > np.fmin.accumulate(np.where(wraps, np.inf, clock)[::-1])[::-1]
    placeholder = (clock == 0) & (latest < DAY - _LONGEST_TO_MIDNIGHT)
    return np.where(wraps & (overtaken | placeholder), np.nan, repaired)


def frequency_end(start: float, end: float) -> float:
    """The end of a row of frequencies.txt, with 01:00 after 22:00 made 25:00."""
    wraps = 0 <= end < start and (end <= _END_OF_NIGHT or start - end > DAY / 2)
    return end + DAY if wraps else end


def estimated_time(at: int, arrivals: np.ndarray, departures: np.ndarray, along: np.ndarray) -> int:
    """When a trip is at an untimed row, by the metres `along` it. A later row must have a time."""
    timed = np.flatnonzero(np.isfinite(departures))
    after = timed[timed > at][0]
    if timed[0] < at:
        before = timed[timed < at][-1]
        ends = [departures[before], max(arrivals[after], departures[before])]
        return round(np.interp(along[at], along[[before, after]], ends))
    seconds = arrivals[timed[-1]] - departures[after]
    speed = (along[timed[-1]] - along[after]) / seconds if seconds > 0 else METRES_A_SECOND
    return max(round(arrivals[after] - (along[after] - along[at]) / speed), 0)
