"""A day's positions as tracks, one for each real bus, whatever ids they came under."""

from collections import Counter

import numpy as np
import pandas as pd

from lineshift.transit.avl.causes import REPEATED
from lineshift.transit.avl.positions import kernels
from lineshift.transit.avl.positions.courses import Courses
from lineshift.transit.avl.positions.passing import LONGEST_GAP
from lineshift.transit.avl.positions.pings import SignOns, tally

_CATCHING_UP = 1.5  # times its speed before and after, and times the buses' usual top speed
_BRISK = 25.0  # metres a second
_NOISE = 60.0  # metres
_MOSTLY = 0.9
_CLASHES, _AMONG = 6, 12  # so many positions among so many in a row show a second bus


def tracks(
    pings: np.ndarray, sign_ons: SignOns, courses: Courses, account: Counter[str]
) -> np.ndarray:
    """By bus and time, without repeats. Positions that name no trip, amid one, are of it."""
    if not len(pings):
        return pings
    count = len(pings)
    pings["vehicle"] = np.array(sign_ons.vehicles)[pings["sign_on"]]
    _join_renamed(pings, sign_ons, courses)
    pings = _in_order(pings)
    if _same_moment(pings).any():
        pings = _in_order(_spread_over_minutes(pings, courses))
    pings = _part_shared(pings, courses)
    blank = ~np.array([each.told for each in sign_ons.all])
    if (again := _same_moment(pings)).any():
        # A bus may be reported under its next trip as well. The one that is due first is its own.
        named = (courses.trip(each.scheduled or each.trip) for each in sign_ons.all)
        due = np.array([trip.departures[0] if trip else np.inf for trip in named])
        keys = pings["longitude"], due[pings["sign_on"]], blank[pings["sign_on"]], np.cumsum(~again)
        pings = pings.take(np.lexsort(keys)[~again])
    pings = pings.compress(~_frozen(pings, courses))
    tally(account, REPEATED, count - len(pings))
    if (untold := blank[pings["sign_on"]]).any():
        known = pd.Series(np.where(untold, np.nan, pings["sign_on"]))
        own = known.groupby(pings["vehicle"].copy())
        earlier, later = own.ffill().to_numpy(), own.bfill().to_numpy()
        pings["sign_on"] = np.where(earlier == later, earlier, pings["sign_on"])
    return pings


def _in_order(pings: np.ndarray) -> np.ndarray:
    return pings.take(np.lexsort((pings["time"], pings["vehicle"])))


def _same_moment(pings: np.ndarray) -> np.ndarray:
    """Whether each position has the vehicle and the time of the one before."""
    return np.r_[False, (np.diff(pings["vehicle"]) == 0) & (np.diff(pings["time"]) == 0)]


def _join_renamed(pings: np.ndarray, sign_ons: SignOns, courses: Courses) -> None:
    """Make one bus of a trip's vehicles, where their positions make one track."""
    names = pd.Series([each.departure for each in sign_ons.all])
    trips = pd.factorize(names)[0]
    present = np.flatnonzero(np.bincount(pings["sign_on"], minlength=len(trips)) * (trips >= 0))
    vehicles = pd.Series(np.array(sign_ons.vehicles)[present]).groupby(trips[present]).nunique()
    rows = np.flatnonzero(np.isin(trips, vehicles.index[vehicles > 1])[pings["sign_on"]])
    rows = rows[np.argsort(pings["time"][rows], kind="stable")]
    fresh = pings["vehicle"].max() + 1
    for trip, places in pd.Series(rows).groupby(trips[pings["sign_on"][rows]]).indices.items():
        own = pings[rows[places]]
        changes, seconds = np.diff(own["vehicle"]) != 0, np.diff(own["time"])
        metres = np.hypot(*np.diff(courses.points(own), axis=0).T)
        longest = max(LONGEST_GAP, 2 * np.median(seconds))
        follows = (seconds <= longest) & (metres <= _NOISE + _BRISK * seconds)
        own["vehicle"] = fresh + trip
        if follows[changes].mean() > _MOSTLY and not len(_shared(own, courses)):
            own["sign_on"] = max(np.unique(own["sign_on"]), key=lambda at: sign_ons.all[at].vehicle)
            pings[rows[places]] = own


