"""After the search, each change must earn its place on other days, with other riders."""

from collections.abc import Callable, Sequence

import numpy as np

from lineshift.transit.schedule.slot import Orders
from optimization.trips.aims import Aims, standard_error
from optimization.trips.candidates import as_candidates
from optimization.trips.groups import Group, groups_of, taken_back
from optimization.trips.limits import Breach, Limits
from optimization.trips.trial import Effects, Trial

_CAUTION = 0.25  # standard errors by which a change must clear `min_gain`


def needed_with(
    chosen: Sequence[Group],
    others: Sequence[Group],
    change_for: Callable[[Sequence[Group]], Orders],
    limits: Limits,
    cost: Callable[[Group], float],
) -> list[Group]:
    """A few of the other groups that make the change for the chosen ones keep the limits.

    If none will do, all of them.
    """
    needed: list[Group] = []
    rest = list(others)
    while rest and (breach := limits.breach(change_for([*chosen, *needed]))):

        def merit(group: Group, breach: Breach = breach) -> tuple[int, float]:
            change = change_for([*chosen, *needed, group])
            if limits.breach(change) is None:
                return 0, cost(group)
            costs = limits.costs(as_candidates(limits.buses.blocks, [change]))
            return 1, (costs.extra_seconds if breach is Breach.BUS_MINUTES else costs.stranded)[0]

        needed.append(min(rest, key=merit))
        rest.remove(needed[-1])
    return needed


class Validation:
    """A second look at the orders of `limits`, on a trial that the search never saw."""

    def __init__(self, limits: Limits, trial: Trial) -> None:
        self._limits, self._trial = limits, trial
        if limits.orders:
            trial.adopt(limits.orders)

    def benefits(self, groups: Sequence[Group]) -> Effects:
        """What each group adds to the rest, as [group, day]."""
        changes = [self._without([group]) for group in groups]
        undone = self._trial.score(as_candidates(self._limits.buses.blocks, changes))
        saved, informed, unaware, much_later, earlier, later = undone
        return Effects(-saved, -informed, -unaware, -much_later, later, earlier)

    def prune(self, aims: Aims) -> list[Group]:
        """Take changes back until all the rest hold. Returns those, as groups of buses.

        A change that saves too little stays only if others need what it frees, and together they
        save enough. They are then one change.
        """
        limits = self._limits
        while groups := groups_of(limits.orders):
            benefits = self.benefits(groups)
            sure = benefits.saved.mean(axis=1) - _CAUTION * standard_error(benefits.saved)
            surplus = dict(zip(groups, (sure - aims.min_gain).tolist(), strict=True))
            bundles = self._take_back_weak(surplus)
            if len(groups_of(limits.orders)) == len(groups):
                breach = aims.breach(self._trial.total)
                if not breach:
                    return _merged(groups, bundles)
                self._take_back_worst(aims, breach, benefits, surplus)
            self._trial.adopt(limits.orders)
        return []

    def _without(self, groups: Sequence[Group]) -> Orders:
        return taken_back(self._limits.schedule, tuple(bus for group in groups for bus in group))

    def _bundle(self, group: Group, surplus: dict[Group, float]) -> list[Group]:
        """The group, and the others that cannot stay without it."""
        others = [each for each in surplus if each != group and each[0] in self._limits.orders]
        return [
            group,
            *needed_with([group], others, self._without, self._limits, surplus.__getitem__),
        ]

    def _take_back_weak(self, surplus: dict[Group, float]) -> list[list[Group]]:
        """Take back those that do not pay. Returns the bundles that keep a weak one."""
        weak, bundles = sorted((g for g in surplus if surplus[g] < 0), key=surplus.__getitem__), []
        for group in weak:
            if group[0] not in self._limits.orders:
                continue
            bundle = self._bundle(group, surplus)
            if sum(surplus[each] for each in bundle) >= 0:
                bundles.append(bundle)
            else:
                self._limits.adopt(self._without(bundle))
        return bundles

    def _take_back_worst(
        self, aims: Aims, breach: Breach, benefits: Effects, surplus: dict[Group, float]
    ) -> None:
        """The change that does most of the harm, for what it saves."""
        harms = {
            Breach.MUCH_LATER: benefits.much_later.mean(axis=1),
            Breach.UNAWARE: -aims.unaware_surplus(benefits),
        }.get(breach, np.maximum(-benefits.saved, 0).mean(axis=1))
        worst = int(np.argmax(harms / np.maximum(benefits.saved.mean(axis=1), 1e-6)))
        self._limits.adopt(self._without(self._bundle(list(surplus)[worst], surplus)))


def _merged(groups: list[Group], bundles: list[list[Group]]) -> list[Group]:
    """The groups, with those of each bundle made one."""
    joined = {bus: set(group) for group in groups for bus in group}
    for bundle in bundles:
        buses = set[int]().union(*(joined[group[0]] for group in bundle))
        joined.update(dict.fromkeys(buses, buses))
    return sorted({tuple(sorted(buses)) for buses in joined.values()})
