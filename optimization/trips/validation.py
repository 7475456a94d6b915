"""After the search, each change must earn its place with other riders and imperfect forecasts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.slot import Orders
from optimization.settings import DispatchSettings
from optimization.simulation.driving import Proposal
from optimization.simulation.scanning import Scanners
from optimization.trips.groups import Group, groups_of, needed_with
from optimization.trips.limits import Limits
from optimization.trips.trial import Benefit, Trial


class FinalGroup(NamedTuple):
    """The buses of one change that will be proposed."""

    buses: Group
    forced: bool  # by a closure


class Validation:
    """`groups` are the changes that still stand. Each trial has its own draw of the link times.

    A change's worth is what all the others would lose without it.
    """

    def __init__(self, limits: Limits, trials: Sequence[Trial], scanners: Scanners) -> None:
        self._limits, self._trials, self._scanners = limits, trials, scanners
        usual = limits.driver.usual
        self._forced = {
            bus for bus, working in enumerate(limits.reference) if working.trips != usual[bus].trips
        }
        self.groups = groups_of(limits, limits.changed)
        self.rider_hours = float(np.mean([trial.rider_seconds for trial in trials])) / 3600

    @property
    def orders(self) -> Orders:
        """The trips of every bus that does something else than usual."""
        return {
            bus: self._limits.workings[bus].trips for bus in self._limits.changed | self._forced
        }

    def final_groups(self) -> list[FinalGroup]:
        """All changes: those that still stand, and those that a closure forces."""
        rest = self._forced.difference(*self.groups)
        groups = self.groups + [(bus,) for bus in sorted(rest)]
        return [FinalGroup(group, not self._forced.isdisjoint(group)) for group in groups]

    def prune(self, settings: DispatchSettings) -> None:
        """Take back or join changes, until each saves enough and there are not too many."""
        least, most = 100 * settings.min_gain, settings.max_changes
        settled = False
        while not settled:
            settled = True
            worths = {group: self.worth(group).saved for group in self.groups}
            for group in sorted(worths, key=worths.__getitem__):
                too_many = most is not None and len(self._limits.changed) > most
                if group not in self.groups or (worths[group] >= least and not too_many):
                    continue
                if not settled and not too_many and self.worth(group).saved >= least:
                    continue
                settled = False
                together = [group, *self._dependants(group, worths)]
                joined = tuple(sorted(bus for each in together for bus in each))
                self.groups = [each for each in self.groups if each not in together]
                if (
                    len(together) > 1
                    and not too_many
                    and (saved := self.worth(joined).saved) >= least
                ):
                    self.groups.append(joined)
                    worths[joined] = saved
                else:
                    self._take_back(joined)

    def drop_long_delays(self, percent: float) -> None:
        """Take back the changes that cause most long delays for what they save, by this much."""
        worths = {group: self.worth(group) for group in self.groups}
        saved = {group: max(worth.saved, 1e-6) for group, worth in worths.items()}
        while percent > 0 and self.groups:
            group = max(self.groups, key=lambda group: worths[group].much_later / saved[group])
            together = [group, *self._dependants(group, saved)]
            self.groups = [each for each in self.groups if each not in together]
            self._take_back(tuple(bus for each in together for bus in each))
            percent -= max(sum(worths[each].much_later for each in together), 1e-3)

    def drop_all(self) -> None:
        """Leave only what a closure forces."""
        self._take_back(tuple(self._limits.changed))
        self.groups = []

    def worth(self, group: Group, against_usual: bool = False) -> Benefit:
        """The mean over the trials, against the reference's orders or else the usual ones."""
        without = self._limits.driver.usual if against_usual else self._limits.reference
        orders = {bus: without[bus].trips for bus in group}
        worths = self._scanners.spread(
            lambda trial: trial.worth(trial.driver.propose(trial.workings, orders)), self._trials
        )
        saved, much_later, earlier, later, _ = np.mean(np.array(worths), axis=0).tolist()
        return Benefit(saved=-saved, much_later=-much_later, earlier=later, later=earlier)

    def _undoing(self, groups: Sequence[Group]) -> Proposal:
        """The proposal that gives these groups the reference's orders again."""
        limits = self._limits
        orders = {bus: limits.reference[bus].trips for group in groups for bus in group}
        return limits.driver.propose(limits.workings, orders)

    def _dependants(self, group: Group, saved: dict[Group, float]) -> list[Group]:
        """The changes that would break a limit without this one."""
        others = [each for each in self.groups if each != group]

        def cost(other: Group) -> float:
            # Best is the smallest change that is still worth having together with this one.
            return len(other) * 100 + abs(saved[other] + 2 * min(saved[group], 0) - 0.2)

        return needed_with([group], others, self._undoing, self._limits, cost)

    def _take_back(self, group: Group) -> None:
        proposal = self._undoing([group])
        self._limits.accept(proposal)
        for trial in self._trials:
            trial.accept(trial.driver.propose(trial.workings, proposal.orders))
