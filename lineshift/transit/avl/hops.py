"""From trips to the time that buses took on each link in each step."""

from collections import Counter

import numpy as np
import pandas as pd

from lineshift.transit.avl.causes import NO_LINK, OUTSIDE, UNTIMED
from lineshift.transit.avl.coarse_clocks import clock_ticks, evened, within_a_tick
from lineshift.transit.avl.layover_hops import VisitTimes, layover_hops
from lineshift.transit.avl.network_index import NetworkIndex
from lineshift.transit.avl.performed_trips import opens_trip
from lineshift.transit.avl.settings import STEP_MINUTES, ObserveSettings
from lineshift.transit.avl.trip_identity import visit_times

USED = "used"
SHORTEST = 3  # seconds that a link takes at least, as in an import
_KINDS = {"step": np.int64, "link": np.int32, "seconds": np.float32, "buses": np.int32}
_SLOWEST = 5  # times a link's own time; a long link may pass `max_minutes` by this much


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
    visits = _without_repeats(visits, 60 * settings.layover_minutes, account)
    if not len(visits):
        return pd.DataFrame({name: np.zeros(0, kind) for name, kind in _KINDS.items()})
    calls = _calls_of(visits, index, 60 * settings.layover_minutes)
    link = index.link_between(_before(visits["stop"]), visits["stop"])
    used, ticks = np.ones(len(visits), bool), clock_ticks(visits, calls.opens)
    for reason, dropped in _faults(visits, calls, link, ticks, index, settings, since).items():
        account[reason] += int((used & dropped).sum())
        used &= ~dropped
    account[USED] += int(used.sum())

    middle, half_dwell = (calls.arrival + calls.departure) / 2, 30 * index.network.dwell
    leaves = np.where(calls.rests, calls.departure, middle + half_dwell)
    reaches = np.where(calls.rests, calls.arrival, middle - half_dwell)
    seconds, coarse = reaches - _before(leaves), used & (ticks > 0)
    seconds[coarse] = evened(seconds[coarse], ~_before(coarse)[coarse], SHORTEST)
    step = 60 * STEP_MINUTES
    hops = pd.DataFrame(
        {
            "step": calls.known[used] // step * step,
            "link": link[used],
            "seconds": seconds[used],
            "buses": 1,
        }
    )
    return hops.groupby(["step", "link"], as_index=False).sum().astype(_KINDS)


def _before(values: np.ndarray) -> np.ndarray:
    """For each visit, the value of the one before."""
    return np.roll(values, 1)


def _calls_of(visits: np.ndarray, index: NetworkIndex, layover: float) -> VisitTimes:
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
    return VisitTimes(arrival, departure, opens, starts, ends, rests, known)


def _faults(
    visits: np.ndarray,
    calls: VisitTimes,
    link: np.ndarray,
    ticks: np.ndarray,
    index: NetworkIndex,
    settings: ObserveSettings,
    since: float,
) -> dict[str, np.ndarray]:
    """By reason, the visits whose hop cannot be used. The first reason that applies counts."""
    arrival, departure, opens = calls.arrival, calls.departure, calls.opens
    nominal, moving = 60 * index.network.nominal[link], arrival - _before(departure)
    backward = (departure < arrival) & (departure <= arrival - ticks) & ~calls.rests
    lost_start = (_before(visits["stop"]) < 0) | np.isnan(moving)
    no_time = (moving <= 0) & ~opens
    no_time &= ~within_a_tick(np.where(opens, np.nan, moving), nominal, ticks)
    too_slow = moving > np.maximum(60 * settings.max_minutes, _SLOWEST * nominal)
    layover = layover_hops(visits, calls, nominal, index, 60 * settings.layover_minutes)
    at_an_end = _before(calls.starts) | calls.ends
    return {
        OUTSIDE: calls.known < since,
        "at a stop that the network lacks": visits["stop"] < 0,
        UNTIMED: np.isnan(arrival),
        "the first visit of a trip": opens,
        "after a visit with no time or no known stop": lost_start,
        "after a gap in the sequence": _after_gap(visits["sequence"], opens),
        NO_LINK: link < 0,
        "a hop in no time or less": no_time | backward | _before(backward),
        "a hop too fast": 3.6 * index.least_metres[link] > settings.max_kmh * (moving + ticks),
        "a layover at a terminal": layover & (at_an_end | ~too_slow),
        "a hop too slow": too_slow,
    }


def _without_repeats(visits: np.ndarray, layover: float, account: Counter[str]) -> np.ndarray:
    """Calls in a row at one stop are one call, the first, as they are in an import.

    If the last is over `layover` seconds later, the bus rested there until then.
    """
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
    came, left = visit_times(kept), np.fmax(visits["arrival"], visits["departure"])
    left = left[~np.roll(again, -1)]
    rested = np.roll(again, -1)[~again] & (left - came > layover)
    kept["arrival"][rested], kept["departure"][rested] = came[rested], left[rested]
    return kept


def _after_gap(sequence: np.ndarray, opens: np.ndarray) -> np.ndarray:
    """TIDES counts in ones. Records that count in tens, as a feed may, have no gaps for that."""
    steps = np.where(opens, np.nan, np.diff(sequence, prepend=0))
    sizes, counts = np.unique(steps[np.isfinite(steps)], return_counts=True)
    if not len(sizes) or (sizes[0] > 1 and counts.max() < counts.sum() / 2):
        return np.zeros(len(sequence), bool)  # they follow no rule, so they show no gap
    return steps > (1 if sizes[0] == 1 and 4 * counts[0] > counts.max() else sizes[counts.argmax()])
