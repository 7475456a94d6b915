"""The rule that nobody is stranded at a stop."""

from collections.abc import Sequence

import numpy as np

from lineshift.transit.schedule.arrays import CALL, HORIZON
from optimization.simulation.driving import Driven, Proposal
from optimization.simulation.kernels.driving import serve_waits
from optimization.simulation.kernels.layout import WAIT

_PLATFORM_SPAN = 2**21  # seconds; keeps one platform's times apart from the next one's in a key


class Waits:
    """Everyone who waits for one of the `running` trips, and the buses that serve them in time.

    Each call has two riders. One comes at the published time, and would take the first bus. The
    other knows that the trip is late, and comes when it does.
    """

    def __init__(self, running: Sequence[Driven], platforms: int, extra_seconds: int) -> None:
        calls = np.frombuffer(b"".join(d.trip.calls[:-1].tobytes() for d in running), CALL)
        leaves = np.concatenate([d.departures[:-1] for d in running])
        owners = np.repeat([_owner(d) for d in running], [len(d.departures) - 1 for d in running])
        wanted = calls["boards"] & (leaves >= 0) & (leaves < HORIZON)
        calls, leaves, owners = calls[wanted], leaves[wanted], owners[wanted]
        platform = calls["platform"].astype(np.int64)
        comes = np.where(owners >= 0, np.clip(calls["published"], 0, leaves), leaves)
        buses = np.sort(platform * _PLATFORM_SPAN + leaves)
        first_bus = buses[buses.searchsorted(platform * _PLATFORM_SPAN + comes)] % _PLATFORM_SPAN
        waits = np.zeros(2 * len(calls), WAIT)
        waits["start"] = np.concatenate([comes, leaves])
        waits["end"] = np.concatenate([first_bus, leaves]) + extra_seconds
        waits["owner"] = np.concatenate([np.full(len(calls), -1), owners])
        platform = np.tile(platform, 2)
        order = platform.argsort(kind="stable")
        self._waits = waits.take(order)
        self._first = platform[order].searchsorted(np.arange(platforms + 1))
        self._count(running, 1)

    def stranded_by(self, proposal: Proposal) -> int:
        """How many the proposal would leave without a bus in time."""
        stranded = self._count(proposal.gained, 1) + self._count(proposal.lost, -1)
        self._count(proposal.lost, 1)
        self._count(proposal.gained, -1)
        return stranded

    def accept(self, proposal: Proposal) -> None:
        """Count the proposal's buses from now on."""
        self._count(proposal.gained, 1)
        self._count(proposal.lost, -1)

    def _count(self, trips: Sequence[Driven], buses: int) -> int:
        return sum(
            serve_waits(self._waits, self._first, d.trip.calls, d.departures, _owner(d), buses)
            for d in trips
        )


def _owner(driven: Driven) -> int:
    return -1 if driven.trip.added else driven.trip.source.number
