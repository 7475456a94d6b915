"""Riders played one origin and one start at a time, by a plain connection scan."""

from itertools import pairwise

import numba
import numpy as np

from tests.refereeing.reading import metres

WALK_METRES, WALK_METRES_A_SECOND = 400, 80 / 60
CHANGE, LONGEST, MUCH_LATER = 60, 180 * 60, 15 * 60  # seconds
FIRST_START, LAST_START = -3600, 3 * 3600

CONNECTION = np.dtype(
    [
        ("departure", "f8"),
        ("arrival", "f8"),
        ("trip", "i4"),
        ("tail", "i4"),
        ("head", "i4"),
        ("boards", "?"),
        ("alights", "?"),
    ],
    align=True,
)


@numba.njit(cache=True)
def trip_seconds(connections, trips, near, walks, origin, start):
    """From one stop to each. `near[stop]` lists the stops within a walk, itself first, then -1."""
    arrived = np.full(len(near), start + LONGEST)
    can_board = np.full(len(near), np.inf)
    by_bus = np.full(len(near), np.inf)
    aboard = np.zeros(trips, np.bool_)
    for other in near[origin]:
        if other >= 0:
            arrived[other] = can_board[other] = start + walks[origin, other]
    for hop in connections:
        if hop.departure > start + LONGEST:
            break
        if hop.boards and can_board[hop.tail] <= hop.departure:
            aboard[hop.trip] = True
        if aboard[hop.trip] and hop.alights and hop.arrival < by_bus[hop.head]:
            by_bus[hop.head] = hop.arrival
            for other in near[hop.head]:
                if other < 0:
                    break
                there = hop.arrival + walks[hop.head, other]
                arrived[other] = min(arrived[other], there)
                can_board[other] = min(can_board[other], there + CHANGE)
    return arrived - start


class Riders:
    """The network's demand, setting out from each stop at so many evenly spaced times."""

    def __init__(self, streets, starts):
        self.place = {stop: number for number, stop in enumerate(streets.points)}
        self.stop_of = streets.stop_of
        points, size = list(streets.points.values()), len(self.place)
        distances = np.array([[metres(one, other) for other in points] for one in points])
        self.walks = distances / WALK_METRES_A_SECOND
        self.near = np.argsort(distances, axis=1, kind="stable")
        self.near[np.sort(distances, axis=1) > WALK_METRES] = -1
        self.demand = np.zeros((size, size))
        for (origin, destination), trips in streets.demand.items():
            self.demand[self.place[origin], self.place[destination]] += trips
        # Each origin has its own phase, so that the starts do not fall in step with a headway.
        self.step = (LAST_START - FIRST_START) / starts
        phases = np.random.default_rng(0).random((size, 1))
        self.starts = FIRST_START + self.step * (np.arange(starts) + phases)

    def connections(self, runs):
        rows = []
        for number, run in enumerate(runs):
            calls = [call for call in run.calls if self.stop_of.get(call.platform) in self.place]
            for here, there in pairwise(calls):
                if FIRST_START <= here.departure <= LAST_START + LONGEST:
                    ends = [self.place[self.stop_of[call.platform]] for call in (here, there)]
                    rows.append(
                        (here.departure, there.arrival, number, *ends, here.boards, there.alights)
                    )
        return np.array(sorted(rows, key=lambda row: row[0]), dtype=CONNECTION)

    def play(self, runs):
        """For each origin with riders, the seconds from each start to each of their
        destinations."""
        connections = self.connections(runs.values())
        departures = connections["departure"].copy()
        for origin in np.flatnonzero(self.demand.any(axis=1)):
            wanted, rows = np.flatnonzero(self.demand[origin]), []
            for start in self.starts[origin]:
                ahead = connections[departures.searchsorted(start) :]
                found = trip_seconds(ahead, len(runs), self.near, self.walks, origin, start)
                rows.append(found[wanted])
            yield origin, wanted, np.array(rows)

    def compare(self, usual, new):
        """Percent saved, percent much later, and passenger-hours saved."""
        saved = in_slot = much_later = 0.0
        for (origin, wanted, before), (_, _, after) in zip(
            self.play(usual), self.play(new), strict=True
        ):
            riders = self.demand[origin, wanted] * self.step / 3600
            of_slot = (self.starts[origin] >= 0) & (self.starts[origin] < 3600)
            saved += ((before - after) * riders).sum()
            in_slot += (before[of_slot] * riders).sum()
            much_later += ((after - before >= MUCH_LATER - 1e-6) * riders).sum()
        return 100 * saved / in_slot, 100 * much_later / self.demand.sum(), saved / 3600
