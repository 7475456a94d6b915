"""One redesign problem, compiled into arrays: genomes in, scores out."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lineshift import limits
from lineshift.resources import cores
from lineshift.transit.network.link_table import Times
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Line, Plan, ScoredPlan
from optimization.lines.kernels.layout import (
    BUSES,
    CHANGE,
    COST,
    FIRST,
    HEAD,
    MEAN,
    SCORE_SIZE,
    Buses,
    Constraints,
    Demand,
    Model,
    Work,
    make_work,
)
from optimization.lines.kernels.scoring import measure_lines, screen_plan
from optimization.lines.riders.built_in import CompiledRiders
from optimization.lines.riders.genome import (
    decode_line,
    encode,
    encode_line,
    owned_links,
    stop_count,
    units_of,
)
from optimization.lines.riders.protocol import RiderModel
from optimization.lines.riders.tiles import tiled_demand
from optimization.lines.riders.walks import walks_within
from optimization.lines.scoring.evaluator import Evaluator
from optimization.lines.scoring.faults import check_rules, closed_links
from optimization.settings import Settings

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_WORTH_A_THREAD = 200_000  # sweep steps, about half a millisecond
_ACROSS_METRES = 150  # between the stop at which a line arrives and the one from which it leaves
STRATEGY_EFFORT = 4  # how many times as long first-bus riders take to route


class LineMeasures(NamedTuple):
    """What is known of each line of a genome without routing any trip."""

    cost: np.ndarray  # its part of Z2
    broken: np.ndarray  # how far it breaks the rules


class Problem:
    """A network, link times and settings as the searches see them. `close` it after use.

    Every score comes from `riders`, by default the one-line model.
    """

    def __init__(
        self, network: Network, times: Times, settings: Settings, riders: RiderModel | None = None
    ) -> None:
        self.network, self.settings = network, settings
        self.evaluator = evaluator = Evaluator(network, times, settings.service, riders)
        check_rules(evaluator, settings)
        roads = evaluator.roads._replace(closed=closed_links(network, settings.rules))
        constraints = _constraints(network, settings, roads.buses)
        self.model = Model(roads, _demand(evaluator, settings), constraints, evaluator.inbound)
        self.is_compiled = isinstance(evaluator.riders, CompiledRiders)
        self.original = self.model.constraints.original
        self.threads = settings.threads or cores()
        # What a full evaluation costs: roughly the steps of one sweep of the plan for all origins.
        blocks = len(self.model.demand.first) - 1
        self.effort = blocks * sum(len(line.hops) for line in network.original)
        if roads.by_strategies:
            self.effort *= STRATEGY_EFFORT
        self._local = threading.local()
        self._pool = ThreadPoolExecutor(self.threads)
        self._lines: dict[tuple[int, bytes], Line] = {}

    def close(self) -> None:
        """End the worker threads."""
        self._pool.shutdown()

    def scratch(self, make: Callable[[Model], Outcome]) -> Outcome:
        """What `make` builds, once for each thread."""
        kept: dict[Any, Any] = vars(self._local)
        if make.__name__ not in kept:
            kept[make.__name__] = make(self.model)
        return kept[make.__name__]

    @property
    def work(self) -> Work:
        """This thread's scratch space for scoring."""
        return self.scratch(_scoring_work)

    def spread(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Run the task on each item over the cores. The results keep the items' order."""
        each = self._pool.map if min(self.threads, len(items)) > 1 else map
        return list(each(task, items))

    def score(self, genomes: np.ndarray, thorough: bool = False) -> np.ndarray:
        """A row of scores for each genome.

        Unless `thorough`, a plan that breaks a rule gets only its BROKEN.
        """
        genomes, scores = np.ascontiguousarray(genomes), np.zeros((len(genomes), SCORE_SIZE))
        shares = min(
            self.threads,
            max(len(genomes) * self.effort * 4 // _WORTH_A_THREAD, 1),
            max(len(genomes), 1),
        )
        cuts = np.linspace(0, len(genomes), shares + 1).astype(int)

        def share(part: slice) -> None:
            riders = self.evaluator.riders
            riders.score_genomes(self.model, genomes[part], self.work, scores[part], thorough)

        self.spread(share, [slice(*cut) for cut in zip(cuts, cuts[1:], strict=False)])
        return scores

    def measure_lines(self, genome: np.ndarray) -> LineMeasures:
        """Each line's part of Z2, and how far it breaks the rules."""
        cost, broken = np.zeros(len(genome)), np.zeros(len(genome))
        measure_lines(self.model, genome, self.work, cost, broken)
        return LineMeasures(cost, broken)

    def overlap(self, genome: np.ndarray) -> float:
        """The share of links in common with the original, 1 - Z3, found without routing."""
        return 1 - screen_plan(self.model, genome, self.work)

    def decode(self, genome: np.ndarray) -> Plan:
        """The plan of the lines that have buses, each facing the way its original does."""
        lines = []
        for index in np.flatnonzero(genome[:, BUSES]).tolist():
            key = (index, genome[index].tobytes())
            if key not in self._lines:
                before = self.network.original.lines[index]
                line = decode_line(self.network, self.model.roads.buses, index, genome[index])
                self._lines[key] = line.facing(before)
            lines.append(self._lines[key])
        return Plan(tuple(lines))

    def scored(self, genome: np.ndarray, score: np.ndarray) -> ScoredPlan:
        """A genome and its row of scores, as users see them."""
        z1, z2, z3, mean = score[[FIRST, COST, CHANGE, MEAN]].tolist()
        return ScoredPlan(self.decode(genome), z1, z2, z3, mean)

    def encode(self, plan: Plan) -> np.ndarray:
        """The nearest genome: a line that this problem cannot hold keeps its original stops."""
        genome, lines, rules = self.original.copy(), plan.by_name, self.model.constraints
        for index, before in enumerate(self.network.original):
            line = lines.get(before.name)
            if rules.locked[index]:
                continue
            if line is None:
                genome[index, BUSES] = 0
                continue
            units = units_of(self.model.roads.buses, index, line)
            if rules.fixed[index] or not self._holds(line, before):
                genome[index, BUSES] = units
            else:
                genome[index] = encode_line(self.network, line, units, genome.shape[1])
        return genome

    def _holds(self, line: Line, before: Line) -> bool:
        """Whether a genome has room for the line, as a version of the original's `before`."""

        def shape(of: Line) -> object:
            return of.return_stops is None or [(leg[0], leg[-1]) for leg in of.legs]

        drivable = len(line.stops) >= 2 and all(hop in self.network.link_index for hop in line.hops)
        return (
            drivable
            and shape(line) == shape(before)
            and HEAD + stop_count(line) <= self.original.shape[1]
        )


def _scoring_work(model: Model) -> Work:
    return make_work(model.roads, *model.constraints.original.shape)


def _demand(evaluator: Evaluator, settings: Settings) -> Demand:
    """The demand in tiles, with the end in the lanes that the riders' kernel needs."""
    network, pairs = evaluator.network, evaluator.network.pairs
    two_way = network.reverse >= 0
    same_both_ways = all(
        (t[network.reverse] == t)[two_way].all() for t in (evaluator.times, network.nominal)
    )
    mirrored = all(line.return_stops is None for line in network.original)
    if evaluator.roads.by_strategies:
        pairs = pairs[:, ::-1]
    elif same_both_ways and mirrored and isinstance(evaluator.riders, CompiledRiders):
        # A trip then takes as long as its return, so the two are scored as one.
        pairs = evaluator.origins[np.sort(evaluator.lane_of[pairs], axis=1)]
    mean_is_first = settings.objective == "mean_time"
    return tiled_demand(network, evaluator.origins, pairs, evaluator.usual, mean_is_first)


def _constraints(network: Network, settings: Settings, buses: Buses) -> Constraints:
    """The rules in the kernels' layout, with the original as a genome that has room to grow."""
    rules, original = settings.rules, network.original
    longest = max(len(leg) for line in original for leg in line.legs)
    room = min(
        rules.max_stops or max(2 * longest, rules.min_stops + 10, 20),
        max(len(network.stops), longest),
    )
    room = min(room, limits.STOPS_PER_LINE)
    legs = 2 if any(line.return_stops for line in original) else 1
    owned = owned_links(network)
    served, allowed = original.served, set(rules.terminals)
    locked = np.array([line.name in rules.locked for line in original])
    terminal = [stop.terminal and (not allowed or stop.id in allowed) for stop in network.stops]
    genome = encode(network, original, buses, HEAD + legs * max(room, longest))
    more_units = math.floor((settings.fleet_for(original) - original.vehicles) / buses.unit + 1e-6)
    return Constraints(
        original=genome,
        owned=owned,
        owned_total=int(owned.sum()),
        fixed=locked | (settings.search.name == "frequency_only"),
        locked=locked,
        required=np.array([stop.id in served for stop in network.stops]),
        terminal=np.array(terminal),
        across=walks_within(network, _ACROSS_METRES if legs == 2 and network.geographic else 0),
        fleet=int(genome[:, BUSES].sum()) + more_units,
        park=bool(rules.park),
        suspend=bool(rules.suspend),
        min_stops=int(rules.min_stops),
        max_stops=int(room),
        max_minutes=float(rules.max_minutes or np.inf),
        max_buses=int(min(round((rules.max_buses or limits.BUSES) / buses.unit), limits.BUSES)),
        max_headway=np.full(len(original), float(rules.max_headway or np.inf)),
        max_other_mean=np.inf,
        max_overload=np.inf,
    )
