"""One set of orders under one set of link times, on which changes can be tried quickly."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optimization.kernels.trips.layout import Effect
from optimization.rehearsal.connections import Connections, service_of
from optimization.rehearsal.driving import Driver, Proposal, Working
from optimization.rehearsal.panel import Panel
from optimization.rehearsal.scanning import Scanners

_BENEFIT_OF_DOUBT = 1.0  # standard errors that a change may lag before it is given up


class Worth(NamedTuple):
    """What a change does, in the percentages of `Figures`."""

    saved: float
    much_later: float
    earlier: float
    later: float


class Trial:
    """`workings` is the present state. Riders come in several panels, each a sample of its own."""

    def __init__(
        self,
        driver: Driver,
        workings: list[Working],
        panel_sizes: list[int],
        scanners: Scanners,
        rng: np.random.Generator,
    ) -> None:
        network = driver.hour.operations.network
        self.driver = driver
        self.workings = list(workings)
        self._scanners = scanners
        self._usual = service_of(driver.all_driven(driver.usual))
        self._now = Connections(driver.all_driven(self.workings))
        streams = zip(panel_sizes, rng.spawn(len(panel_sizes)), strict=True)
        self._panels = [Panel(network, size, scanners, stream) for size, stream in streams]
        scanners.spread(lambda panel: panel.draw(self._usual, self._now), self._panels)
        self._riders = float(network.demand.sum())
        mean_trip = float(np.mean([panel.mean_trip for panel in self._panels]))
        self.rider_seconds = self._riders * max(mean_trip, 1)  # of the slot, if nothing is done

    def worth(
        self, proposal: Proposal, shortfall: Callable[[Worth], float] | None = None
    ) -> Worth | None:
        """Ask one panel after another.

        `shortfall` says how much more a change would have to save to be wanted. Once that is
        clearly above zero the other panels are spared, and the answer is None.
        """
        change = self._now.with_change(proposal.lost, proposal.gained)
        sums = Effect(0, 0, 0, 0, 0)
        for asked, panel in enumerate(self._panels, start=1):
            sums = Effect(*(a + b for a, b in zip(sums, panel.effect(*change), strict=True)))
            of_time, of_riders = 100 / self.rider_seconds / asked, 100 / self._riders / asked
            worth = Worth(
                saved=of_time * sums.seconds_saved,
                much_later=of_riders * sums.much_later,
                earlier=of_riders * sums.earlier,
                later=of_riders * sums.later,
            )
            error = of_time * math.sqrt(sums.variance * (1 - asked / len(self._panels)))
            if shortfall and shortfall(worth) >= _BENEFIT_OF_DOUBT * error:
                return None
        return worth

    def accept(self, proposal: Proposal) -> None:
        """Make the proposal the present state."""
        _, lost, gained = self._now.with_change(proposal.lost, proposal.gained)
        self._now.replace(proposal.lost, proposal.gained)
        for bus, working in proposal.workings.items():
            self.workings[bus] = working
        self._scanners.spread(
            lambda panel: panel.follow(lost, gained, self._usual, self._now), self._panels
        )

    def total(self) -> Worth:
        """The present state against doing nothing, by the panels' own riders."""
        saved, much_later = np.mean([panel.totals() for panel in self._panels], axis=0).tolist()
        return Worth(100 * saved / self.rider_seconds, 100 * much_later / self._riders, 0, 0)
