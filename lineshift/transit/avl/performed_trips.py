"""One day's visits as trips: in order, each visit once, and with their times in UTC."""

import datetime
from collections import Counter

import numpy as np
import pandas as pd

from lineshift.transit.avl.cells import DAY
from lineshift.transit.avl.trip_identity import (
    filled_trips,
    joined_trips,
    parted_trips,
    visit_times,
)

HOUR = 3600
# A service day's times lie within these hours of its date's midnight, in UTC or on a wall clock.
EARLIEST_HOUR, LATEST_HOUR = -16, 48


def ordered_trips(
    date: datetime.date, visits: np.ndarray, zone: datetime.tzinfo, account: Counter[str]
) -> np.ndarray:
    """The visits by trip and sequence, without the rows that `account` is told of.

    Each trip is then one pass of one bus, whatever the records' ids were.
    """
    midnight = pd.Timestamp(date).timestamp()
    for name in ("arrival", "departure"):
        hours = (visits[name] - midnight) / HOUR
        visits[name][(hours < EARLIEST_HOUR) | (hours > LATEST_HOUR)] = np.nan
    if not visits["trip"].all():
        visits["trip"] = filled_trips(visits)
    numbered = np.isfinite(visits["sequence"])
    if numbered.any() and not numbered.all():
        unplaced = ~numbered & np.isin(visits["trip"], np.unique(visits["trip"][numbered]))
        account["no sequence number"] += int(unplaced.sum())
        visits = visits[~unplaced]
    if not len(visits):
        return visits
    visits = _in_order(visits)
    trips, deadhead = parted_trips(visits, opens_trip(visits))
    account["a deadhead before its trip"] += int(deadhead.sum())
    visits = _each_once(_regrouped(visits, trips, ~deadhead), account)
    for name in ("arrival", "departure"):
        wall = np.where(visits[f"{name}_zoned"], np.nan, visits[name])
        if np.isfinite(wall).any():
            trips = np.cumsum(opens_trip(visits))
            moments = _in_utc(_past_midnight(wall, trips, midnight), trips, zone)
            visits[name] = np.where(np.isnan(wall), visits[name], moments)
    return _regrouped(visits, joined_trips(visits, opens_trip(visits)), slice(None))


def opens_trip(visits: np.ndarray) -> np.ndarray:
    """Whether each visit is the first of its trip."""
    opens = np.ones(len(visits), bool)
    opens[1:] = visits["trip"][1:] != visits["trip"][:-1]
    return opens


def _places(visits: np.ndarray) -> np.ndarray:
    """What orders a trip's visits: their sequence numbers, or else their times."""
    return np.where(np.isfinite(visits["sequence"]), visits["sequence"], visit_times(visits))


def _in_order(visits: np.ndarray) -> np.ndarray:
    return visits.take(np.lexsort((visit_times(visits), _places(visits), visits["trip"])))


def _regrouped(visits: np.ndarray, trips: np.ndarray, kept: np.ndarray | slice) -> np.ndarray:
    """Visits that were in order, under other trips and in order again."""
    if (trips == visits["trip"]).all():
        return visits
    visits["trip"] = trips
    return _in_order(visits[kept])


def _each_once(visits: np.ndarray, account: Counter[str]) -> np.ndarray:
    """Of rows for one visit, the fullest stays, whatever the order that they came in."""
    place = _places(visits)
    tied = ~opens_trip(visits) & (place == np.roll(place, 1))
    if not tied.any():
        return visits
    blanks = np.zeros(len(visits), np.int8)
    for name, worth in (("arrival", 4), ("departure", 4), ("boardings", 1), ("alightings", 1)):
        blanks += worth * ~np.isfinite(visits[name])
    visits = visits.take(
        np.lexsort((visits["stop"], visit_times(visits), blanks, np.cumsum(~tied)))
    )
    again = tied & (
        np.isfinite(visits["sequence"]) | (visits["stop"] == np.roll(visits["stop"], 1))
    )
    account["a duplicate"] += int(again.sum())
    return visits[~again]


def _behind(wall: np.ndarray, trips: np.ndarray) -> np.ndarray:
    """How far each time is behind the latest of its trip so far."""
    return pd.Series(wall).groupby(trips).cummax().to_numpy() - wall


def _past_midnight(wall: np.ndarray, trips: np.ndarray, midnight: float) -> np.ndarray:
    """00:03 after 23:58 is on the next date, even if it is written with the service date."""
    behind = _behind(wall, trips)
    return np.where((behind > 20 * HOUR) & (wall + behind < midnight + DAY), wall + DAY, wall)


def _in_utc(wall: np.ndarray, trips: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
    """NaN for a time that the clocks skipped.

    When clocks go back an hour comes twice. A trip is in the first pass until its clock steps
    back, or if it began before that hour. If nothing tells, the second is taken, so that no
    reading is known early.
    """
    minutes, codes = np.unique(wall // 60 * 60, return_inverse=True)
    clocks = pd.to_datetime(minutes, unit="s")

    def moments(summer: bool) -> np.ndarray:
        placed = clocks.tz_localize(zone, np.full(len(clocks), summer), "NaT")
        return wall + (placed.tz_convert(None) - clocks).total_seconds().to_numpy()[codes]

    either = moments(True), moments(False)
    early, late = np.minimum(*either), np.maximum(*either)
    twice = early < late
    if not twice.any():
        return early
    stepped = pd.Series(twice & (_behind(wall, trips) > (late - early) / 2)).groupby(trips)
    began_before = pd.Series(wall < wall[twice].min()).groupby(trips).transform("any")
    first_pass = ~stepped.cummax() & (stepped.transform("any") | began_before)
    return np.where(first_pass, early, late)
