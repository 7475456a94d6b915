"""Rides between stops, fitted trip by trip to the counts of who got on and off.

At each stop, everyone aboard is equally likely to get off. That is the closed form of iterative
proportional fitting from an even seed over a trip's forward pairs.
"""

import datetime
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from lineshift.transit.avl.network_index import NetworkIndex
from lineshift.transit.avl.performed_trips import opens_trip
from lineshift.transit.avl.trip_identity import visit_times

COUNTED = "trips with counts"
BOARDINGS = "boardings"
_MOST_AT_A_STOP = 1000
_BAYS = 300  # metres between a terminal's stops for arriving and for leaving, at most
_OVERLAP = 300  # seconds by which the records of a bus's two trips may overlap
_LONGEST_LAYOVER = 2 * 3600  # seconds through which riders are taken to wait on board


def fit_rides(
    visits: np.ndarray, index: NetworkIndex, since: float, account: Counter[str]
) -> pd.DataFrame:
    """One day's `rides` by the `hour` of boarding, `origin` and `destination`.

    Trips without usable counts are taken to be like the others between the same two ends.
    """
    opens = opens_trip(visits)
    trip, firsts = np.cumsum(opens) - 1, np.flatnonzero(opens)
    closes = np.roll(opens, -1)
    counts = np.column_stack([visits["boardings"], visits["alightings"]]).astype(np.float64)
    absurd = np.bincount(trip, ((counts < 0) | (counts > _MOST_AT_A_STOP)).any(axis=1)) > 0
    blank = np.bincount(trip, ~np.isnan(counts[:, 0])) == 0
    counted = ~absurd & ~blank
    ons, offs = np.where(counted[trip, None], np.nan_to_num(counts), 0).T
    if not offs.any():
        account["trips on days without alightings"] += len(firsts)
        return _summed([])
    account[COUNTED] += int(counted.sum())
    account["trips without counts"] += int((blank & ~absurd).sum())
    account["trips with an impossible count"] += int(absurd.sum())
    ending, beginning = _turnarounds(visits, firsts, counted, index)
    account["boardings at a last stop that ride on the next trip"] += round(ons[ending].sum())
    ons[beginning] += ons[ending]
    offs[ending] += offs[beginning]
    ons[ending] = 0
    offs = np.where(opens, 0, offs)
    unknown = (np.bincount(trip, offs) == 0) & (np.bincount(trip, ons) > 0)
    account["of those with counts, trips on which nobody got off"] += int(unknown.sum())
    # Their riders get off where others did that day.
    others = np.bincount(visits["stop"] + 1, offs)[visits["stop"] + 1]
    offs = np.where(unknown[trip] & ~opens, others, offs)
    ends = [visits["stop"][firsts], visits["stop"][closes]]
    sampled = pd.Series(counted).groupby(ends).transform("mean").to_numpy()
    weight = 1 / np.where(counted, sampled, 1)

    times = pd.Series(np.fmax(visits["departure"], visits["arrival"]))
    times = times.groupby(trip).ffill().groupby(trip).bfill().to_numpy()
    hours = clock_hours(times, index.zone)
    boarding = ~closes & (hours >= 0) & (times >= since)
    account[BOARDINGS] += round(ons.sum())
    account["boardings at a last stop, or at no time"] += round(ons[~boarding].sum())
    ons = np.where(closes, 0, ons)
    shares = _alighting_shares(ons, offs, trip, firsts)
    shares[closes] = 1
    stop, parts, lost = visits["stop"], [], 0.0
    for origins, destinations, riders in _flows(np.where(boarding, ons, 0), shares):
        start, end = stop[origins], stop[destinations]
        kept = (start >= 0) & (end >= 0) & (start != end)
        lost += riders[~kept].sum()
        keys = pair_keys(hours[origins], start, end)
        parts.append((keys[kept], (riders * weight[trip[origins]])[kept]))
    account["boardings for an unknown stop, or their own"] += round(lost)
    return _summed(parts)


