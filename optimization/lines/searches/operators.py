"""The paper's operators on lines and plans. They are blind: none looks at an objective."""

from collections import deque
from collections.abc import Iterable

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from lineshift.transit.network.plan import share_fleet
from optimization.lines.kernels.layout import BACK, BUSES, HEAD, MIRROR, OUT
from optimization.lines.kernels.plan_moves import DEPOT
from optimization.lines.riders.genome import decode_line
from optimization.lines.searches.problem import Problem
from optimization.lines.searches.repair import repair_fleet

MUTATIONS = ("insert", "delete", "reconnect")
Path = list[int]


class Operators:
    """The paper's operators, on lists of stop numbers. One that cannot act returns None."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng, self.constraints = problem, rng, problem.model.constraints
        roads, network = problem.model.roads, problem.network
        # The open links out of each stop with their times: all of them, and those that can be
        # driven back too.
        self.ways = [[dict[int, float]() for _ in network.stops] for _ in range(2)]
        for link, (tail, head) in enumerate(network.links.tolist()):
            if not roads.closed[link]:
                for both_ways in range(1 + (roads.reverse[link] >= 0)):
                    self.ways[both_ways][tail][head] = float(roads.time[link])
        self.free = np.flatnonzero(~self.constraints.fixed).tolist()

    def below(self, count: int) -> int:
        """A random whole number from 0 up to, and not including, `count`."""
        return int(self.rng.random() * count)

    def grow(
        self, path: Path, size: int, both_ways: bool = True, avoid: Iterable[int] = ()
    ) -> Path:
        """Extend the path to `size` stops or a dead end. A link is taken with a weight of 1/t."""
        path, used = list(path), {*path, *avoid}
        while len(path) < size:
            options = [
                (stop, 1 / time)
                for stop, time in self.ways[both_ways][path[-1]].items()
                if stop not in used
            ]
            if not options:
                break
            path.append(self._drawn(options))
            used.add(path[-1])
        return path

    def _drawn(self, options: list[tuple[int, float]]) -> int:
        """One of the stops, with a chance in proportion to its weight."""
        ticket = self.rng.random() * sum(weight for _, weight in options)
        for stop, weight in options:
            ticket -= weight
            if ticket <= 0:
                return stop
        return stop

    def connect(
        self, head: Path, tail: Path, both_ways: bool = True, avoid: Iterable[int] = ()
    ) -> Path | None:
        """The paper's repair: join two pieces by a breadth-first search round the stops in use."""
        source, goal = head[-1], tail[0]
        parents = dict.fromkeys([*head, *tail, *avoid], source)
        del parents[goal]
        queue = deque([source] if source != goal else [])
        while queue and goal not in parents:
            stop = queue.popleft()
            for neighbour in self.ways[both_ways][stop]:
                if neighbour not in parents:
                    parents[neighbour] = stop
                    queue.append(neighbour)
        if goal not in parents:
            return None
        between = [parents[goal]]
        while between[-1] != source:
            between.append(parents[between[-1]])
        return head + between[-2::-1] + tail

    def insert(self, path: Path, both_ways: bool = True) -> Path | None:
        """Put a neighbouring stop after a stop, and repair the gap.

        Only a there-and-back line can grow at an end.
        """
        at = self.below(len(path) + 1) if both_ways else 1 + self.below(len(path) - 1)
        options = [stop for stop in self.ways[both_ways][path[max(at - 1, 0)]] if stop not in path]
        if not options:
            return None
        stop = options[self.below(len(options))]
        if at in (0, len(path)):
            return [*path[:at], stop, *path[at:]]
        return self.connect([*path[:at], stop], path[at:], both_ways)

    def delete(self, path: Path, both_ways: bool = True) -> Path | None:
        """Drop a random stop, and repair the gap."""
        if len(path) < 3:
            return None
        at = self.below(len(path)) if both_ways else 1 + self.below(len(path) - 2)
        if at in (0, len(path) - 1):
            return path[:at] + path[at + 1 :]
        return self.connect(path[:at], path[at + 1 :], both_ways, [path[at]])

    def reconnect(self, path: Path, both_ways: bool = True) -> Path | None:
        """Replace a segment by another way between its ends: a random step, then the repair."""
        start, end = sorted(self.rng.choice(len(path), 2, replace=False).tolist())
        head = self.grow(path[: start + 1], start + 2, both_ways, [*path[end:], path[start + 1]])
        return self.connect(head, path[end:], both_ways)

    def change(self, genome: np.ndarray, line: int, mutation: str) -> None:
        """Apply one of MUTATIONS to one direction of a line, in place."""
        row = genome[line]
        leg = int(row[BACK] > 0 and self.rng.random() < 0.5)
        legs = _legs(row)
        legs[leg] = getattr(self, mutation)(legs[leg], bool(row[BACK] == MIRROR)) or legs[leg]
        _write(row, legs)

    def move_bus(self, genome: np.ndarray) -> None:
        """Move one bus between two random lines.

        Where the rules allow, either may be the depot, and a line may give all that it has.
        """
        rules = self.constraints
        lines = np.flatnonzero(~rules.locked).tolist() + ([DEPOT] if rules.park else [])
        if not lines:
            return
        giver, taker = lines[self.below(len(lines))], lines[self.below(len(lines))]
        count = 1
        if giver != DEPOT:
            if genome[giver, BUSES] <= (0 if rules.suspend else 1):
                return
            if rules.suspend and self.rng.random() < 0.3:
                count = int(genome[giver, BUSES])
            genome[giver, BUSES] -= count
        if taker != DEPOT:
            genome[taker, BUSES] += count

    def mutate(self, genome: np.ndarray) -> None:
        """Change one line.

        Where the fleet is a ceiling or lines may be suspended, a bus may move instead.
        """
        kind = self.below(len(MUTATIONS) + (self.constraints.park or self.constraints.suspend))
        if kind == len(MUTATIONS) or not self.free:
            self.move_bus(genome)
        else:
            self.change(genome, self.free[self.below(len(self.free))], MUTATIONS[kind])

    def cross(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Each line comes whole, with its buses, from either parent."""
        return np.where((self.rng.random(len(one)) < 0.5)[:, None], one, other)

    def sample(self, start: np.ndarray, share: float) -> np.ndarray:
        """A plan in which about `share` of the lines are grown anew, or get a new segment."""
        genome = start.copy()
        for line in self.free:
            if self.rng.random() >= share:
                continue
            if genome[line, BACK] == MIRROR and self.rng.random() < 0.5:
                path = self.grow([self.below(len(self.ways[0]))], int(genome[line, OUT]))
                _write(genome[line], [path] if len(path) > 1 else _legs(genome[line]))
            else:
                self.change(genome, line, "reconnect")
        running = np.flatnonzero(~self.constraints.locked & (genome[:, BUSES] > 0))
        if len(running):
            fleet = self.constraints.fleet - int(genome[self.constraints.locked, BUSES].sum())
            genome[running, BUSES] = share_fleet(
                fleet, [self._cycle(line, genome[line]) for line in running.tolist()]
            )
            np.minimum(genome[:, BUSES], self.constraints.max_buses, out=genome[:, BUSES])
            repair_fleet(self.problem, genome, self.rng)
        return genome

    def _cycle(self, index: int, row: np.ndarray) -> float:
        network = self.problem.network
        line = decode_line(network, self.problem.model.roads.buses, index, row)
        return network.cycle_time(line, network.nominal, self.problem.evaluator.dwell)

    def connected(self, genome: np.ndarray) -> bool:
        """The paper's screening by union-find: every OD pair lies within one part of the plan."""
        parts = DisjointSet(range(len(self.problem.network.stops)))
        for row in genome[genome[:, BUSES] > 0]:
            for leg in _legs(row):
                for stop in leg:
                    parts.merge(leg[0], stop)
        part_of = np.array([parts[stop] for stop in parts])
        origins, destinations = part_of[self.problem.network.pairs].T
        return bool((origins == destinations).all())


def _legs(row: np.ndarray) -> list[Path]:
    """A genome's row as the stops out, and the stops back if it has its own."""
    values = row.tolist()
    turn = HEAD + values[OUT]
    return [values[HEAD:turn], *([values[turn : turn + values[BACK]]] if values[BACK] > 0 else [])]


def _write(row: np.ndarray, legs: list[Path]) -> None:
    """Put the legs into the row, unless they are too long for it."""
    stops = [stop for leg in legs for stop in leg]
    if HEAD + len(stops) <= len(row):
        row[HEAD:] = stops + [0] * (len(row) - HEAD - len(stops))
        row[OUT : OUT + len(legs)] = [len(leg) for leg in legs]
