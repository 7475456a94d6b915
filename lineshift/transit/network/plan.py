"""Lines and plans."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from lineshift.errors import require

Hop = tuple[str, str]


@dataclass(frozen=True)
class Line:
    """A sequence of stops, and the buses that drive it.

    Attributes:
        name: Unique within a plan. A redesign keeps it.
        vehicles: The number of buses, which may have a fraction where lines share a bus. The
            headway on the way out is the cycle time over this.
        stops: The stop ids on the way out.
        return_stops: The stop ids on the way back. None means the same way back; empty means that
            the line is driven one way only, as a loop is.
        return_share: The departures back for each one out. Unless it is 1 the line needs its
            `return_stops`, and its cycle counts only this share of the way back.

    Example:
        >>> Line("L1", 4, ("a", "b", "c")).legs
        (('a', 'b', 'c'), ('c', 'b', 'a'))
        >>> Line("Ring", 2, ("a", "b", "c", "a"), return_stops=()).hops
        [('a', 'b'), ('b', 'c'), ('c', 'a')]
    """

    name: str
    vehicles: float
    stops: tuple[str, ...]
    return_stops: tuple[str, ...] | None = None
    return_share: float = 1.0

    @property
    def legs(self) -> tuple[tuple[str, ...], ...]:
        """The stops of each direction, as driven."""
        back = self.stops[::-1] if self.return_stops is None else self.return_stops
        return (self.stops, back) if back else (self.stops,)

    @property
    def hops(self) -> list[Hop]:
        """The (from, to) stop ids of each link of one cycle, in the order driven."""
        return [hop for leg in self.legs for hop in pairwise(leg)]

    @property
    def links(self) -> set[Hop]:
        """The links driven in either direction, each with its ends sorted."""
        return {(a, b) if a < b else (b, a) for a, b in self.hops}

    @property
    def served(self) -> set[str]:
        """The ids of the stops called at in either direction."""
        return {*self.stops, *(self.return_stops or ())}

    def headways(self, cycle_time: float) -> tuple[float, float]:
        """The minutes between buses on the way out, and on the way back."""
        return cycle_time / self.vehicles, cycle_time / self.vehicles / self.return_share

    def facing(self, other: "Line") -> "Line":
        """The same line, written in the direction that agrees more with the other."""
        ahead, hops = set(pairwise(other.stops)), list(pairwise(self.stops))
        backwards = sum(hop[::-1] in ahead for hop in hops) > sum(hop in ahead for hop in hops)
        if backwards and self.return_stops is None:
            return replace(self, stops=self.stops[::-1])
        return self

    def to_json(self) -> dict[str, Any]:
        """The line as result.json holds it. The last two fields are left out at their defaults."""
        back: dict[str, Any] = {}
        if self.return_stops is not None:
            back["return_stops"] = list(self.return_stops)
        if self.return_share != 1:
            back["return_share"] = self.return_share
        return {"line": self.name, "vehicles": self.vehicles, "stops": list(self.stops), **back}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Line":
        """The inverse of `to_json`. Nothing is checked against a network."""
        back = content.get("return_stops")
        return cls(
            content["line"],
            content["vehicles"],
            tuple(content["stops"]),
            None if back is None else tuple(back),
            content.get("return_share", 1.0),
        )


@dataclass(frozen=True)
class Plan:
    """The lines in service. It can be iterated, and its length is their number.

    Attributes:
        lines: A suspended line is left out.

    Example:
        >>> usual = Plan((Line("L1", 4, ("a", "b", "c")),))
        >>> shortened = Plan((Line("L1", 4, ("a", "b")),))
        >>> shortened.vehicles, shortened.overlap(usual)
        (4, 0.5)
    """

    lines: tuple[Line, ...]

    def __iter__(self) -> Iterator[Line]:
        return iter(self.lines)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def by_name(self) -> dict[str, Line]:
        """Each line under its name, in the plan's order."""
        return {line.name: line for line in self}

    @property
    def vehicles(self) -> float:
        """The buses of all the lines together."""
        return plain_buses(sum(line.vehicles for line in self))

    @property
    def bus_unit(self) -> float:
        """What a search moves between lines: whole buses, or tenths if some line has a fraction."""
        return 1 if all(line.vehicles % 1 == 0 for line in self) else 0.1

    @property
    def served(self) -> set[str]:
        """The ids of the stops that at least one line calls at."""
        return set().union(*(line.served for line in self))

    def overlap(self, other: "Plan") -> float:
        """The Jaccard index over (line, undirected link) pairs, from 0 to 1."""
        ours, theirs = (
            {(line.name, link) for line in plan for link in line.links} for plan in (self, other)
        )
        return len(ours & theirs) / len(ours | theirs)

    def to_json(self) -> dict[str, Any]:
        """A mapping with the one key `lines`, as stored files hold a plan."""
        return {"lines": [line.to_json() for line in self]}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Plan":
        """The inverse of `to_json`. Other keys are ignored, so it reads a scored plan too."""
        return cls(tuple(Line.from_json(line) for line in content["lines"]))


