"""Which stop visits are one bus's on one trip, where ids are shared, reused, missing or changed.

Each function takes a day's visits, and gives every visit's trip as a number.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pandas as pd

_SAME_VISIT = 60  # seconds within which two rows for one stop of a trip are one visit
_SAME_ROW = 5  # and so even under two vehicles' ids
_HANDOVER = 240  # seconds; after a longer hop, another vehicle's id is another bus
_SECONDS_A_STOP = 300  # of waiting, that speak against a trip as much as one missed stop
_LONGEST_HOP = 1800  # seconds


def visit_times(visits: np.ndarray) -> np.ndarray:
    """Each visit's first time, or NaN."""
    return np.fmin(visits["arrival"], visits["departure"])


def filled_trips(visits: np.ndarray) -> np.ndarray:
    """A visit that names no trip is of its vehicle's, for as long as the sequence rises."""
    order = np.lexsort((visits["sequence"], visit_times(visits), visits["vehicle"]))
    trips, vehicles, sequence = (visits[name][order] for name in ("trip", "vehicle", "sequence"))
    rising = np.r_[False, (vehicles[1:] == vehicles[:-1]) & (np.diff(sequence) >= 0)]
    stretch = np.cumsum(~rising) - 1
    named = np.maximum.reduceat(trips, np.flatnonzero(~rising))[stretch]
    filled = np.where(trips > 0, trips, np.where(named > 0, named, _renumbered(vehicles, stretch)))
    return filled[np.argsort(order)]


@dataclass
class _Pass:
    """One bus's pass along a trip's stops, as far as it has been put together."""

    rows: list[int] = field(default_factory=list)
    vehicles: set[int] = field(default_factory=set)
    sequence: float = -np.inf  # of its latest visit
    time: float = np.nan


def parted_trips(visits: np.ndarray, opens: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A trip for each pass under an id, and which visits are a deadhead before their trip.

    The visits are in order of trip, sequence and time; `opens` marks each trip's first.
    """
    trips, deadhead = visits["trip"].copy(), np.zeros(len(visits), bool)
    vehicles, edges = visits["vehicle"], np.r_[np.flatnonzero(opens), len(visits)]
    shared = np.r_[False, vehicles[1:] != vehicles[:-1]]
    shared[1:] |= (np.diff(visits["sequence"]) == 0) & (np.diff(visit_times(visits)) > _SAME_VISIT)
    for trip in np.unique(np.cumsum(opens)[shared & ~opens]) - 1:
        rows = slice(edges[trip], edges[trip + 1])
        own = visits[rows]
        if np.isnan(own["sequence"]).any():
            named = pd.Series(pd.factorize(own["vehicle"].copy())[0]).where(own["vehicle"] > 0)
            numbers = named.ffill().bfill().fillna(0).to_numpy()
        else:
            numbers = _pass_numbers(own)
            deadhead[rows] = _false_starts(own, numbers)
        trips[rows] = np.where(numbers > 0, _renumbered(trips[rows], numbers), trips[rows])
    return trips, deadhead


def _pass_numbers(visits: np.ndarray) -> np.ndarray:
    """In order of time, each visit joins the pass that it best continues, or else begins one."""
    times, sequences = visit_times(visits), visits["sequence"].tolist()
    vehicles = visits["vehicle"].tolist()
    reported = set(zip(vehicles, sequences, strict=True))
    passes: list[_Pass] = []
    latest: dict[float, tuple[int, _Pass]] = {}  # the last row at each sequence number

    def cost(row: int, each: _Pass) -> tuple[bool, float] | None:
        steps, waited = sequences[row] - each.sequence, times[row] - each.time
        if not vehicles[row] or not each.vehicles or vehicles[row] in each.vehicles:
            return (False, steps + waited / _SECONDS_A_STOP) if steps > 0 else None
        theirs = any((vehicle, sequences[row]) in reported for vehicle in each.vehicles)
        return (True, waited) if steps > 0 and waited <= _HANDOVER and not theirs else None

    timed = [row for row in np.argsort(times, kind="stable").tolist() if np.isfinite(times[row])]
    for row in timed:
        twin, chosen = latest.get(sequences[row], (row, _Pass()))
        same_bus = vehicles[twin] == vehicles[row] or not (vehicles[twin] and vehicles[row])
        if twin == row or times[row] - times[twin] > (_SAME_VISIT if same_bus else _SAME_ROW):
            costs = [(found, at) for at, each in enumerate(passes) if (found := cost(row, each))]
            if costs:
                chosen = passes[min(costs)[1]]
            elif twin == row or not same_bus or chosen.sequence != sequences[row]:
                passes.append(chosen := _Pass())  # otherwise the bus has not left that stop
        chosen.rows.append(row)
        chosen.vehicles |= {vehicles[row]} - {0}
        chosen.sequence, chosen.time = max(chosen.sequence, sequences[row]), times[row]
        latest[sequences[row]] = row, chosen
    numbers = np.zeros(len(visits), np.int64)
    for number, each in enumerate(passes):
        numbers[each.rows] = number
    for row in np.flatnonzero(np.isnan(times)).tolist():
        free = (
            number
            for number, each in enumerate(passes)
            if (not vehicles[row] or vehicles[row] in each.vehicles)
            and sequences[row] not in visits["sequence"][each.rows]
        )
        for number in islice(free, 1):
            numbers[row] = number
            passes[number].rows.append(row)
    return numbers


def _false_starts(visits: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """A short pass that nobody boards, after which the same bus begins the trip anew."""
    times, false = visit_times(visits), np.zeros(len(visits), bool)
    for number in range(numbers.max()):
        own, later = numbers == number, numbers == number + 1
        false[own] = (
            2 * own.sum() <= later.sum()
            and visits["vehicle"][own].max() == visits["vehicle"][later].max()
            and visits["sequence"][own].min() <= visits["sequence"][later].min()
            and np.nanmax(times[own]) < np.nanmin(times[later])
            and not (visits["boardings"][own] > 0).any()
        )
    return false


def joined_trips(visits: np.ndarray, opens: np.ndarray) -> np.ndarray:
    """A trip that takes up its vehicle's last at the very next sequence number is the same one."""
    firsts = np.flatnonzero(opens)
    heads, tails = visits[firsts], visits[np.r_[firsts[1:], len(visits)] - 1]
    trips, begins, ends = heads["trip"].copy(), visit_times(heads), visit_times(tails)
    midway = np.flatnonzero((heads["sequence"] > 1) & (heads["vehicle"] > 0) & ~heads["derived"])
    ending = defaultdict(list)
    for trip in np.flatnonzero(np.isin(tails["vehicle"], heads["vehicle"][midway])):
        ending[tails["vehicle"][trip], tails["sequence"][trip] + 1].append(trip)
    for trip in midway[np.argsort(begins[midway])]:
        for last in ending[heads["vehicle"][trip], heads["sequence"][trip]]:
            moved = tails["stop"][last] != heads["stop"][trip]
            if moved and 0 <= begins[trip] - ends[last] <= _LONGEST_HOP:
                trips[trip] = trips[last]
    return trips[np.cumsum(opens) - 1]


def _renumbered(ids: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """A new id for each pair of an id and a number."""
    return pd.util.hash_array(ids ^ pd.util.hash_array(numbers.astype(np.uint64) + np.uint64(1)))
