"""The hours round a slot: what was observed, what is forecast, and the return to the usual."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from coupling.traffic.source import SLOT
from lineshift.transit.network.timed_times import TimedLinkTimes

# Counted from the slot's own, which is 0. They are the rows of every table of minutes by hour.
PAST = range(-4, -1)  # over when the slot is decided, and near enough to have made buses late
COMING = range(-1, 5)  # until the last simulated riders have all but arrived
HOURS = range(PAST.start, COMING.stop)
SLOT_ROW = HOURS.index(0)


def filled(known: Mapping[int, np.ndarray | None], usual: np.ndarray, kept: float) -> np.ndarray:
    """Minutes as [hour, link]. An hour that is not known is on its way back to the usual.

    It has the hour before's ratio to the usual times, raised to the power `kept`.
    """
    rows, ratio = [], np.ones(1)
    for hour, base in zip(HOURS, usual, strict=True):
        minutes = known.get(hour)
        rows.append(base * ratio**kept if minutes is None else minutes)
        ratio = rows[-1] / base
    return np.array(rows)


def on_clock(slot: pd.Timestamp, minutes: np.ndarray) -> TimedLinkTimes:
    """Minutes by hour and link, as the times of the hours round that slot."""
    return TimedLinkTimes.from_steps([slot + hour * SLOT for hour in (*HOURS, HOURS.stop)], minutes)
