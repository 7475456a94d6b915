"""Annealing over the slot's orders. Every state on the way keeps the limits."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.slot import Orders
from optimization.settings import DispatchSettings
from optimization.simulation.driving import BlockSchedule, Proposal
from optimization.simulation.scanning import Scanners
from optimization.spending import Spending
from optimization.trips.limits import Limits
from optimization.trips.moves import Moves
from optimization.trips.trial import Benefit, Trial

_EVALUATIONS_A_SECOND = 800
_BATCH = 12  # proposals that are scored side by side
_TRIES_AN_EVALUATION = 20  # so that the budget ends where hardly any move keeps the limits
_SURE = 0.7  # standard errors by which a change must win, or luck would undo good changes
_HOT = 0.025  # the first temperature, in one bus's share of the riders' time
_TO_COOL = 700  # evaluations for each trip; with fewer, the search starts cooler
_STEP = 0.005  # at first, the least gain worth taking, in one bus's share of the riders' time
_PRICE_OF_DRIVING = 0.25  # at first, a bus-minute must save this share of what it usually carries
_LONG_DELAY = 10 * 60  # the least that a rider who is much later counts beyond their delay
_SAFE_SHARE = 0.92  # of `max_much_later`, since other riders will fare a little differently
_ALTERED_TRIP = 0.02  # one more thing to tell a driver, in one bus's share of the riders' time
_FREE_UNTIL = 0.15  # of the budget
_BETWEEN_REDRAWS = 0.06  # of the budget
_MEMORY = 0.06  # of the budget: for so long the same orders are not tried again


def expected_evaluations(spending: Spending) -> float:
    """Roughly how many the budget allows. It does not depend on the machine."""
    return min(spending.most_evaluations, _EVALUATIONS_A_SECOND * spending.most_seconds)


class Prices(NamedTuple):
    """What is set against a saving, in percent of the hour's rider time."""

    bus_second: float
    much_later: float  # for one percent of the riders
    changed_bus: float
    altered_trip: float


class Candidate(NamedTuple):
    """A proposal, and what it must save apart from its long delays."""

    proposal: Proposal
    cost: float


