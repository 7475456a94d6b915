"""From the best candidates so far to the set that is adopted.

Bus-minutes, buses and riders' losses are budgets that all orders share, so a candidate that costs
time may be worth its place for what it frees. An integer program chooses among the ideas as if
their effects added up, and the choice is then scored as a whole before it is adopted.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.slot import Orders
from optimization.trips.aims import Aims, standard_error
from optimization.trips.candidates import as_candidates
from optimization.trips.groups import count_orders, differing, groups_of, taken_back
from optimization.trips.limits import Limits
from optimization.trips.trial import Effects, Trial

_CAUTION = 0.7  # standard errors that are taken off a gain
ORDER_PRICE = 0.2  # of `min_gain`, for each order: a needless one is not given
# With normal days, a mean loss of 0.1 times the mean saving comes of a loss on 17% of them.
_LOSS_A_DAY_WORSE = 0.1 / 17
_IDEAS_A_BUS = 5
_TRIES = 8  # choices in a round


class Idea(NamedTuple):
    """A change to the orders so far, scored on all days.

    Attributes:
        change: New plans for some buses.
        routes: Those whose trips it alters.
        merit: Its cautious gain, less the price of the changes and orders that it adds.
        needs: What it takes of each of the `budgets`.
        effects: On each day.
    """

    change: Orders
    routes: frozenset[str]
    merit: float
    needs: np.ndarray
    effects: Effects


def needs_of(
    aims: Aims, effects: Effects, extra_seconds: np.ndarray, buses: np.ndarray
) -> np.ndarray:
    """What each candidate takes of the budgets, as [candidate, budget]."""
    much_later, surplus = effects.much_later.mean(axis=-1), aims.unaware_surplus(effects)
    return np.column_stack([extra_seconds / 60, buses, much_later, -surplus])


class Selection:
    """A pool of ideas, from which it improves the orders of `limits` and `trial` together.

    Attributes:
        ideas: The pool.
        prices: What one unit of each budget is worth, in percent saved.
    """

    def __init__(self, limits: Limits, trial: Trial, aims: Aims, room: int) -> None:
        self._limits, self._trial, self._aims, self._room = limits, trial, aims, room
        self._schedule = limits.schedule
        self.ideas: list[Idea] = []
        self.prices = np.zeros(4)

    @property
    def budgets(self) -> np.ndarray:
        """What is left of bus-minutes, buses, riders much later, and the unaware's surplus."""
        limits, aims, total = self._limits, self._aims, self._trial.total
        left = (
            limits.spare_seconds / 60,
            aims.most_buses - len(limits.orders),
            aims.much_later - total.much_later.mean(),
            aims.unaware_surplus(total),
        )
        return np.maximum(np.array(left, np.float64), 0)

    def consider(self, changes: Sequence[Orders]) -> None:
        """Score these on all days, and add them to the pool."""
        self.ideas += self._as_ideas(changes)

    def improve(self) -> bool:
        """Adopt the best choice from the pool that helps, and return whether there was one."""
        self._set_prices()
        self._thin()
        most = len(self.ideas)
        for _ in range(_TRIES):
            if not (chosen := self._choose(most)):
                break
            if self._adopt(chosen):
                return True
            most = max(2 * len(chosen) // 3, 2)
            if len(chosen) <= 2:
                weakest = min(chosen, key=lambda idea: idea.merit)
                self.ideas = [idea for idea in self.ideas if idea is not weakest]
        return False

    def _as_ideas(self, changes: Sequence[Orders]) -> list[Idea]:
        """Without those that break a limit by themselves, other than a budget."""
        if not changes:
            return []
        candidates = as_candidates(self._limits.buses.blocks, changes)
        costs = self._limits.costs(candidates)
        effects = self._trial.score(candidates)
        buses, groups, orders = np.array([self._growth(change) for change in changes]).T
        needs = needs_of(self._aims, effects, costs.extra_seconds, buses)
        gains = effects.saved.mean(axis=1) - _CAUTION * standard_error(effects.saved)
        merits = gains - self._aims.min_gain * (groups + ORDER_PRICE * orders)
        return [
            Idea(change, self._routes(change), merits[at], needs[at], effects.of(at))
            for at, change in enumerate(changes)
            if costs.stranded[at] <= 0 and not self._limits.clash(change)
        ]

    def _growth(self, change: Orders) -> tuple[int, int, int]:
        """By how many the buses with orders, the changes and the orders would grow."""
        schedule, orders = self._schedule, self._limits.orders
        now, new = (
            {bus: orders[bus] for bus in change if bus in orders},
            differing(schedule, change),
        )
        return (
            len(new) - len(now),
            len(groups_of(new)) - len(groups_of(now)),
            count_orders(schedule, new) - count_orders(schedule, now),
        )

    def _routes(self, change: Orders) -> frozenset[str]:
        routes = set()
        for bus, new in change.items():
            now = self._limits.orders.get(bus, self._schedule.usual[bus])
            routes |= {trip.source.timetabled.route for trip in {*now} ^ {*new}}
        return frozenset(routes)

    def _program(self, by_route: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Merits, and rows that must not exceed their bounds: first the budgets.

        Each bus gets one idea at most. So does each route, since ideas there affect each other.
        """
        row_of: dict[object, int] = {}
        cells = [
            (row_of.setdefault(key, len(row_of)), at)
            for at, idea in enumerate(self.ideas)
            for key in (*idea.change, *(sorted(idea.routes) if by_route else ()))
        ]
        shared = np.zeros((len(row_of), len(self.ideas)))
        shared[tuple(np.array(cells).T)] = 1
        rows = np.vstack([np.array([idea.needs for idea in self.ideas]).T, shared])
        merits = np.array([idea.merit for idea in self.ideas])
        return merits, rows, np.concatenate([self.budgets, np.ones(len(row_of))])

    def _set_prices(self) -> None:
        """Move halfway to the budgets' shadow prices."""
        from scipy.optimize import linprog

        if self.ideas:
            merits, rows, bounds = self._program(by_route=False)
            solved = linprog(-merits, rows, bounds + 1e-6, bounds=(0, 1))
            if solved.success:
                self.prices = (self.prices - solved.ineqlin.marginals[: len(self.prices)]) / 2

    def _thin(self) -> None:
        """Keep the ideas that are best at these prices, and all that take a change back."""
        kept, of_bus = [], Counter[int]()
        for idea in sorted(self.ideas, key=lambda idea: idea.needs @ self.prices - idea.merit):
            bus = min(idea.change)
            if not differing(self._schedule, idea.change):
                kept.append(idea)
            elif of_bus.total() < self._room and of_bus[bus] < _IDEAS_A_BUS:
                kept.append(idea)
                of_bus[bus] += 1
        self.ideas = kept

    def _choose(self, most: int) -> list[Idea]:
        """The best set of so many at most, as if their effects added up.

        Beside the ideas the program has a variable for each day, which is the loss on that day.
        The mean loss may be only a small part of the mean saving.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp

        if not any(idea.merit > 0 for idea in self.ideas):
            return []
        merits, rows, bounds = self._program(by_route=True)
        saved, so_far = np.array([i.effects.saved for i in self.ideas]).T, self._trial.total.saved
        days, count = saved.shape
        share = _LOSS_A_DAY_WORSE * self._aims.days_worse if self._aims.days_worse < 100 else 1e3
        room = max(share * so_far.mean(), np.maximum(-so_far, 0).mean())
        matrix = np.block(
            [
                [rows, np.zeros((len(rows), days))],
                [np.ones((1, count)), np.zeros((1, days))],
                [-saved, -np.eye(days)],
                [-share * saved.mean(axis=0, keepdims=True), np.full((1, days), 1 / days)],
            ]
        )
        is_idea = np.arange(count + days) < count
        solved = milp(
            np.append(-merits / merits.max(), np.zeros(days)),
            constraints=LinearConstraint(matrix, ub=[*bounds, most, *so_far, room]),
            integrality=is_idea,
            bounds=Bounds(0, np.where(is_idea, 1, np.inf)),
            options={"mip_rel_gap": 0.03, "node_limit": 20},
        )
        if solved.x is None or merits @ solved.x[:count] <= 1e-9:
            return []
        return [self.ideas[at] for at in np.flatnonzero(solved.x[:count] > 0.5)]

    def _adopt(self, chosen: list[Idea]) -> bool:
        """Score the ideas together, and adopt them if they help and keep every limit."""
        limits, trial = self._limits, self._trial
        change = {bus: plan for idea in chosen for bus, plan in idea.change.items()}
        if limits.breach(change) or limits.clash(change):
            return False
        [whole] = chosen if len(chosen) == 1 else self._as_ideas([change])
        if whole.merit <= 0 or self._aims.breach(trial.total.plus(whole.effects)):
            return False
        limits.adopt(change)
        trial.adopt(limits.orders)
        others = [idea for idea in self.ideas if change.keys().isdisjoint(idea.change)]
        self.ideas = [idea for idea in others if whole.routes.isdisjoint(idea.routes)]
        affected = [idea.change for idea in others if not whole.routes.isdisjoint(idea.routes)]
        new_groups = groups_of(differing(self._schedule, change))
        self.consider([*affected, *(taken_back(self._schedule, group) for group in new_groups)])
        return True
