"""From trips to the time that buses took on each link in each step."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.transit.avl.network_index import NetworkIndex
from lineshift.transit.avl.performed_trips import opens_trip
from lineshift.transit.avl.settings import STEP_MINUTES, ObserveSettings
from lineshift.transit.avl.visits import OUTSIDE

USED = "used"
_KINDS = {"step": np.int64, "link": np.int32, "seconds": np.float32, "buses": np.int32}
_SLOWEST = 5  # times a link's own time; a long link may pass `max_minutes` by this much


class _VisitTimes(NamedTuple):
    """Each visit's two times, in Unix time, and its place in its trip."""

    arrival: np.ndarray  # the departure, where there is no other
    departure: np.ndarray
    opens: np.ndarray  # it is its trip's first record
    starts: np.ndarray  # and the trip really starts there
    ends: np.ndarray
    rests: np.ndarray  # the bus stands for more than riders need
    known: np.ndarray  # when the hop that it ends can be timed


def link_sums(
    visits: np.ndarray,
    index: NetworkIndex,
    settings: ObserveSettings,
    since: float,
    account: Counter[str],
) -> pd.DataFrame:
    """The `seconds` and `buses` of each `link` and `step` (its start, in Unix time).

    A hop runs from the middle of one dwell to the middle of the next, less the network's dwell,
    just as the importer times a link. `account` gets each visit once, by the hop that it ends.
    """
    visits = _without_repeats(visits, account)
    if not len(visits):
        return pd.DataFrame({name: np.zeros(0, kind) for name, kind in _KINDS.items()})
    calls = _calls_of(visits, index, 60 * settings.layover_minutes)
    link = index.link_between(_before(visits["stop"]), visits["stop"])
    used = np.ones(len(visits), bool)
    for reason, dropped in _faults(visits, calls, link, index, settings, since).items():
        account[reason] += int((used & dropped).sum())
        used &= ~dropped
    account[USED] += int(used.sum())

    middle, half_dwell = (calls.arrival + calls.departure) / 2, 30 * index.network.dwell
    leaves = np.where(calls.rests, calls.departure, middle + half_dwell)
    reaches = np.where(calls.rests, calls.arrival, middle - half_dwell)
    step = 60 * STEP_MINUTES
    hops = pd.DataFrame(
        {
            "step": calls.known[used] // step * step,
            "link": link[used],
            "seconds": (reaches - _before(leaves))[used],
            "buses": 1,
        }
    )
    return hops.groupby(["step", "link"], as_index=False).sum().astype(_KINDS)


def _before(values: np.ndarray) -> np.ndarray:
    """For each visit, the value of the one before."""
    return np.roll(values, 1)


def _calls_of(visits: np.ndarray, index: NetworkIndex, layover: float) -> _VisitTimes:
    """A bus that stands for over `layover` seconds is resting."""
    opens = opens_trip(visits)
    arrival = np.where(np.isnan(visits["arrival"]), visits["departure"], visits["arrival"])
    departure = np.where(np.isnan(visits["departure"]), arrival, visits["departure"])
    # A trip's records may also begin or end on its way, as they do while it is still running.
    terminal = index.terminal[visits["stop"]]
    starts, ends = opens & (terminal | ~(visits["sequence"] > 1)), np.roll(opens, -1) & terminal
    rests = starts | ends | (departure - arrival > layover)
    # A hop is known when the bus leaves again, or has stood long enough to be resting.
    known = np.where(ends, arrival, np.clip(departure, arrival, arrival + layover))
    return _VisitTimes(arrival, departure, opens, starts, ends, rests, known)


def _faults(
    visits: np.ndarray,
    calls: _VisitTimes,
    link: np.ndarray,
    index: NetworkIndex,
    settings: ObserveSettings,
    since: float,
) -> dict[str, np.ndarray]:
    """By reason, the visits whose hop cannot be used. The first reason that applies counts."""
    arrival, departure, opens = calls.arrival, calls.departure, calls.opens
    nominal, moving = 60 * index.network.nominal[link], arrival - _before(departure)
    backward = (departure < arrival) & ~calls.rests
    lost_start = (_before(visits["stop"]) < 0) | np.isnan(moving)
    # Where a trip's visits have one time each, a layover cannot be told from the hop beside it.
    two_times = pd.Series(departure > arrival).groupby(np.cumsum(opens)).transform("any").to_numpy()
    unsure = _before(calls.starts & ~(two_times & np.isfinite(visits["departure"])))
    unsure |= calls.ends & ~(two_times & np.isfinite(visits["arrival"]))
    return {
        OUTSIDE: calls.known < since,
        "at a stop that the network lacks": visits["stop"] < 0,
        "no time, or one far from its service date": np.isnan(arrival),
        "the first visit of a trip": opens,
        "after a visit with no time or no known stop": lost_start,
        "after a gap in the sequence": _after_gap(visits["sequence"], opens),
        "a hop that is no link": link < 0,
        "a hop in no time or less": (moving <= 0) | backward | _before(backward),
        "a hop too fast": 3.6 * index.least_metres[link] > settings.max_kmh * moving,
        "a layover at a terminal": unsure & (moving > 2 * nominal + 60 * settings.layover_minutes),
        "a hop too slow": moving > np.maximum(60 * settings.max_minutes, _SLOWEST * nominal),
    }


def _without_repeats(visits: np.ndarray, account: Counter[str]) -> np.ndarray:
    """Calls in a row at one stop are one call, the first, as they are in an import."""
    again = ~opens_trip(visits) & (visits["stop"] >= 0)
    again[1:] &= np.diff(visits["stop"]) == 0
    account["the same stop again"] += int(again.sum())
    if not again.any():
        return visits
    # The sequence closes up, so that no gap is seen where they were.
    steps = np.diff(visits["sequence"], prepend=0)
    closed = pd.Series(np.where(again, steps, 0)).groupby(np.cumsum(opens_trip(visits))).cumsum()
    kept = visits[~again]
    kept["sequence"] -= closed.to_numpy()[~again]
    return kept


def _after_gap(sequence: np.ndarray, opens: np.ndarray) -> np.ndarray:
    """TIDES counts in ones. Records that count in tens, as a feed may, have no gaps for that."""
    steps = np.where(opens, np.nan, np.diff(sequence, prepend=0))
    sizes, counts = np.unique(steps[np.isfinite(steps)], return_counts=True)
    if not len(sizes) or (sizes[0] > 1 and counts.max() < counts.sum() / 2):
        return np.zeros(len(sequence), bool)  # they follow no rule, so they show no gap
    return steps > (1 if sizes[0] == 1 and 4 * counts[0] > counts.max() else sizes[counts.argmax()])