class TripSearch:
    """The limits that join all buses are hard, and also have prices that follow how full they are.

    So one change can free the bus-minutes that a better one will use.
    """

    def __init__(
        self,
        trial: Trial,
        limits: Limits,
        moves: Moves,
        settings: DispatchSettings,
        scanners: Scanners,
        rng: np.random.Generator,
    ) -> None:
        self._trial, self._limits, self._moves = trial, limits, moves
        self._settings, self._scanners, self._rng = settings, scanners, rng
        self._temperature = 0.0
        slot = [driven for working in trial.workings for driven in working.slot]
        self._slot_seconds = max(sum(driven.end - driven.start for driven in slot), HOUR)
        self._a_bus = 100 * HOUR / self._slot_seconds
        self._total = trial.total()
        self._most_later = max(100 * settings.max_much_later * _SAFE_SHARE, self._total.much_later)
        riders = float(trial.driver.hour.network.demand.sum())
        self._floor = Prices(
            bus_second=0.0,
            much_later=_LONG_DELAY * riders / trial.rider_seconds,
            changed_bus=0.0,
            altered_trip=min(_ALTERED_TRIP * self._a_bus, 10 * settings.min_gain),
        )
        self._prices = self._floor._replace(bus_second=_PRICE_OF_DRIVING * 100 / self._slot_seconds)
        self._tried: dict[object, float] = {}  # when, as a share of the budget
        self._reserve = 0.0  # bus-seconds kept in hand for the next good change

    def run(self, spending: Spending, progress: Callable[[float, float], None] | None) -> None:
        """Improve the trial's orders until the budget is spent."""
        before, trips = 0.0, len(self._limits.driver.hour.trips)
        hot = _HOT * self._a_bus * min(expected_evaluations(spending) / (_TO_COOL * trips), 1)
        while (spent := spending.spent) < 1:
            self._adjust_prices(spent, spent - before)
            self._moves.focus(spent)
            self._temperature = hot * max(1 - spent / 0.8, 0) ** 2
            if spent // _BETWEEN_REDRAWS > before // _BETWEEN_REDRAWS:
                self._trial.redraw()
                self._total = self._trial.total()
            before, least_gain = spent, _STEP * self._a_bus * (1.1 - spent)
            batch, tries = self._batch(spending.affordable(_BATCH), least_gain, spent)
            values = self._scanners.spread(self._value, batch)
            spending.evaluations += max(len(batch), tries // _TRIES_AN_EVALUATION, 1)
            ranked = sorted(zip(values, range(len(batch)), strict=True), reverse=True)
            self._accept([batch[index] for value, index in ranked if value > 0], least_gain)
            if progress:
                progress(min(spending.spent, 1), self._total.saved / 100)

    def _adjust_prices(self, spent: float, step: float) -> None:
        """Raise the price of what is scarce, and lower the others. `step` was just spent."""
        limits, settings = self._limits, self._settings
        bus_second, much_later, changed_bus, _ = self._prices
        pace = math.exp(min(30 * step, 0.2))
        self._reserve = max(0.01 * self._slot_seconds, HOUR / 2) * min(5 * (1 - spent), 1) + 30
        bus_second *= pace if limits.spare_seconds < self._reserve else 1 / pace
        much_later *= pace ** (0.3 if self._total.much_later > 0.93 * self._most_later else -0.3)
        # A change may need several steps before it is worth having, so at first a bus is free.
        least = 100 * settings.min_gain * min(max((spent - _FREE_UNTIL) / 0.5, 0), 1)
        if settings.max_changes is not None:
            # More buses are tried at first, and a rising price weeds out the weakest.
            limits.most_changes = round(settings.max_changes * (1 + max(1 - spent / 0.7, 0)))
            crowded = len(limits.changed) > limits.most_changes - (spent < 0.7)
            changed_bus = changed_bus * pace + 1e-4 if crowded else changed_bus / pace
        self._prices = Prices(
            bus_second=min(max(bus_second, 1 / self._slot_seconds), 200 / self._slot_seconds),
            much_later=min(max(much_later, self._floor.much_later), 20 * self._floor.much_later),
            changed_bus=max(changed_bus, least),
            altered_trip=self._floor.altered_trip,
        )

    def _batch(self, size: int, least_gain: float, spent: float) -> tuple[list[Candidate], int]:
        """Up to `size` new candidates that keep the limits, and the moves that it took."""
        batch: list[Candidate] = []
        tries = 0
        while len(batch) < size and tries < size * _TRIES_AN_EVALUATION:
            tries += 1
            orders = self._moves.draw()()
            if not orders or spent < self._tried.get(key := _signature(orders), -1) + _MEMORY:
                continue
            self._tried[key] = spent
            if candidate := self._candidate(orders, least_gain):
                batch.append(candidate)
        return batch, tries

    def _candidate(self, orders: Orders, least_gain: float) -> Candidate | None:
        """The orders with their cost. None if they change nothing, or break a limit."""
        limits, prices = self._limits, self._prices
        if all(trips == limits.workings[bus].trips for bus, trips in orders.items()):
            return None
        proposal = limits.driver.propose(limits.workings, orders)
        if limits.breach(proposal):
            return None
        altered = sum(
            self._altered_trips(bus, working) - self._altered_trips(bus, limits.workings[bus])
            for bus, working in proposal.workings.items()
        )
        scarcity = 2 ** max(1 - limits.spare_seconds / self._reserve, -2)
        cost = prices.bus_second * scarcity * proposal.extra_seconds
        cost += prices.changed_bus * limits.more_changed(proposal) + prices.altered_trip * altered
        return Candidate(proposal, cost + least_gain - self._rng.exponential(self._temperature))

    def _altered_trips(self, bus: int, working: BlockSchedule) -> int:
        """How many of the bus's trips are altered, cancelled or added."""
        driver = self._limits.driver
        kept = sum(not driver.is_altered(bus, driven) for driven in working.slot)
        added = sum(driven.trip.added for driven in working.slot)
        return len(driver.usual[bus].slot) - kept + added

    def _value(self, candidate: Candidate) -> float:
        """By how much it beats its cost. Zero if it does not."""

        def shortfall(worth: Benefit) -> float:
            delays = self._prices.much_later * worth.much_later
            return candidate.cost + delays + _SURE * worth.error - worth.saved

        worth = self._trial.worth(candidate.proposal, shortfall)
        if worth is None or (
            worth.much_later > 0 and self._total.much_later + worth.much_later > self._most_later
        ):
            return 0.0
        return -shortfall(worth)

    def _accept(self, winners: list[Candidate], least_gain: float) -> None:
        """The best, and then each other that still wins and needs none of the same buses."""
        taken: set[int] = set()
        for winner in winners:
            if taken.intersection(winner.proposal.workings):
                continue
            fresh = self._candidate(winner.proposal.orders, least_gain) if taken else winner
            if fresh is None or (taken and self._value(fresh) <= 0):
                continue
            self._limits.accept(fresh.proposal)
            self._trial.accept(fresh.proposal)
            self._total = self._trial.total()
            taken.update(fresh.proposal.workings)


def _signature(orders: Orders) -> int:
    """Equal for orders that make the same calls at the same times."""

    def calls_of(trip: Trip) -> tuple[int, ...]:
        return trip.source.number, trip.added, trip.leaves, *trip.calls["platform"].tolist()

    return hash(tuple((bus, *map(calls_of, trips)) for bus, trips in orders.items()))
