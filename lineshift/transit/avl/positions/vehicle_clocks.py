"""Vehicles whose clocks differ from that of the messages which report them."""

import numpy as np
import pandas as pd

from lineshift.transit.avl.causes import in_words
from lineshift.transit.avl.positions.courses import Courses
from lineshift.transit.avl.positions.pings import SignOns, is_time

CLOCK_SKEW = 300  # seconds by which a position may be newer than its message
_DELAY = 600  # and older, before its clock is in doubt
_SURELY_WRONG = 3000  # seconds; no feed is so slow to pass a position on
_STEADY = 120  # seconds between the quartiles of a wrong clock's lag
_LEAST_REPORTS = 3
_ZONES = 900  # seconds of which every zone's offset is a multiple


def set_clocks(
    pings: np.ndarray, reported: np.ndarray, sign_ons: SignOns, courses: Courses
) -> set[str]:
    """Correct the positions' times, or those of their messages, and return what to warn of.

    A stale position falls ever farther behind its message. A wrong clock keeps its distance. The
    messages are taken to be right, unless the vehicle's own times fit its timetable as well.
    """
    lags = np.where(is_time(pings["time"]), reported - pings["time"], 0)
    doubted = np.unique(pings["vehicle"][(lags > _DELAY) | (lags < -CLOCK_SKEW)])
    rows = np.flatnonzero(np.isin(pings["vehicle"], doubted))
    warnings = set()
    for places in pd.Series(rows).groupby(pings["vehicle"][rows]).indices.values():
        own = rows[places]
        fresh = own[np.unique(pings["time"][own], return_index=True)[1]]
        low, lag, high = np.quantile(lags[fresh], [0.25, 0.5, 0.75])
        if len(fresh) < _LEAST_REPORTS or high - low > _STEADY or -CLOCK_SKEW <= lag <= _DELAY:
            continue
        whole = round(lag / _ZONES) * _ZONES
        offset = whole if abs(lag - whole) <= _STEADY else round(lag / 60) * 60
        sample = pings[fresh[:: len(fresh) // 20 + 1]]
        as_stated, moved = (_off_timetable(sample, by, sign_ons, courses) for by in (0, offset))
        if as_stated <= moved or (np.isnan(moved) and 0 < offset < _SURELY_WRONG):
            reported[own] -= offset
            outcome = "Their own times are kept, since the timetable does not speak against them"
        else:
            pings["time"][own] += offset
            outcome = "Their times are moved to the messages' clock"
        side = "behind" if offset > 0 else "ahead of"
        warnings.add(
            f"vehicles' clock is {in_words(offset)} {side} that of the messages. {outcome}"
        )
    return warnings


def _off_timetable(pings: np.ndarray, shift: float, sign_ons: SignOns, courses: Courses) -> float:
    """The mean seconds by which positions lie outside their trips' times. NaN without trips."""
    seconds = []
    for ping in pings:
        sign_on = sign_ons.all[ping["sign_on"]]
        if (trip := courses.trip(sign_on.scheduled or sign_on.trip)) and not trip.runs:
            half = (np.nanmax(trip.departures) - trip.departures[0]) / 2
            apart = courses.clock_distance(ping["time"] + shift, trip.departures[:1] + half)
            seconds.append(max(apart - half, 0))
    return float(np.mean(seconds)) if seconds else np.nan
