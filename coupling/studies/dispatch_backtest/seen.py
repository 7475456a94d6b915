"""The link times that some of the buses took in a slot, with no help from a model."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from coupling.traffic.source import NOTICE
from forecasting import BusReadings


class Seen(NamedTuple):
    """Minutes for each link, and the shares of the links that were driven in and near the slot."""

    times: np.ndarray
    in_slot: float
    nearby: float


def seen_times(readings: BusReadings, nominal: np.ndarray, slot: pd.Timestamp) -> Seen | None:
    """The times to score on, or None if no bus drove in the slot. The sensors are the links.

    A link without a bus must not take a time that some policy planned on. So it takes that of
    the same buses within an hour of the slot, which the forecast has not seen either, or else its
    nominal time, slowed as the driven links are in all.
    """
    times, buses = readings.in_slot(slot)
    driven = buses > 0
    if not driven.any():
        return None
    before, buses_before = readings.in_slot(slot - NOTICE)
    after, buses_after = readings.in_slot(slot + NOTICE)
    buses_around = buses_before + buses_after
    minutes_around = np.nansum([before * buses_before, after * buses_after], axis=0)
    nearby = (buses_around > 0) & ~driven
    times[nearby] = minutes_around[nearby] / buses_around[nearby]
    unseen = ~(driven | nearby)
    times[unseen] = nominal[unseen] * times[driven].sum() / nominal[driven].sum()
    return Seen(times, float(driven.mean()), float(nearby.mean()))
