"""Any plan in the kernels' layout, checked, with its cost and its overlap."""

from typing import NamedTuple

import numpy as np

from lineshift.errors import require
from lineshift.transit.network.line_table import check_line
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Line, Plan
from optimization.lines.kernels.describing import describe_lines
from optimization.lines.kernels.layout import BUSES, HEAD, Roads, Work
from optimization.lines.riders.built_in import CompiledRiders
from optimization.lines.riders.genome import buses_of, encode_line, owned_links, stop_count

_LINES_REMEMBERED = 20_000


class LaidPlan(NamedTuple):
    """A plan in the kernels' layout. `work` holds its routes until this thread lays another."""

    roads: Roads
    genome: np.ndarray
    work: Work
    cost: float
    overlap: float


class PlanLayout:
    """The maker of `LaidPlan`s under one set of link times.

    Plans that are scored together share most lines, so each line is checked and encoded once.
    """

    def __init__(self, network: Network, roads: Roads, riders: CompiledRiders) -> None:
        self._network, self._roads, self._riders = network, roads, riders
        self._owned = owned_links(network)
        self._owned_count = int(self._owned.sum())
        self._owners = {line.name: index for index, line in enumerate(network.original)}
        self._rows: dict[Line, np.ndarray] = {}

    def of(self, plan: Plan) -> LaidPlan:
        """Raises `InputError` if a line cannot be driven."""
        require(len(plan), "a plan needs at least one line")
        rows, buses = [self._row(line) for line in plan], buses_of(plan)
        genome = np.zeros((len(rows), max(map(len, rows))), np.int16)
        for index, row in enumerate(rows):
            genome[index, : len(row)] = row
        vehicles = np.array([line.vehicles for line in plan], np.float64)
        genome[:, BUSES] = np.rint((vehicles - buses.remainder) / buses.unit)
        roads, work = self._roads._replace(buses=buses), self._riders.work_for(genome)
        owners = np.array([self._owners.get(line.name, -1) for line in plan])
        cycles = np.empty(len(rows))
        kept, added = describe_lines(roads, genome, self._owned, owners, work, cycles)
        overlap = kept / (self._owned_count + added)
        return LaidPlan(roads, genome, work, float(cycles @ vehicles), overlap)

    def _row(self, line: Line) -> np.ndarray:
        if (row := self._rows.get(line)) is None:
            check_line(self._network, line)
            if len(self._rows) >= _LINES_REMEMBERED:
                self._rows.clear()
            row = self._rows[line] = encode_line(self._network, line, 0, HEAD + stop_count(line))
        return row
