"""Positions as plain rows, whatever file they came from, and the ones that say nothing new."""

import datetime
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

USED = "used"
OUTSIDE = "outside since and until"
REPEATED = "a repeated or stale report"
NO_TIME = "no time"
NO_PLACE = "no position"
PING = np.dtype(
    [
        ("time", np.float64),  # Unix time
        ("longitude", np.float64),
        ("latitude", np.float64),
        ("vehicle", np.int32),  # numbers that `SignOns` gives
        ("sign_on", np.int32),
    ]
)
_DAY_BEGINS = datetime.timedelta(hours=3)  # few buses run then
_LATEST = 7_000_000_000  # Unix time, in the year 2191
_CATCHING_UP = 1.5  # times its speed before and after


class SignOn(NamedTuple):
    """A bus's sign-on: the vehicle and the trip that a record names. Each part may be blank."""

    vehicle: str = ""
    trip: str = ""  # as performed
    scheduled: str = ""  # the feed's trip
    route: str = ""
    direction: str = ""
    date: datetime.date | None = None
    start: str = ""  # tells the departures of a frequency-based trip apart


class SignOns:
    """A numbering of sign-ons and vehicles. A trip stands in for a vehicle that is not named."""

    def __init__(self) -> None:
        self.all: list[SignOn] = []
        self._numbers: dict[SignOn, tuple[int, int]] = {}
        self._vehicles: dict[tuple[str, ...], int] = {("", "", ""): -1}

    def numbers(self, sign_on: SignOn) -> tuple[int, int]:
        """The vehicle's, which is -1 if nothing tells it, and the sign-on's."""
        if sign_on not in self._numbers:
            trip = sign_on.trip or sign_on.scheduled
            key = (sign_on.vehicle,) if sign_on.vehicle else ("", trip, sign_on.start)
            vehicle = self._vehicles.setdefault(key, len(self._vehicles))
            self._numbers[sign_on] = vehicle, len(self.all)
            self.all.append(sign_on)
        return self._numbers[sign_on]


@dataclass(frozen=True)
class TimeSpan:
    """The Unix times of the records that count, and the clock by which they fall into days."""

    start: float
    end: float
    zone: datetime.tzinfo

    def day(self, time: float) -> datetime.date:
        """The date, with the small hours as part of the day before."""
        return (datetime.datetime.fromtimestamp(time, self.zone) - _DAY_BEGINS).date()

    def day_end(self, day: datetime.date) -> float:
        """When the next day begins."""
        midnight = datetime.datetime.combine(day, datetime.time(), self.zone)
        return (midnight + datetime.timedelta(days=1) + _DAY_BEGINS).timestamp()

    def sound(self, pings: np.ndarray, account: Counter[str]) -> np.ndarray:
        """Those with a time within it, a position and a vehicle. `account` gets the others."""
        time, east, north = pings["time"], pings["longitude"], pings["latitude"]
        on_earth = (np.abs(east) <= 180) & (np.abs(north) <= 90) & ((east != 0) | (north != 0))
        kept = np.ones(len(pings), bool)
        for reason, dropped in (
            (NO_TIME, ~is_time(time)),
            (OUTSIDE, (time < self.start) | (time > self.end)),
            (NO_PLACE, ~on_earth),
            ("no vehicle or trip", pings["vehicle"] < 0),
        ):
            tally(account, reason, (kept & dropped).sum())
            kept &= ~dropped
        return pings[kept]


def is_time(seconds: np.ndarray | float) -> np.ndarray | bool:
    """Whether a Unix time is one that a bus can have reported."""
    return (seconds > 86_400) & (seconds < _LATEST)


def tally(account: Counter[str], reason: str, count: int | np.integer) -> None:
    """Count records, without making an entry for none."""
    if count:
        account[reason] += int(count)


def tracks(pings: np.ndarray, sign_ons: SignOns, account: Counter[str]) -> np.ndarray:
    """By vehicle and time, without repeats. Positions that name no trip, amid one, are of it."""
    told = [bool(sign_on.trip or sign_on.scheduled or sign_on.route) for sign_on in sign_ons.all]
    blank = ~np.array(told, bool)[pings["sign_on"]]
    order = np.lexsort((pings["longitude"], blank, pings["time"], pings["vehicle"]))
    pings, blank = pings[order], blank[order]
    new = np.ones(len(pings), bool)
    new[1:] = (np.diff(pings["vehicle"]) != 0) | (np.diff(pings["time"]) != 0)
    new[new] = ~_frozen(pings[new])
    tally(account, REPEATED, (~new).sum())
    pings, blank = pings[new], blank[new]
    known = pd.Series(np.where(blank, np.nan, pings["sign_on"])).groupby(pings["vehicle"].copy())
    earlier, later = known.ffill().to_numpy(), known.bfill().to_numpy()
    pings["sign_on"] = np.where(earlier == later, earlier, pings["sign_on"])
    return pings


def _frozen(pings: np.ndarray) -> np.ndarray:
    """An old position under a new time. Unlike a bus that stood, it then leaps ahead."""
    if len(pings) < 2:
        return np.zeros(len(pings), bool)
    east = np.diff(pings["longitude"]) * np.cos(np.radians(pings["latitude"][1:]))
    degrees = np.hypot(east, np.diff(pings["latitude"]))
    same_bus = np.diff(pings["vehicle"]) == 0
    speed_into = np.r_[0, np.where(same_bus, degrees, 0) / np.diff(pings["time"]).clip(1e-3), 0, 0]
    again = np.r_[False, same_bus & (degrees == 0)]
    firsts = np.flatnonzero(~again)
    nexts = np.r_[firsts[1:], len(pings)]
    leaps = speed_into[nexts] > _CATCHING_UP * np.maximum(speed_into[firsts], speed_into[nexts + 1])
    return again & leaps[np.cumsum(~again) - 1]
