"""Departures moved as little as will let trips start on time, as a linear programme."""

from dataclasses import dataclass

import numpy as np

from optimization.timetables.layover import Readiness
from optimization.timetables.limits import Limits, whole_minutes
from optimization.timetables.schedule import Schedule


@dataclass(frozen=True)
class MoveCosts:
    """What a minute costs, in the units of `Readiness.weights`.

    Attributes:
        moved: Of one departure's distance from today's.
        headway: Of change in the time between two trips of a route and direction.
        overlap: By which a bus cannot make its next trip even on paper.
    """

    moved: float = 0.2
    headway: float = 0.3
    overlap: float = 1000.0


def with_layover(schedule: Schedule, ready: Readiness, limits: Limits, most: int) -> Schedule:
    """The schedule with each trip moved by whole minutes, `most` at most, from today's time.

    Every row bounds a difference of two moves by a whole number, so HiGHS's optimum is whole too.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    trips, prices = schedule.trips, MoveCosts()
    count, starts = len(trips), trips.starts
    (before, after), (ahead, behind) = schedule.turns.T, trips.headways.T
    allowed = starts[after] - starts[before] - limits.gaps(schedule.turns)
    # Each part: move[second] - move[first] should be so many minutes at least, or cost so much.
    parts = [
        (before, after, whole_minutes(needed[before] - allowed), weight)
        for needed, weight in (
            *zip(*ready, strict=True),
            (limits.shortest(schedule), prices.overlap),
        )
    ]
    headways, even = (starts[behind] - starts[ahead]) // 60, np.zeros(len(ahead))
    parts += [
        (ahead, behind, even, prices.headway),
        (behind, ahead, even, prices.headway),
        (ahead, behind, -(headways // 2), prices.overlap / 10),  # no headway is halved
    ]
    first, second, least = (np.concatenate([part[at] for part in parts]) for at in range(3))
    costs = np.concatenate([np.full(len(part[0]), part[3]) for part in parts])
    earliest, latest = limits.bounds(most)
    binds = least > earliest[second] - latest[first]
    first, second, least, costs = (each[binds] for each in (first, second, least, costs))
    if not (least > 0).any():
        return schedule.shifted(starts - schedule.starts)
    moves = sparse.eye_array(count, format="csr")
    difference = moves[first] - moves[second]
    # The variables: minutes later, minutes earlier, and each row's shortfall.
    solution = linprog(
        np.concatenate([np.full(2 * count, prices.moved), costs]),
        A_ub=sparse.hstack([difference, -difference, -sparse.eye_array(len(costs))]),
        b_ub=-least,
        bounds=[
            (0, most) for most in (*latest.tolist(), *(-earliest).tolist(), *[None] * len(costs))
        ],
        method="highs-ds",
    )
    if not solution.success:
        raise RuntimeError(f"HiGHS found no departures: {solution.message}")
    minutes = np.round(solution.x[:count] - solution.x[count : 2 * count])
    return schedule.shifted(starts + 60 * minutes - schedule.starts)
