"""A service day's link times and rides."""

import datetime
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lineshift.transit.avl.causes import OUTSIDE
from lineshift.transit.avl.hops import USED, link_sums
from lineshift.transit.avl.network_index import NetworkIndex
from lineshift.transit.avl.performed_trips import HOUR, opens_trip
from lineshift.transit.avl.rides import clock_hours, fit_rides
from lineshift.transit.avl.settings import ObserveSettings, Period


@dataclass(frozen=True)
class DayFacts:
    """A day's entry in observed.json."""

    account: dict[str, int]  # each row once
    counts: dict[str, int]  # what became of the passenger counts
    hours: list[int]  # the hours of the clock from its first record to its last

    @property
    def hops(self) -> int:
        """How many were used."""
        return self.account.get(USED, 0)


@dataclass(frozen=True, eq=False)
class ObservedDay:
    """A service day, as sums that can be joined with those of others."""

    date: datetime.date
    facts: DayFacts
    links: pd.DataFrame  # as `link_sums` gives them
    rides: pd.DataFrame  # as `fit_rides` gives them


def observe_day(
    date: datetime.date,
    visits: np.ndarray,
    index: NetworkIndex,
    settings: ObserveSettings,
    period: Period,
    half: int | None,
    account: Counter[str],
) -> ObservedDay:
    """Time the hops of a day's visits, and fit its rides. `half` does not touch the rides.

    The visits are as `ordered_trips` gives them, and `account` has the day's rows that are not.
    """
    counts = Counter[str]()
    since, until = period.seconds
    unseen = np.fmax(visits["arrival"], visits["departure"]) > until
    account[OUTSIDE] += int(unseen.sum())
    visits = visits.compress(~unseen)
    rides = fit_rides(visits, index, since, counts)
    hours = _hours(np.fmax(visits["arrival"], visits["departure"]), since, index.zone)
    if half is not None:
        other = _halves(date, visits) != half
        account["a bus of the other half"] += int(other.sum())
        visits = visits[~other]
    links = link_sums(visits, index, settings, since, account)
    facts = DayFacts(dict(+account), dict(+counts), hours)
    return ObservedDay(date, facts, links, rides)


def _hours(times: np.ndarray, since: float, zone: datetime.tzinfo) -> list[int]:
    """The hours of the clock from the first of the times to the last."""
    times = times[times >= since]
    if not len(times):
        return []
    span = np.append(np.arange(times.min(), times.max(), HOUR), times.max())
    return np.unique(clock_hours(span, zone)).tolist()


def _halves(date: datetime.date, visits: np.ndarray) -> np.ndarray:
    """0 or 1 for each visit, drawn anew each day for each vehicle, or else for each trip."""
    opens = opens_trip(visits)
    vehicles = np.maximum.reduceat(visits["vehicle"], np.flatnonzero(opens))
    keys = np.where(vehicles > 0, vehicles, visits["trip"][opens])
    return (pd.util.hash_array(keys ^ np.uint64(date.toordinal())) % 2)[np.cumsum(opens) - 1]