def _turnarounds(
    visits: np.ndarray, firsts: np.ndarray, counted: np.ndarray, index: NetworkIndex
) -> tuple[np.ndarray, np.ndarray]:
    """The last visit of each counted trip that its bus follows with another, and that one's first.

    A counter changes trips at some moment of the layover, so either may hold the other's riders.
    """
    lasts = np.r_[firsts[1:], len(visits)] - 1
    vehicles, times = np.maximum.reduceat(visits["vehicle"], firsts), visit_times(visits)
    order = np.lexsort((times[firsts], vehicles))
    earlier, later = order[:-1], order[1:]
    rest = times[firsts[later]] - times[lasts[earlier]]
    follows = (vehicles[earlier] == vehicles[later]) & (vehicles[later] > 0)
    follows &= counted[earlier] & counted[later] & (rest > -_OVERLAP) & (rest <= _LONGEST_LAYOVER)
    # A bus that goes elsewhere for its next trip takes nobody there.
    follows &= (
        index.metres_between(visits["stop"][lasts[earlier]], visits["stop"][firsts[later]]) <= _BAYS
    )
    return lasts[earlier[follows]], firsts[later[follows]]


def clock_hours(seconds: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
    """The hour on the local clock of each Unix time, or -1."""
    quarters, codes = np.unique(seconds // 900 * 900, return_inverse=True)
    hours = pd.to_datetime(quarters, unit="s", utc=True).tz_convert(zone).hour
    return np.nan_to_num(hours.to_numpy(np.float64), nan=-1).astype(np.int64)[codes]


def pair_keys(hours: np.ndarray, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
    """One number for the three, which sorts as they do. A stop's number fits in 16 bits."""
    return hours.astype(np.int64) << 32 | origins.astype(np.int64) << 16 | destinations


def key_parts(keys: np.ndarray) -> dict[str, np.ndarray]:
    """The reverse of `pair_keys`."""
    return {
        "hour": (keys >> 32).astype(np.int8),
        "origin": (keys >> 16 & 0xFFFF).astype(np.int32),
        "destination": (keys & 0xFFFF).astype(np.int32),
    }


def sum_by_key(parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys of some (keys, values), in order, and the sum of each."""
    keys = np.concatenate([np.zeros(0, np.int64), *(keys for keys, _ in parts)])
    values = np.concatenate([np.zeros(0), *(values for _, values in parts)])
    distinct, codes = np.unique(keys, return_inverse=True)
    return distinct, np.bincount(codes, values).astype(np.float64)


def _summed(parts: list[tuple[np.ndarray, np.ndarray]]) -> pd.DataFrame:
    keys, rides = sum_by_key(parts)
    return pd.DataFrame({**key_parts(keys), "rides": rides.astype(np.float32)})


def _alighting_shares(
    ons: np.ndarray, offs: np.ndarray, trip: np.ndarray, firsts: np.ndarray
) -> np.ndarray:
    """The share of those aboard who get off at each visit.

    The alightings still to come are scaled to the riders who have still to get off. So they are
    scaled evenly to the trip's boardings, unless more would get off than are aboard.
    """
    lengths = np.bincount(trip)
    riders_left, offs_left = np.bincount(trip, ons), np.bincount(trip, offs)
    aboard, shares = np.zeros(len(firsts)), np.zeros(len(ons))
    running = np.arange(len(firsts))
    for place in range(lengths.max()):
        running = running[lengths[running] > place]
        rows = firsts[running] + place
        wanting = offs[rows] * riders_left[running] / np.maximum(offs_left[running], 1e-9)
        leaving = np.clip(wanting, 0, aboard[running])
        shares[rows] = leaving / np.maximum(aboard[running], 1e-12)
        aboard[running] += ons[rows] - leaving
        riders_left[running] -= leaving
        offs_left[running] -= offs[rows]
    return shares


def _flows(
    ons: np.ndarray, shares: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The two visits and the riders of all rides of one hop, then of two hops, and so on."""
    origins = np.flatnonzero(ons > 0)
    at, aboard = origins, ons[origins]
    while len(origins):
        at = at + 1
        leaving = aboard * shares[at]
        yield origins[leaving > 0], at[leaving > 0], leaving[leaving > 0]
        aboard = aboard - leaving
        staying = aboard > 1e-9
        origins, at, aboard = origins[staying], at[staying], aboard[staying]