def _spread_over_minutes(pings: np.ndarray, courses: Courses) -> np.ndarray:
    """Without copies. Where times are cut to minutes, a bus's positions in each are spread over it.

    They go in order of their distance from where it was in the minute before.
    """
    keys = "latitude", "longitude", "time", "sign_on", "vehicle"
    pings = pings.take(np.lexsort([pings[key] for key in keys]))
    pings = pings.compress(np.r_[True, pings[1:] != pings[:-1]])
    exact = np.bincount(pings["vehicle"], pings["time"] % 60 > 0) > 0
    if exact[pings["vehicle"]].all():
        return pings
    opens = ~_same_moment(pings) | (np.diff(pings["sign_on"], prepend=-1) != 0)
    firsts, minute, points = np.flatnonzero(opens), np.cumsum(opens) - 1, courses.points(pings)
    sizes = np.bincount(minute)
    centres = np.add.reduceat(points, firsts) / sizes[:, None]
    # The way that the bus goes in each minute, from the minutes beside it under the same sign-on.
    steps = np.diff(centres, axis=0) * (np.diff(pings["sign_on"][firsts]) == 0)[:, None]
    heading = np.pad(steps, ((1, 0), (0, 0))) + np.pad(steps, ((0, 1), (0, 0)))
    order = np.lexsort(((points * heading[minute]).sum(axis=1), minute))
    radius = np.maximum.reduceat(np.hypot(*(points - centres[minute]).T), firsts)
    one_bus = (radius <= 30 * _BRISK * (sizes - 1) / sizes)[minute] & ~exact[pings["vehicle"]]
    pings = pings.take(order)
    pings["time"] += one_bus * 60 * (np.arange(len(pings)) - firsts[minute]) / sizes[minute]
    return pings


def _shared(pings: np.ndarray, courses: Courses) -> np.ndarray:
    """The vehicles whose positions keep leaping or turning back, as those of two buses would."""
    steps, seconds = np.diff(courses.points(pings), axis=0), np.diff(pings["time"])
    metres, vehicles = np.hypot(*steps.T), pings["vehicle"][1:]
    moves = (np.diff(pings["vehicle"]) == 0) & (metres > _NOISE) & (seconds <= LONGEST_GAP)
    clashes = moves & (metres > _NOISE + kernels.FASTEST * seconds)
    turns = np.einsum("ij,ij->i", steps[1:], steps[:-1]) < -0.5 * metres[1:] * metres[:-1]
    clashes[1:] |= turns & moves[1:] & moves[:-1]
    rows = np.flatnonzero(clashes)
    first, last = rows[: 1 - _CLASHES], rows[_CLASHES - 1 :]
    return np.unique(vehicles[last[(last - first < _AMONG) & (vehicles[first] == vehicles[last])]])


def _part_shared(pings: np.ndarray, courses: Courses) -> np.ndarray:
    """Part the buses under one id: by their trips, and where that is not enough by their tracks."""
    if not (rows := np.isin(pings["vehicle"], _shared(pings, courses))).any():
        return pings
    pings["vehicle"][rows] = pings["vehicle"].max() + 1 + pings["sign_on"][rows]
    pings = _in_order(pings)
    for vehicle in _shared(pings, courses):
        places = np.flatnonzero(pings["vehicle"] == vehicle)
        own, buses = pings[places], np.zeros(len(places), np.int64)
        speeds, followed = np.zeros((len(own), 2)), np.zeros(len(own), bool)
        kernels.follow_buses(courses.points(own), own["time"].copy(), buses, speeds, followed)
        pings["vehicle"][places] = pings["vehicle"].max() + 1 + buses
    return _in_order(pings)


def _frozen(pings: np.ndarray, courses: Courses) -> np.ndarray:
    """An old position under a new time. Unlike a bus that stood, it then leaps ahead."""
    metres = np.hypot(*np.diff(courses.points(pings), axis=0).T)
    same_bus = np.diff(pings["vehicle"]) == 0
    again = np.r_[False, same_bus & (metres == 0)]
    speeds = np.where(same_bus, metres, 0) / np.diff(pings["time"]).clip(1e-3)
    if not again.any() or not speeds.any():
        return np.zeros(len(pings), bool)
    speed_into, firsts = np.r_[0, speeds, 0, 0], np.flatnonzero(~again)
    nexts = np.r_[firsts[1:], len(pings)]
    usual = np.maximum(speed_into[firsts], speed_into[nexts + 1])
    # A bus that pulls away from one red light to the next is quicker than before and after, too.
    leaps = speed_into[nexts] > _CATCHING_UP * usual.clip(np.quantile(speeds[speeds > 0], 0.75))
    return again & leaps[np.cumsum(~again) - 1]
