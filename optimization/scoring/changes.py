"""What changes between two plans, line by line."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lineshift.errors import some
from optimization.model.network import Network
from optimization.model.plan import Hop, Line, Plan
from optimization.scoring.evaluator import Evaluator


@dataclass(frozen=True)
class Change:
    """A line before and after. `after` is None for a suspended line. Headways are under the same link times."""

    before: Line
    after: Line | None
    headway_before: float
    headway_after: float | None
    headway_usual: float  # under nominal times, as riders know it

    @property
    def changed(self) -> bool:
        return self.after is None or self.rerouted or self.after.vehicles != self.before.vehicles

    @property
    def rerouted(self) -> bool:
        return self.after is not None and sorted(self.after.legs) != sorted(self.before.legs)

    @property
    def links_dropped(self) -> set[Hop]:
        return self.before.links - (self.after.links if self.after else set())

    @property
    def links_added(self) -> set[Hop]:
        return self.after.links - self.before.links if self.after else set()

    @property
    def stops_dropped(self) -> list[str]:
        """Stops that the line leaves out, in at least one direction."""
        return _missing(self.before, self.after)

    @property
    def stops_added(self) -> list[str]:
        return _missing(self.after, self.before) if self.after else []

    def sentence(self, network: Network, most: int = 6) -> str:
        """The change as a rider would be told it."""

        def names(stops: Iterable[str], other: Line) -> str:
            return some(
                (
                    network.label(stop) + " (one direction)" * (stop in other.served)
                    for stop in stops
                ),
                most,
            )

        if self.after is None or self.headway_after is None:
            return f"Line {self.before.name} does not run."
        parts = (
            [f"does not stop at {names(self.stops_dropped, self.after)}"]
            if self.stops_dropped
            else []
        )
        parts += (
            [f"also stops at {names(self.stops_added, self.before)}"] if self.stops_added else []
        )
        if self.rerouted and not parts:
            parts.append("serves the same stops in another order")
        every, was = (
            max(round(headway), 1) for headway in (self.headway_after, self.headway_usual)
        )
        parts.append(
            f"runs about every {every} min" + f" instead of the usual {was}" * (every != was)
        )
        return f"Line {self.before.name} {'; '.join(parts)}."


def _missing(line: Line, other: Line | None) -> list[str]:
    if other is None or line.return_stops is None:
        served = other.served if other else set()
        return list(dict.fromkeys(stop for leg in line.legs for stop in leg if stop not in served))
    return list(
        dict.fromkeys(
            s
            for leg, same in zip(line.legs, other.legs, strict=False)
            for s in leg
            if s not in same
        )
    )


def line_changes(evaluator: Evaluator, plan: Plan) -> list[Change]:
    """One entry for each of the original's lines, changed or not."""
    network, lines = evaluator.network, plan.by_name

    def headway(line: Line, times: np.ndarray = evaluator.times) -> float:
        return network.cycle_time(line, times, evaluator.dwell) / line.vehicles

    pairs = ((line, lines.get(line.name)) for line in network.original)
    return [
        Change(old, new, headway(old), headway(new) if new else None, headway(old, network.nominal))
        for old, new in pairs
    ]
