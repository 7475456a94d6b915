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
        holidays: Whether a day with as few buses as a Sunday counts as one. That is wrong for
            records with gaps.
    """

    days: int
    by_kind: bool
    hours: int
    holidays: bool = False


_SIZES = list(product((2, 3, 5, 8, 12, 20, 40), (True, False), (0, 1, 2)))
_FALLBACK = Window(40, False, 2)  # for a link that the window has no bus on
_SUNDAY = 6
_HOLIDAY_OVER_SUNDAY, _HOLIDAY_OVER_BUSIEST = 1.25, 0.8  # a holiday's buses, at most


def recent_median(days: Days, date: np.datetime64, hour: int, window: Window) -> np.ndarray:
    """By link, in minutes and weighted by buses, from the days before `date`. NaN without a bus."""
    is_alike = _same_kind(days, date, window.holidays)
    minutes, fallback = (_median(days, date, is_alike, hour, each) for each in (window, _FALLBACK))
    return np.where(np.isnan(minutes), fallback, minutes)


def best_window(days: Days, validation: Iterable[int], holidays: bool) -> Window:
    """The one with the least error on those of the days."""
    errors = {Window(*size, holidays): 0.0 for size in _SIZES}
    for day, hour in product(validation, SCORED):
        date, true, buses = days.dates[day], days.minutes[day, hour], days.buses[day, hour]
        is_alike = _same_kind(days, date, holidays)
        fallback = _median(days, date, is_alike, hour, _FALLBACK)
        for window in errors:
            minutes = _median(days, date, is_alike, hour, window)
            off = np.abs(np.where(np.isnan(minutes), fallback, minutes) - true)
            errors[window] += np.nansum(off * buses)
    return min(errors, key=errors.__getitem__)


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


def _same_kind(days: Days, date: np.datetime64, holidays: bool) -> np.ndarray:
    """Which days run the service of `date`, one of them.

    A holiday is told by how few buses ran, which an agency knows beforehand from its calendar.
    """
    kinds, buses = kind_of(days.dates), days.buses.sum(axis=(1, 2))
    sundays = buses[(kinds == _SUNDAY) & (days.dates < date)]
    if holidays and len(sundays):
        busiest = buses[days.dates <= date].max()
        most = min(_HOLIDAY_OVER_SUNDAY * np.median(sundays), _HOLIDAY_OVER_BUSIEST * busiest)
        kinds[buses <= most] = _SUNDAY
    return kinds == kinds[days.dates == date]


def _median(
    days: Days, date: np.datetime64, is_alike: np.ndarray, hour: int, window: Window
) -> np.ndarray:
    chosen = np.flatnonzero((days.dates < date) & (is_alike | (not window.by_kind)))[-window.days :]
    near, links = slice(max(hour - window.hours, 0), hour + window.hours + 1), days.buses.shape[2]
    minutes, buses = (
        each[:, near][chosen].reshape(-1, links) for each in (days.minutes, days.buses)
    )
    [median] = weighted_quantiles(minutes, [(buses, 0.5)])
    return np.where(median > 0, median, np.nan)
