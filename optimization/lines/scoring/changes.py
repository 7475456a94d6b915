"""What changes between two plans, line by line."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lineshift.errors import some
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Hop, Line, Plan
from optimization.lines.scoring.evaluator import Evaluator


@dataclass(frozen=True)
class Change:
    """One line, before and after a redesign.

    Attributes:
        before: The line in the original.
        after: The line in the new plan, or None if it is suspended.
        headway_before: Minutes between the buses of `before` on its way out, under the evaluator's
            link times.
        headway_after: The same for `after`, or None.
        headway_usual: That of `before` under nominal times, as riders know it.

    Example:
        >>> from optimization import load_network
        >>> before, after = Line("L1", 2, ("1", "2", "3")), Line("L1", 2, ("1", "2"))
        >>> Change(before, after, 11, 8, 11).sentence(load_network())
        'Line L1 does not stop at 3; runs about every 8 min instead of the usual 11.'
    """

    before: Line
    after: Line | None
    headway_before: float
    headway_after: float | None
    headway_usual: float

    @property
    def changed(self) -> bool:
        """Whether the line is suspended, is rerouted, or has another number of buses."""
        return self.after is None or self.rerouted or self.after.vehicles != self.before.vehicles

    @property
    def rerouted(self) -> bool:
        """Whether it still runs, by other stops or in another order. Reversal is no change."""
        return self.after is not None and sorted(self.after.legs) != sorted(self.before.legs)

    @property
    def links_dropped(self) -> set[Hop]:
        """The links that it no longer drives in either direction, each with its ends sorted."""
        return self.before.links - (self.after.links if self.after else set())

    @property
    def links_added(self) -> set[Hop]:
        """The links that it did not drive before, each with its ends sorted."""
        return self.after.links - self.before.links if self.after else set()

    @property
    def stops_dropped(self) -> list[str]:
        """Stops that the line leaves out, in at least one direction."""
        return _missing(self.before, self.after)

    @property
    def stops_added(self) -> list[str]:
        """Stops that the line newly calls at, in at least one direction."""
        return _missing(self.after, self.before) if self.after else []

    def sentence(self, network: Network, most: int = 6) -> str:
        """The change as a rider would be told it, naming at most `most` stops in a list."""

        def names(stops: Iterable[str], other: Line) -> str:
            labels = []
            for stop in stops:
                label = network.label(stop)
                labels.append(f"{label} (one direction)" if stop in other.served else label)
            return some(labels, most)

        if self.after is None or self.headway_after is None:
            return f"Line {self.before.name} does not run."
        parts = []
        if self.stops_dropped:
            parts.append(f"does not stop at {names(self.stops_dropped, self.after)}")
        if self.stops_added:
            parts.append(f"also stops at {names(self.stops_added, self.before)}")
        if self.rerouted and not parts:
            parts.append("serves the same stops in another order")
        every = max(round(self.headway_after), 1)
        usual = max(round(self.headway_usual), 1)
        frequency = f"runs about every {every} min"
        if every != usual:
            frequency += f" instead of the usual {usual}"
        if self.after.return_share != 1:
            back = max(round(self.headway_after / self.after.return_share), 1)
            frequency += f" on its way out, and every {back} min back"
        parts.append(frequency)
        return f"Line {self.before.name} {'; '.join(parts)}."


def _missing(line: Line, other: Line | None) -> list[str]:
    """The line's stops that the other lacks: leg by leg, if the line has its own way back."""
    if other is None or line.return_stops is None:
        served = other.served if other else set()
        missing = [stop for leg in line.legs for stop in leg if stop not in served]
    else:
        legs = zip(line.legs, other.legs, strict=False)
        missing = [stop for leg, other_leg in legs for stop in leg if stop not in other_leg]
    return list(dict.fromkeys(missing))


def line_changes(evaluator: Evaluator, plan: Plan) -> list[Change]:
    """Compare a plan with the original, line by line.

    Args:
        evaluator: Gives the original, and the link times that headways are taken under.
        plan: The new plan. Lines are matched by name.

    Returns:
        One entry for each of the original's lines, changed or not.

    Raises:
        InputError: A line drives a link that the network lacks.

    Example:
        >>> from optimization import load_network
        >>> network = load_network()
        >>> changes = line_changes(Evaluator(network), Plan(network.original.lines[:3]))
        >>> [change.sentence(network) for change in changes if change.changed]
        ['Line L4 does not run.']
    """
    network, lines = evaluator.network, plan.by_name

    def headway(line: Line, times: np.ndarray = evaluator.times) -> float:
        return evaluator.cycle_time(line, times) / line.vehicles

    pairs = ((line, lines.get(line.name)) for line in network.original)
    return [
        Change(old, new, headway(old), headway(new) if new else None, headway(old, network.nominal))
        for old, new in pairs
    ]
