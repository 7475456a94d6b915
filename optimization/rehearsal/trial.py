"""One set of orders under one set of link times, on which changes can be tried quickly."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optimization.kernels.trips.layout import Service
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
    error: float = 0.0  # the standard error of `saved`, from the sampling of riders


class Trial:
    """`workings` is the present state. Riders come in several panels, each a sample of its own.

    While `searching`, riders are wary (see `Panel`), and a journey that needs two new trips at once
    is overlooked. Otherwise the worth is exact for the panels' riders.
    """

    def __init__(
        self,
        driver: Driver,
        workings: list[Working],
        panel_sizes: list[int],
        scanners: Scanners,
        rng: np.random.Generator,
        searching: bool = False,
    ) -> None:
        network = driver.hour.network
        self.driver = driver
        self._searching = searching
        self._redrawn = 0
        self.workings = list(workings)
        self._scanners = scanners
        self._usual = service_of(driver.all_driven(driver.usual))
        self._now = Connections(driver.all_driven(self.workings))
        streams = zip(panel_sizes, rng.spawn(len(panel_sizes)), strict=True)
        self._panels = [
            Panel(network, size, scanners, stream, wary=searching) for size, stream in streams
        ]
        self._sizes = [panel.size for panel in self._panels]
        scanners.spread(lambda panel: panel.draw(self._usual, self._now), self._panels[::-1])
        self._riders = float(network.demand.sum())
        mean_trip = float(
            np.average([panel.mean_trip for panel in self._panels], weights=self._sizes)
        )
        self.rider_seconds = self._riders * max(mean_trip, 1)  # of the slot, if nothing is done

    def worth(
        self, proposal: Proposal, shortfall: Callable[[Worth], float] | None = None
    ) -> Worth | None:
        """Ask one panel after another.

        `shortfall` says how much more a change would have to save to be wanted. Once that is
        clearly above zero the other panels are spared, and the answer is None.
        """
        change = self._change(proposal)
        saved = variance = much_later = earlier = later = 0.0
        asked, everyone = 0, sum(self._sizes)
        for panel in self._panels:
            effect = panel.effect(*change)
            asked += panel.size
            saved += panel.size * effect.seconds_saved
            variance += panel.size**2 * effect.variance
            much_later += panel.size * effect.much_later
            earlier += panel.size * effect.earlier
            later += panel.size * effect.later
            of_time, of_riders = 100 / self.rider_seconds / asked, 100 / self._riders / asked
            error = of_time * math.sqrt(variance)
            worth = Worth(
                of_time * saved,
                of_riders * much_later,
                of_riders * earlier,
                of_riders * later,
                error,
            )
            if shortfall is None:
                continue
            # With all riders asked the error would be smaller, and the estimate could still move.
            hoped = worth._replace(error=error * math.sqrt(asked / everyone))
            if shortfall(hoped) >= _BENEFIT_OF_DOUBT * error * math.sqrt(1 - asked / everyone):
                return None
        return worth

    def accept(self, proposal: Proposal) -> None:
        """Make the proposal the present state."""
        _, lost, gained = self._change(proposal)
        self._now.replace(proposal.lost, proposal.gained)
        for bus, working in proposal.workings.items():
            self.workings[bus] = working
        self._scanners.spread(
            lambda panel: panel.follow(lost, gained, self._usual, self._now), self._panels[::-1]
        )

    def redraw(self) -> None:
        """Give the next two panels new riders, so that luck with the old ones wears off."""
        turn = [self._panels[(self._redrawn + step) % len(self._panels)] for step in (0, 1)]
        self._redrawn += 2
        panels = list(dict.fromkeys(turn))
        self._scanners.spread(lambda panel: panel.draw(self._usual, self._now), panels)

    def _change(self, proposal: Proposal) -> tuple[Service, np.ndarray, np.ndarray]:
        """The service under the proposal, and the connections that it loses and gains."""
        service, lost, gained = self._now.with_change(proposal.lost, proposal.gained)
        if not self._searching:
            # As one trip, they let whoever can board any of them get off any later one.
            gained = service.extra.copy()
            gained["trip"] = 0
        return service, lost, gained

    def total(self) -> Worth:
        """The present state against doing nothing, by the panels' own riders."""
        saved, much_later = np.average(
            [panel.totals() for panel in self._panels], axis=0, weights=self._sizes
        ).tolist()
        return Worth(100 * saved / self.rider_seconds, 100 * much_later / self._riders, 0, 0)
