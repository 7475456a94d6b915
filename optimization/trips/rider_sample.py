"""A sample of single riders who are kept up to date as the trips change."""

import numpy as np

from lineshift.transit.network.network import Network
from lineshift.transit.schedule.arrays import FIRST_START, HOUR, LAST_START, LONGEST_TRIP
from optimization.simulation.connections import Connections
from optimization.simulation.kernels.lanes import labels
from optimization.simulation.kernels.layout import (
    CHANGE_SECONDS,
    LANES,
    MUCH_LATER,
    RIDER,
    Effect,
    Service,
    Witnesses,
)
from optimization.simulation.kernels.scan import find_arrivals
from optimization.simulation.scanning import Scanners
from optimization.trips.kernels.witnesses import effect_on, fill_labels, find_touched

# Riders who set out long before or after the slot are seldom touched, so fewer stand for them.
_EDGES = np.array([FIRST_START, -HOUR / 2, 1.25 * HOUR, 2 * HOUR, LAST_START])
_DENSITY = np.array([0.5, 1, 0.8, 0.6])
_WARY_CHANGE = (10, 170)  # seconds
_SPARE = 0.6  # room for riders whose labels are made again, as a share of the sample
_GOLDEN = (5**0.5 - 1) / 2


def bytes_a_rider(stops: int) -> float:
    """The memory of one rider's three labels at every stop."""
    return 3 * 2 * stops * (1 + _SPARE)


class RiderSample:
    """Its weights add up to the riders of the whole simulation.

    If `wary`, the time to change buses differs from rider to rider, as the gap between two buses
    does from day to day. A connection that is timed to the second then gains little.
    """

    def __init__(
        self, network: Network, size: int, scanners: Scanners, rng: np.random.Generator, wary: bool
    ) -> None:
        self._wary = wary
        self._network, self._scanners, self._rng = network, scanners, rng
        self.size = -(-size // LANES) * LANES
        blocks, stops = int(self.size / LANES * (1 + _SPARE)) + 2, scanners.walks.nowhere + 1
        self._witnesses = Witnesses(
            riders=np.zeros(blocks * LANES, RIDER),
            present=np.zeros(blocks, np.int64),
            earliest=np.zeros(blocks, np.int64),
            latest=np.zeros(blocks, np.int64),
            ready=labels(blocks, stops),
            on_time=labels(blocks, stops),
            sooner=labels(blocks, stops),
        )
        self._end = 0
        self.mean_trip = 0.0  # seconds, of those who set out in the slot, if nothing is done

    def draw(self, usual: Service, now: Connections) -> None:
        """Take new riders."""
        network, size, rng = self._network, self.size, self._rng
        tickets = (np.arange(size) + rng.random()) / size * network.demand.sum()
        pairs = np.minimum(network.demand.cumsum().searchsorted(tickets), len(network.demand) - 1)
        mass = np.concatenate([[0], np.cumsum(np.diff(_EDGES) * _DENSITY)])
        phases = (np.arange(size) * _GOLDEN + rng.random()) % 1 * mass[-1]
        order = phases.argsort()
        riders = self._witnesses.riders[:size]
        riders["origin"], riders["destination"] = network.pairs[pairs[order]].T
        riders["start"] = np.floor(np.interp(phases[order], mass, _EDGES))
        riders["deadline"] = riders["start"] + LONGEST_TRIP
        riders["change"] = rng.integers(*_WARY_CHANGE, size) if self._wary else CHANGE_SECONDS
        density = _DENSITY[mass.searchsorted(phases[order], side="right") - 1]
        riders["weight"] = network.demand.sum() * mass[-1] / HOUR / size / density
        find_arrivals(usual, self._scanners.walks, riders, self._scanners.space(usual))
        riders["usual"] = riders["arrival"]
        in_slot = (riders["start"] >= 0) & (riders["start"] < HOUR)
        self.mean_trip = float((riders["usual"] - riders["start"])[in_slot].mean())
        self._witnesses.present[:] = 0
        self._label(0, size, now)

    def _label(self, first: int, end: int, now: Connections) -> None:
        forwards, scanners = now.forwards, self._scanners
        space = scanners.space(forwards)
        fill_labels(forwards, now.backwards, scanners.walks, self._witnesses, first, end, space)
        self._end = -(-end // LANES) * LANES

    def effect(self, service: Service, lost: np.ndarray, gained: np.ndarray) -> Effect:
        """What a change would do to these riders."""
        space = self._scanners.space(service, self.size)
        return effect_on(self._witnesses, service, self._scanners.walks, lost, gained, space)

    def follow(
        self, lost: np.ndarray, gained: np.ndarray, usual: Service, now: Connections
    ) -> None:
        """After a change, move the touched riders to new blocks, and label them again.

        With no room left, new riders are drawn. So no search can fit itself to one sample.
        """
        witnesses, touched = self._witnesses, np.empty(self.size, np.int32)
        touched = touched[: find_touched(witnesses, lost, gained, touched)]
        first, end = self._end, self._end + len(touched)
        if end > len(witnesses.riders):
            self.draw(usual, now)
            return
        witnesses.riders[first:end] = witnesses.riders.take(touched)
        witnesses.riders["weight"][touched] = 0
        lanes = np.left_shift(np.int64(1), touched % LANES)
        np.bitwise_xor.at(witnesses.present, touched // LANES, lanes)
        witnesses.riders["weight"][end : end + LANES] = 0
        self._label(first, end, now)

    def totals(self) -> tuple[float, float]:
        """The seconds that all riders save against doing nothing, and those who are much later."""
        riders = self._witnesses.riders[: self._end]
        saved, weights = riders["usual"] - riders["arrival"], riders["weight"].astype(np.float64)
        # Not a dot product: BLAS would wake threads of its own, which then fight the scans.
        return float((weights * saved).sum()), float(weights[saved <= -MUCH_LATER].sum())
