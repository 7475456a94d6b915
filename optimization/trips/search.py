"""Rounds of candidates, raced over more and more days. Every state on the way keeps the limits."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lineshift.transit.schedule.slot import Orders
from optimization.simulation.scanning import Scanners
from optimization.spending import Spending
from optimization.trips.aims import Aims
from optimization.trips.candidates import as_orders, some_of
from optimization.trips.groups import count_orders
from optimization.trips.kernels.layout import NO_BUS, Candidates
from optimization.trips.limits import Costs, Limits
from optimization.trips.moves import Batch, Moves
from optimization.trips.selection import ORDER_PRICE, Selection, needs_of
from optimization.trips.trial import Effects, Trial


@dataclass(frozen=True)
class Tuning:
    """The search's own numbers.

    Attributes:
        heats: For each heat of a race, the share of the days that it has seen by its end, and the
            share of the round's candidates that go on. Those who finish are scored exactly.
        screen_days: The days of a race, at most.
        rounds: That a budget is divided into, unless the candidates would be too few or too many.
        many_trips: Beyond so many in the slot there are a third of the rounds, since each ends by
            playing every rider again.
        fewest: Candidates in a round.
        most: Likewise.
        patience: Rounds without a gain, after which the search ends early.
        ideas_a_bus: The pool's size, for each bus that may get orders.
    """

    heats: tuple[tuple[float, float], ...] = ((1 / 16, 1 / 4), (1 / 5, 1 / 20), (1, 1 / 150))
    screen_days: int = 32
    rounds: int = 16
    many_trips: int = 200
    fewest: int = 100
    most: int = 12_000
    patience: int = 10
    ideas_a_bus: int = 8


_TUNING = Tuning()


class TripSearch:
    """The search over orders. It leaves its best in `limits`."""

    def __init__(
        self, limits: Limits, trial: Trial, moves: Moves, aims: Aims, scanners: Scanners
    ) -> None:
        self._scanners = scanners
        self._limits, self._trial, self._moves, self._aims = limits, trial, moves, aims
        room = _TUNING.ideas_a_bus * min(aims.most_buses, len(limits.schedule.buses))
        self._selection = Selection(limits, trial, aims, max(room, 40))
        self._screen = trial.estimating(min(trial.days, _TUNING.screen_days))
        self._first_day = 0
        is_large = len(limits.schedule.trips) > _TUNING.many_trips
        self._rounds = _TUNING.rounds // 3 if is_large else _TUNING.rounds

    def run(self, spending: Spending, progress: Callable[[float, float], None] | None) -> None:
        """Until the budget is spent, or nothing more is found."""
        idle, size = 0, self._first_size(spending)
        while spending.spent < 1 and idle < _TUNING.patience:
            began, wanted = spending.seconds, spending.affordable(size)
            diversions, ideas = self._moves.diversions(wanted // 4), self._selection.ideas
            batch = self._moves.draw(wanted - len(diversions.orders), [i.change for i in ideas])
            for each in (diversions, batch):
                spending.evaluations += len(each.orders)
                self._race(each, spending)
            idle += 1
            if self._selection.improve():
                self._screen.adopt(self._limits.orders)
                idle = 0
            if len(batch.orders) < wanted / 2:  # nearly all were tried: give the unlucky another go
                self._moves.forget()
                idle += _TUNING.patience // 5
            if spending.most_seconds < math.inf:
                size = self._next_size(spending, wanted / (spending.seconds - began))
            if progress:
                progress(min(spending.spent, 1), float(self._trial.total.saved.mean()) / 100)

    def _first_size(self, spending: Spending) -> int:
        """With a budget of seconds, a small round tells how quick the next will be."""
        size = min(spending.most_evaluations / self._rounds, _TUNING.most)
        if spending.most_seconds < math.inf:
            size = min(size, max(4 * _TUNING.fewest, 3 * len(self._limits.schedule.trips)))
        return int(max(size, _TUNING.fewest))

    def _next_size(self, spending: Spending, a_second: float) -> int:
        left = spending.most_seconds - spending.seconds
        size = a_second * min(spending.most_seconds / self._rounds, 0.8 * left)
        most = min(_TUNING.most, spending.most_evaluations / self._rounds)
        return int(max(min(size, most), _TUNING.fewest))

    def _race(self, batch: Batch, spending: Spending) -> None:
        """Estimate all on a few days and the best on more, and hand the last to the selection."""
        screen, candidates, entered = self._screen, batch.candidates, len(batch.orders)
        if not entered:
            return
        racing, (extra_seconds, _) = np.arange(entered), self._costs(candidates, with_waits=False)
        more_buses, more_orders = self._growth(batch)
        price = self._aims.min_gain * (np.maximum(more_buses, 0) + ORDER_PRICE * more_orders)
        days = np.roll(np.arange(screen.days), -self._first_day).tolist()
        self._first_day = (self._first_day + 2) % screen.days
        effects = Effects(*np.zeros((len(Effects._fields), entered, 0)))
        for share_of_days, share_going_on in _TUNING.heats:
            seen, until = effects.saved.shape[1], max(round(share_of_days * screen.days), 1)
            if spending.interrupted or not len(racing):
                return
            if until > seen:
                more = screen.score(some_of(candidates, racing), days[seen:until])
                effects = Effects(*map(np.hstack, zip(effects, more, strict=True)))
            needs = needs_of(self._aims, effects, extra_seconds[racing], more_buses[racing])
            gains = effects.saved.mean(axis=1) - price[racing]
            priced, going_on = gains - needs @ self._selection.prices, share_going_on * entered
            best = _best(candidates.buses[racing, 0], gains, priced, max(round(going_on), 8))
            if not seen:
                best = best[self._costs(some_of(candidates, best), with_waits=True).stranded <= 0]
            racing, effects = racing[best], effects.of(best)
        blocks = self._limits.buses.blocks
        finalists = (as_orders(blocks, candidates, at) for at in racing.tolist())
        self._selection.consider([self._trimmed(change) for change in finalists])

    def _trimmed(self, change: Orders) -> Orders:
        """Without the buses that have no orders, and would get none."""
        given, usual = self._limits.orders, self._limits.schedule.usual
        return {bus: plan for bus, plan in change.items() if bus in given or plan != usual[bus]}

    def _costs(self, candidates: Candidates, with_waits: bool) -> Costs:
        """`Limits.costs`, shared among the threads."""
        parts = np.array_split(np.arange(len(candidates.buses)), self._scanners.threads)
        found = self._scanners.spread(
            lambda part: self._limits.costs(some_of(candidates, part), with_waits), parts
        )
        return Costs(*map(np.concatenate, zip(*found, strict=True)))

    def _growth(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """About how many more buses would have orders under each candidate, and how many orders."""
        schedule, buses = self._limits.schedule, batch.candidates.buses
        given = np.zeros(len(schedule.buses) + 1, np.int64)  # NO_BUS finds the last
        for bus, plan in self._limits.orders.items():
            given[bus] = count_orders(schedule, {bus: plan})
        ordered = np.minimum((buses != NO_BUS).sum(axis=1), batch.orders)
        return ordered - (given[buses] > 0).sum(axis=1), batch.orders - given[buses].sum(axis=1)


def _best(buses: np.ndarray, gains: np.ndarray, priced: np.ndarray, count: int) -> np.ndarray:
    """The places of the best candidates: most by their priced gain, and some by the plain one.

    A bus's later candidates are set back, so that one good bus does not fill the field.
    """
    places = np.full(len(buses), np.inf)
    for values, weight in ((priced, 1), (gains, 3)):
        order = np.argsort(-values, kind="stable")
        by_bus, ranks = np.argsort(buses[order], kind="stable"), np.arange(len(order))
        sorted_buses, ahead = buses[order][by_bus], np.empty(len(order))  # of the same bus
        ahead[by_bus] = ranks - sorted_buses.searchsorted(sorted_buses)
        places[order] = np.minimum(places[order], weight * (ranks + 1) * (1 + ahead))
    return np.sort(np.argsort(places, kind="stable")[:count])
