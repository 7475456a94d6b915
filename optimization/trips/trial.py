"""One set of orders under one set of link times, on which changes can be tried quickly."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optimization.simulation.connections import Connections, service_of
from optimization.simulation.driving import BlockSchedule, BusSimulation, Proposal
from optimization.simulation.kernels.layout import Service
from optimization.simulation.scanning import Scanners
from optimization.trips.rider_sample import RiderSample

_BENEFIT_OF_DOUBT = 1.0  # standard errors that a change may lag before it is given up


class Benefit(NamedTuple):
    """What a change does, in the percentages of `Figures`."""

    saved: float
    much_later: float
    earlier: float
    later: float
    error: float = 0.0  # the standard error of `saved`, from the sampling of riders


class Trial:
    """`workings` is the present state. Riders come in several samples, each a sample of its own.

    While `searching`, riders are wary (see `RiderSample`), and a journey that needs two new trips
    at once is overlooked. Otherwise the worth is exact for the samples' riders.
    """

    def __init__(
        self,
        driver: BusSimulation,
        workings: list[BlockSchedule],
        sample_sizes: list[int],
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
        streams = zip(sample_sizes, rng.spawn(len(sample_sizes)), strict=True)
        self._samples = [
            RiderSample(network, size, scanners, stream, wary=searching) for size, stream in streams
        ]
        self._sizes = [sample.size for sample in self._samples]
        scanners.spread(lambda sample: sample.draw(self._usual, self._now), self._samples[::-1])
        self._riders = float(network.demand.sum())
        mean_trip = float(
            np.average([sample.mean_trip for sample in self._samples], weights=self._sizes)
        )
        self.rider_seconds = self._riders * max(mean_trip, 1)  # of the slot, if nothing is done

    def worth(
        self, proposal: Proposal, shortfall: Callable[[Benefit], float] | None = None
    ) -> Benefit | None:
        """Ask one sample after another.

        `shortfall` says how much more a change would have to save to be wanted. Once that is
        clearly above zero the other samples are spared, and the answer is None.
        """
        change = self._change(proposal)
        saved = variance = much_later = earlier = later = 0.0
        asked, everyone = 0, sum(self._sizes)
        for sample in self._samples:
            effect = sample.effect(*change)
            asked += sample.size
            saved += sample.size * effect.seconds_saved
            variance += sample.size**2 * effect.variance
            much_later += sample.size * effect.much_later
            earlier += sample.size * effect.earlier
            later += sample.size * effect.later
            of_time, of_riders = 100 / self.rider_seconds / asked, 100 / self._riders / asked
            error = of_time * math.sqrt(variance)
            worth = Benefit(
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
            lambda sample: sample.follow(lost, gained, self._usual, self._now), self._samples[::-1]
        )

    def redraw(self) -> None:
        """Give the next two samples new riders, so that luck with the old ones wears off."""
        turn = [self._samples[(self._redrawn + step) % len(self._samples)] for step in (0, 1)]
        self._redrawn += 2
        samples = list(dict.fromkeys(turn))
        self._scanners.spread(lambda sample: sample.draw(self._usual, self._now), samples)

    def _change(self, proposal: Proposal) -> tuple[Service, np.ndarray, np.ndarray]:
        """The service under the proposal, and the connections that it loses and gains."""
        service, lost, gained = self._now.with_change(proposal.lost, proposal.gained)
        if not self._searching:
            # As one trip, they let whoever can board any of them get off any later one.
            gained = service.extra.copy()
            gained["trip"] = 0
        return service, lost, gained

    def total(self) -> Benefit:
        """The present state against doing nothing, by the samples' own riders."""
        saved, much_later = np.average(
            [sample.totals() for sample in self._samples], axis=0, weights=self._sizes
        ).tolist()
        return Benefit(100 * saved / self.rider_seconds, 100 * much_later / self._riders, 0, 0)
