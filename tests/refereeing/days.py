"""Both plans played on many days, each with riders of its own, and the figures that follow.

Every rider is played twice, informed and unaware. A group's saving is a share of its own time. As
days and their riders are independent, the spread between days gives each figure's standard error.
Too few riders push `days_worse` towards a half, since a day's sample may lose where the day gains.
"""

from typing import NamedTuple

import numpy as np

from tests.refereeing.riders import (
    FIRST_START,
    LAST_START,
    LONGEST,
    Service,
    Walks,
    journey_seconds,
)

MUCH_LATER = 15 * 60


class Figures(NamedTuple):
    """In percent."""

    saved: float
    saved_informed: float
    saved_unaware: float
    much_later: float
    days_worse: float


class Tally(NamedTuple):
    """Sums by day and group (informed, unaware), as if all riders were of that group."""

    hours_saved: np.ndarray
    hours_in_slot: np.ndarray
    much_later: np.ndarray
    riders_in_slot: np.ndarray

    def figures(self, informed):
        """The figures, and their standard errors."""
        mix = np.array([informed, 1 - informed])
        saved, spent = self.hours_saved, self.hours_in_slot
        estimates = (
            share(saved @ mix, spent @ mix),
            share(saved[:, 0], spent[:, 0]),
            share(saved[:, 1], spent[:, 1]),
            share(self.much_later @ mix, self.riders_in_slot @ mix),
            share(saved @ mix < -1e-9, np.ones(len(saved))),
        )
        return tuple(Figures(*each) for each in zip(*estimates, strict=True))


def share(parts, wholes):
    """One sum over the days as a percentage of another, and its standard error."""
    if not wholes.any():
        return 0.0, 0.0
    ratio = parts.sum() / wholes.sum()
    spread = np.std(parts - ratio * wholes, ddof=1) if len(parts) > 1 else np.nan
    return float(100 * ratio), float(100 * spread / np.sqrt(len(parts)) / wholes.mean())


class Days:
    """So many days of a case, the same for every plan that is played on them."""

    def __init__(self, case, days, riders, seed):
        self.case, self.days, self.riders, self.seed = case, days, riders, seed
        streets = case.streets
        self.walks = Walks.between(list(streets.points.values()))
        demand = {pair: q for pair, q in streets.demand.items() if q > 0 and pair[0] != pair[1]}
        self.pairs = np.array([[streets.stop_number[stop] for stop in pair] for pair in demand])
        self.demand_so_far = np.cumsum(list(demand.values()))
        today = self._plan(case.usual_blocks, lambda trip: trip.date <= case.dates[-1])
        times = today.steps["announced"]
        self.published = Service.of(today, times - today.steps["stand"], times, len(streets.points))

    def _plan(self, blocks, keeps):
        return self.case.plan({bus: list(filter(keeps, trips)) for bus, trips in blocks.items()})

    def _riders(self, rng):
        """Origins, destinations and starts, spread evenly over the demand and the four hours."""
        evenly = (np.arange(self.riders) + rng.random((2, self.riders))) / self.riders
        pairs = self.pairs[self.demand_so_far.searchsorted(evenly[0] * self.demand_so_far[-1])]
        starts = FIRST_START + (LAST_START - FIRST_START) * evenly[1]
        return *rng.permutation(pairs).T.copy(), starts

    def play(self, new_blocks):
        case, stops = self.case, len(self.case.streets.points)
        plans = [
            self._plan(blocks, lambda trip: trip.start < LAST_START + LONGEST)
            for blocks in (case.usual_blocks, new_blocks)
        ]
        weight = self.demand_so_far[-1] * (LAST_START - FIRST_START) / 3600 / self.riders
        sums = []
        for number in range(self.days):
            rng = np.random.default_rng([self.seed, number])
            day = case.traffic.draw(len(case.buses), rng)
            usual, new = (Service.of(plan, *plan.drive(day), stops) for plan in plans)
            *ends, starts = self._riders(rng)
            seconds = journey_seconds(self.published, usual, new, self.walks, *ends, starts)
            sets_out = ~np.isnan(seconds[:, 0, 0])
            before, after = seconds[sets_out, 0], seconds[sets_out, 1]
            in_slot = before[(starts[sets_out] >= 0) & (starts[sets_out] < 3600)]
            sums.append(
                [
                    (before - after).sum(axis=0) / 3600,
                    in_slot.sum(axis=0) / 3600,
                    (after - before >= MUCH_LATER - 1e-6).sum(axis=0),
                    [len(in_slot)] * 2,
                ]
            )
        return Tally(*weight * np.array(sums).swapaxes(0, 1))
