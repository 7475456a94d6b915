"""A simulation against a plain compiled connection scan, and one change against a simulation."""

from contextlib import closing
from pathlib import Path

import numba
import numpy as np

from benchmarks.jams import CASES, imported, in_the_jam
from benchmarks.measuring import header, row, side_by_side, spread
from lineshift.transit.schedule.arrays import Walks
from lineshift.transit.schedule.slot import SlotSchedule
from optimization import Rules, Settings
from optimization.simulation.connections import service_of
from optimization.simulation.driving import BusSimulation, Proposal
from optimization.simulation.kernels.layout import NEVER
from optimization.simulation.scanning import Scanners
from optimization.simulation.simulate import Crowd, draw_crowd, play
from optimization.trips.closed import ClosedLinks
from optimization.trips.hints import Hints
from optimization.trips.limits import Limits
from optimization.trips.moves import Moves
from optimization.trips.trial import Trial
from optimization.trips.ways import Ways

STARTS, SAMPLE, CHANGES = 4096, 16_384, 50


@numba.njit
def one_at_a_time(connections: np.ndarray, trips: int, walks: Walks, crowd: Crowd) -> np.ndarray:
    """The textbook scan, from each rider's start to their deadline."""
    seconds, count = np.empty(len(crowd.weights), np.int32), 0
    ready, there, alighted = np.empty((3, walks.nowhere + 1), np.int32)
    aboard, departs = np.empty(trips, np.bool_), connections["departs"].copy()
    for rider in crowd.riders:
        ready[:] = there[:] = alighted[:] = NEVER
        aboard[:] = False
        for walk in range(walks.first[rider.origin], walks.first[rider.origin + 1]):
            ready[walks.stop[walk]] = there[walks.stop[walk]] = rider.start + walks.seconds[walk]
        for ride in connections[np.searchsorted(departs, rider.start) :]:
            if ride.departs > rider.deadline:
                break
            if aboard[ride.trip] or ready[ride.tail] <= ride.departs:
                aboard[ride.trip] = True
                if ride.arrives < alighted[ride.head]:
                    alighted[ride.head] = ride.arrives
                    for walk in range(walks.first[ride.head], walks.first[ride.head + 1]):
                        stop, walked = walks.stop[walk], ride.arrives + walks.seconds[walk]
                        there[stop] = min(there[stop], walked)
                        ready[stop] = min(ready[stop], walked + rider.change)
        for pair in range(crowd.first_pair[rider.origin], crowd.first_pair[rider.origin + 1]):
            seconds[count] = min(there[crowd.destinations[pair]], rider.deadline) - rider.start
            count += 1
    return seconds


def some_changes(driver: BusSimulation, rng: np.random.Generator) -> tuple[Limits, list[Proposal]]:
    """Random moves of the search that keep the limits."""
    limits = Limits(driver, driver.usual, Settings(), ClosedLinks(driver.hour, Rules()))
    moves = Moves(
        limits, Ways(driver.hour.operations, driver.times, limits.closed.links), Hints(), rng
    )
    proposals: list[Proposal] = []
    while len(proposals) < CHANGES:
        proposal = driver.propose(limits.workings, moves.draw()() or {})
        if proposal.lost and not limits.breach(proposal):
            proposals.append(proposal)
    return limits, proposals


def compare(name: str, folder: Path) -> None:
    """A row for one feed, on one thread."""
    operations, times = in_the_jam(name, folder)
    driver = BusSimulation(
        SlotSchedule(operations, operations.slot(CASES[name].slot)), times, hours_before=4
    )
    walks, rng = operations.platforms.walks, np.random.default_rng(0)
    service = service_of(driver.all_driven(driver.usual))
    crowd = draw_crowd(operations.network, walks.nowhere, STARTS, rng)
    limits, proposals = some_changes(driver, rng)
    with closing(Scanners(walks, threads=1)) as scanners:
        trial = Trial(driver, limits.workings, [SAMPLE], scanners, rng, searching=True)
        sample = draw_crowd(operations.network, walks.nowhere, SAMPLE, rng)
        tasks = {
            "plain": lambda: one_at_a_time(service.usual, len(service.dropped), walks, crowd),
            "lanes": lambda: play(crowd, service, scanners),
            "whole": lambda: play(sample, service, scanners),
            "changes": lambda: [trial.worth(proposal) for proposal in proposals],
        }
        np.testing.assert_array_equal(tasks["plain"](), tasks["lanes"]())
        seconds = {key: np.array(value) for key, value in side_by_side(tasks, rounds=5).items()}
    change = seconds["changes"] / CHANGES
    row(
        name,
        f"{1e3 * np.median(seconds['plain']):.0f}",
        f"{1e3 * np.median(seconds['lanes']):.1f}",
        spread(seconds["plain"] / seconds["lanes"], 0),
        f"{1e3 * np.median(change):.1f}",
        spread(seconds["whole"] / change, 0),
    )


if __name__ == "__main__":
    header(
        "Feed",
        "Plain scan, ms",
        "lineshift, ms",
        "Times as fast",
        "One change, ms",
        "Times as fast as a simulation",
    )
    for case in CASES:
        with imported(case) as network:
            compare(case, network)
