"""Blocks in the kernels' layout, and what comes of driving them on one day."""

from collections.abc import Sequence

import numpy as np

from lineshift.transit.schedule.arrays import CALL, FIRST_START, HORIZON, Walks
from lineshift.transit.schedule.platforms import Platforms
from optimization.simulation.kernels.driving import drive_blocks, index_visits
from optimization.simulation.kernels.layout import (
    CONNECTION,
    FAR_AHEAD,
    LONG_AGO,
    TRIP,
    VISIT,
    Blocks,
    Running,
    Service,
    Traffic,
)

UNSEEN = (-1, 0, LONG_AGO, FAR_AHEAD)  # the last fields of a TRIP whose bus was not sighted


def joined(parts: Sequence[np.ndarray], dtype: np.dtype) -> np.ndarray:
    """Arrays of records, end to end. As bytes they join far faster."""
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), dtype)


def offsets(sizes: Sequence[int] | np.ndarray) -> np.ndarray:
    """Where each part begins if they lie end to end, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def assemble(
    calls: np.ndarray,
    trips: np.ndarray,
    counts: Sequence[int],
    platforms: Platforms,
    homes: np.ndarray | None = None,
) -> Blocks:
    """The blocks of buses with so many of the trips each. By default each begins at its first."""
    first_trip, first_visit = offsets(counts), offsets(trips["end"] - trips["first"])
    if homes is None:
        homes = calls["platform"][trips["first"][first_trip[:-1]]]
    return Blocks(calls, trips, first_trip, first_visit, homes.astype(np.int64), platforms.points)


def blocks_of(buses: Sequence[Sequence[np.ndarray]], platforms: Platforms) -> Blocks:
    """From each bus's trips, as arrays of CALL whose `published` counts from the slot's start.

    Every bus must have a trip.
    """
    each = [calls for bus in buses for calls in bus]
    first = offsets([len(calls) for calls in each]).tolist()
    rows = [
        (first[at], first[at + 1], calls["published"][0], at, at, *UNSEEN)
        for at, calls in enumerate(each)
    ]
    return assemble(joined(each, CALL), np.array(rows, TRIP), list(map(len, buses)), platforms)


def drive(blocks: Blocks, traffic: Traffic) -> np.ndarray:
    """The visits of all trips. Trip t has those from `blocks.first_visit[t]` to the next one's."""
    visits = np.empty(blocks.first_visit[-1], VISIT)
    drive_blocks(blocks, traffic, visits)
    return visits


def service_of(
    visits: np.ndarray, walks: Walks, earliest: int = FIRST_START, latest: int = HORIZON
) -> Service:
    """These visits, indexed for riders who travel between two moments."""
    size, stops = len(visits), walks.nowhere + 1
    running = Running(
        visits, np.empty(stops, np.int32), np.empty(size, np.int32), np.empty(size, CONNECTION)
    )
    seconds, scratch = np.empty(latest - earliest + 2, np.int32), np.empty((2, size), np.int32)
    indexed, connections = index_visits(running, earliest, seconds, scratch)
    return Service(
        running._replace(
            by_stop=running.by_stop[:indexed], connections=running.connections[:connections]
        ),
        dropped=np.zeros(visits["trip"][-1] + 1 if size else 1, np.bool_),
        extra_visits=np.empty(0, VISIT),
        first_extra=np.full(stops, -1, np.int32),
        next_extra=np.empty(0, np.int32),
        extra_connections=np.empty(0, CONNECTION),
    )
