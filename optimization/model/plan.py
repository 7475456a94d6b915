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
    """A line is driven along `stops` and back the same way, unless it has `return_stops`.

    Empty `return_stops` mean that it is driven one way only, as a loop is.
    """

    name: str
    vehicles: int
    stops: tuple[str, ...]
    return_stops: tuple[str, ...] | None = None

    @property
    def legs(self) -> tuple[tuple[str, ...], ...]:
        """The stops of each direction, as driven."""
        back = self.stops[::-1] if self.return_stops is None else self.return_stops
        return (self.stops, back) if back else (self.stops,)

    @property
    def hops(self) -> list[Hop]:
        return [hop for leg in self.legs for hop in pairwise(leg)]

    @property
    def links(self) -> set[Hop]:
        """The links driven in either direction, each with its ends sorted."""
        return {(a, b) if a < b else (b, a) for a, b in self.hops}

    @property
    def served(self) -> set[str]:
        return {*self.stops, *(self.return_stops or ())}

    def facing(self, other: "Line") -> "Line":
        """The same line, written in the direction that agrees more with the other."""
        ahead, hops = set(pairwise(other.stops)), list(pairwise(self.stops))
        backwards = sum(hop[::-1] in ahead for hop in hops) > sum(hop in ahead for hop in hops)
        return (
            replace(self, stops=self.stops[::-1])
            if backwards and self.return_stops is None
            else self
        )

    def to_json(self) -> dict[str, Any]:
        back = {} if self.return_stops is None else {"return_stops": list(self.return_stops)}
        return {"line": self.name, "vehicles": self.vehicles, "stops": list(self.stops), **back}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Line":
        back = content.get("return_stops")
        return cls(
            content["line"],
            content["vehicles"],
            tuple(content["stops"]),
            None if back is None else tuple(back),
        )


@dataclass(frozen=True)
class Plan:
    """The lines in service. A suspended line is left out."""

    lines: tuple[Line, ...]

    def __iter__(self) -> Iterator[Line]:
        return iter(self.lines)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def by_name(self) -> dict[str, Line]:
        return {line.name: line for line in self}

    @property
    def vehicles(self) -> int:
        return sum(line.vehicles for line in self)

    @property
    def served(self) -> set[str]:
        return set().union(*(line.served for line in self))

    def overlap(self, other: "Plan") -> float:
        """The Jaccard index over (line, undirected link) pairs."""
        ours, theirs = (
            {(line.name, link) for line in plan for link in line.links} for plan in (self, other)
        )
        return len(ours & theirs) / len(ours | theirs)

    def to_json(self) -> dict[str, Any]:
        return {"lines": [line.to_json() for line in self]}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Plan":
        return cls(tuple(Line.from_json(line) for line in content["lines"]))


@dataclass(frozen=True)
class ScoredPlan:
    """A plan with its objectives under one set of link times."""

    plan: Plan
    z1: float
    z2: float
    z3: float
    mean_trip_time: float
    unreachable_pairs: int = 0  # these are left out of z1 and the mean
    unserved_demand: float = 0.0

    @property
    def objectives(self) -> tuple[float, float, float]:
        return self.z1, self.z2, self.z3

    @property
    def overlap(self) -> float:
        return 1 - self.z3

    def to_json(self) -> dict[str, Any]:
        figures = {name: value for name, value in vars(self).items() if name != "plan"}
        if not self.unreachable_pairs:
            del figures["unreachable_pairs"], figures["unserved_demand"]
        return self.plan.to_json() | figures

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "ScoredPlan":
        figures = (float(content[name]) for name in ("z1", "z2", "z3", "mean_trip_time"))
        lost = {
            name: content[name]
            for name in ("unreachable_pairs", "unserved_demand")
            if name in content
        }
        z1, z2, z3, mean = figures
        return cls(Plan.from_json(content), z1, z2, z3, mean, **lost)


def share_fleet(fleet: int, running_times: Sequence[float] | np.ndarray) -> np.ndarray:
    """One bus a line, and the rest in proportion to running time, by largest remainder."""
    lines = len(running_times)
    require(
        fleet >= lines,
        f"a fleet of {fleet} is smaller than the number of lines, {lines}: each needs a bus",
    )
    shares = (fleet - lines) * np.asarray(running_times) / np.sum(running_times)
    buses = np.floor(shares).astype(np.int64)
    buses[np.argsort(buses - shares, kind="stable")[: fleet - lines - buses.sum()]] += 1
    return buses + 1