@dataclass(frozen=True)
class ScoredPlan:
    """A plan with its objectives under one set of link times. Lower is better for each.

    Attributes:
        plan: The plan that was scored.
        z1: Passenger-minutes of delay an hour, against the original under nominal times. Under
            `objective="mean_time"`, the mean journey time instead.
        z2: Buses times cycle time, summed, in bus-minutes. A proxy for cost, and not money.
        z3: 1 less the overlap with the original.
        mean_trip_time: Minutes, weighted by demand.
        unreachable_pairs: The OD pairs that the plan cuts off. `z1` and the mean leave them out.
        unserved_demand: Those pairs' journeys an hour.

    Example:
        >>> from optimization import evaluate_plan, load_network
        >>> scored = evaluate_plan(load_network())
        >>> scored.objectives, round(scored.mean_trip_time, 2)
        ((0.0, 3572.0, 0.0), 16.12)
    """

    plan: Plan
    z1: float
    z2: float
    z3: float
    mean_trip_time: float
    unreachable_pairs: int = 0
    unserved_demand: float = 0.0

    @property
    def objectives(self) -> tuple[float, float, float]:
        """Z1, Z2 and Z3: the plan's point on a front."""
        return self.z1, self.z2, self.z3

    @property
    def overlap(self) -> float:
        """The overlap with the original, from 0 to 1."""
        return 1 - self.z3

    def to_json(self) -> dict[str, Any]:
        """The plan's lines beside its figures. What is cut off appears only if something is."""
        figures = {name: value for name, value in vars(self).items() if name != "plan"}
        if not self.unreachable_pairs:
            del figures["unreachable_pairs"], figures["unserved_demand"]
        return self.plan.to_json() | figures

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "ScoredPlan":
        """The inverse of `to_json`. The figures are taken as stored, not computed again."""
        z1, z2, z3, mean = (float(content[name]) for name in ("z1", "z2", "z3", "mean_trip_time"))
        lost = {
            name: content[name]
            for name in ("unreachable_pairs", "unserved_demand")
            if name in content
        }
        return cls(Plan.from_json(content), z1, z2, z3, mean, **lost)


def plain_buses(buses: float) -> float:
    """Without the dust of sums of fractions, and an int if it is whole."""
    buses = round(float(buses), 9)
    return int(buses) if buses.is_integer() else buses


def share_fleet(fleet: int, running_times: Sequence[float] | np.ndarray) -> np.ndarray:
    """One bus a line, and the rest in proportion to running time, by largest remainder."""
    lines = len(running_times)
    require(
        fleet >= lines,
        f"a fleet of {fleet} is smaller than the number of lines, {lines}: each needs a bus",
    )
    shares = (fleet - lines) * np.asarray(running_times) / np.sum(running_times)
    buses = np.floor(shares).astype(np.int64)
    by_remainder = np.argsort(buses - shares, kind="stable")
    left_over = fleet - lines - buses.sum()
    buses[by_remainder[:left_over]] += 1
    return buses + 1
