"""The fair baseline: a link's median round that hour, on recent days of the same kind."""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np

from forecasting.buses.days import SCORED, Days, kind_of


class Window(NamedTuple):
    """What a median is taken over.

    Attributes:
        days: So many of the latest days that have readings,
        by_kind: counting only working days, only Saturdays or only Sundays, as the day itself is.
        hours: So many hours on either side of the slot's.
    """

    days: int
    by_kind: bool
    hours: int


# Records of Sundays and holidays alone are all of one kind, whatever the calendar says.
_WINDOWS = [Window(*each) for each in product((2, 3, 5, 8, 12, 20, 40), (True, False), (0, 1, 2))]
_FALLBACK = Window(40, False, 2)  # for a link that the window has no bus on


def recent_median(days: Days, date: np.datetime64, hour: int, window: Window) -> np.ndarray:
    """By link, in minutes and weighted by buses, from the days before `date`. NaN without a bus."""
    minutes = _median(days, date, hour, window)
    is_unseen = np.isnan(minutes)
    return (
        np.where(is_unseen, _median(days, date, hour, _FALLBACK), minutes)
        if is_unseen.any()
        else minutes
    )


def best_window(days: Days, validation: Iterable[int]) -> Window:
    """The one with the least error on those of the days."""
    errors = dict.fromkeys(_WINDOWS, 0.0)
    for day, hour in product(validation, SCORED):
        date, true, buses = days.dates[day], days.minutes[day, hour], days.buses[day, hour]
        fallback = _median(days, date, hour, _FALLBACK)
        for window in _WINDOWS:
            minutes = _median(days, date, hour, window)
            errors[window] += np.nansum(
                np.abs(np.where(np.isnan(minutes), fallback, minutes) - true) * buses
            )
    return min(_WINDOWS, key=errors.__getitem__)


def weighted_quantiles(
    values: np.ndarray, wanted: list[tuple[np.ndarray, float]]
) -> list[np.ndarray]:
    """For each pair of weights and a share, the columns' weighted quantiles; 0 without weight."""
    if not len(values):
        return [np.zeros(values.shape[1], np.float32)] * len(wanted)
    order, columns = np.argsort(values, axis=0), np.arange(values.shape[1])
    found = []
    for weights, share in wanted:
        below = weights[order, columns].cumsum(axis=0)
        place = (below < share * below[-1]).sum(axis=0)
        found.append(np.where(below[-1] > 0, values[order[place, columns], columns], 0))
    return found


def _median(days: Days, date: np.datetime64, hour: int, window: Window) -> np.ndarray:
    is_alike = kind_of(days.dates) == kind_of(date) if window.by_kind else True
    chosen = np.flatnonzero((days.dates < date) & is_alike)[-window.days :]
    near, links = slice(max(hour - window.hours, 0), hour + window.hours + 1), days.buses.shape[2]
    minutes, buses = (
        each[:, near][chosen].reshape(-1, links) for each in (days.minutes, days.buses)
    )
    [median] = weighted_quantiles(minutes, [(buses, 0.5)])
    return np.where(median > 0, median, np.nan)
