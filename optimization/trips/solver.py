"""One slot under one forecast, from what a closure forces to the simulated result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from lineshift.transit.network.hourly_demand import HELD_NOTE, no_riders
from lineshift.transit.network.plan import Plan
from lineshift.transit.schedule.dispatch import Dispatch, Figures
from lineshift.transit.schedule.slot import Orders, SlotSchedule
from optimization.settings import Settings
from optimization.simulation.driving import BusSimulation
from optimization.simulation.scanning import Scanners
from optimization.simulation.simulate import simulate
from optimization.spending import Spending
from optimization.trips.closed import ClosedLinks
from optimization.trips.closure import forced_orders
from optimization.trips.groups import Group
from optimization.trips.hints import hints_from
from optimization.trips.limits import Limits
from optimization.trips.losses import closure_report
from optimization.trips.moves import Moves
from optimization.trips.results import (
    bus_change,
    named_platforms,
    unchecked_notes,
    unverified_notes,
)
from optimization.trips.rider_sample import bytes_a_rider
from optimization.trips.search import TripSearch, expected_evaluations
from optimization.trips.trial import Trial
from optimization.trips.validation import FinalGroup, Validation
from optimization.trips.ways import Ways
from optimization.trips.wording import Wording

Errors = Callable[[np.random.Generator], np.ndarray]

# Each has one in so many riders; most changes fail the first.
_SEARCH_SAMPLES = (32, 32, 16, 8, 4, 4, 4)
_SAMPLES = 4  # in the validation, each with a draw of the forecast's error
_DRAWS = 8  # of the forecast's error, in a simulation
_FEWEST_RIDERS, _MOST_RIDERS = 8000, 80_000
_RIDERS_A_TRIP = 400  # of the slot, in a short search
_RIDERS_AN_EVALUATION = 1.5
_SOME_ERROR = 0.1  # for the note on link times that are taken as exact
_HIGH_BAR, _MANY_BUSES = 0.3, 200  # for the note on `min_gain`, as a part of one bus's share
_VALIDATION_LABELS = 4_000_000  # riders x stops; in a small network many more riders cost little
_LABEL_BYTES = 1.5e9
_SETUPS_TO_CONCLUDE = 3  # the validation and the simulations take about as long as so many set-ups
_TAKEN_AS_EXACT = "The link times are taken as exact."
_STANDS_IN = (
    "The slot's own hour has no riders, so only what the closure forces is proposed. Its figures "
    "are for that mean demand."
)


class Solver:
    """The search, the validation and the report each have riders and draws of their own.

    `forced` stands in for the orders that the closed links would force. Close it when done.
    """

    def __init__(
        self,
        hour: SlotSchedule,
        times: np.ndarray,
        settings: Settings,
        errors: Errors | None = None,
        forced: Orders | None = None,
    ) -> None:
        self._hour, self._settings, self._errors = hour, settings, errors
        self._network = hour.network
        self._scanners = Scanners(hour.operations.platforms.walks, settings.threads)
        streams = np.random.default_rng(settings.seed).spawn(3)
        self._search_rng, self._validation_rng, self._report_rng = streams
        self._given_forced = forced
        self._riders = self._sample_size()
        self.driver = self._driver(times)

    def close(self) -> None:
        """Let the threads go."""
        self._scanners.close()

    @cached_property
    def _closed(self) -> ClosedLinks:
        return ClosedLinks(self._hour, self._settings.rules)

    @cached_property
    def _ways(self) -> Ways:
        return Ways(self._hour.operations, self.driver.times, self._closed.links)

    @cached_property
    def _forced(self) -> Orders:
        if self._given_forced is not None or not self._closed.links.any():
            return self._given_forced or {}
        if not self._hour.trips:
            return {}
        limits = Limits(self.driver, self.driver.usual, self._settings, self._closed)
        return forced_orders(limits, self._ways)

    @cached_property
    def limits(self) -> Limits:
        """It holds the present orders, which begin as those that are forced."""
        return Limits(self.driver, self.driver.workings(self._forced), self._settings, self._closed)

    def search(
        self, spending: Spending, plan: Plan | None, progress: Callable[[float, float], None] | None
    ) -> None:
        """Improve the orders, and leave enough of a budget of seconds to conclude."""
        limits, rng, scanners = self.limits, self._search_rng, self._scanners
        if limits.most_changes == 0 or not self._hour.has_riders:
            return
        self._riders = self._sample_size(spending)
        sizes = [self._riders // share for share in _SEARCH_SAMPLES]
        trial = Trial(self.driver, limits.workings, sizes, scanners, rng, searching=True)
        spending.keep_back(_SETUPS_TO_CONCLUDE * spending.seconds)
        moves = Moves(limits, self._ways, hints_from(self._hour.operations, plan), rng)
        search = TripSearch(trial, limits, moves, self._settings.dispatch, scanners, rng)
        search.run(spending, progress)

    def warm_up(self) -> None:
        """Call every kernel once."""
        driver, rng = self.driver, self._search_rng
        orders: Orders = {self._hour.trips[0].source.bus: ()}
        trial = Trial(driver, self.limits.workings, [1024], self._scanners, rng)
        proposal = driver.propose(trial.workings, orders)
        trial.worth(proposal)
        trial.accept(proposal)
        simulate([driver], orders, self._scanners, rng, starts=256)

    def simulate(self, drivers: Sequence[BusSimulation], orders: Orders) -> Figures:
        """With riders that nothing has seen before."""
        return simulate(drivers, orders, self._scanners, self._report_rng)

    def conclude(self) -> Dispatch:
        """Vet the present orders, and simulate those that stand."""
        hour, settings = self._hour, self._settings.dispatch
        if not hour.trips:
            return self._result("no trip leaves in this hour, so there is nothing to change")
        if not (self.limits.changed or self._forced):
            return self._result(self._nothing_found())
        validation = self._validation()
        validation.prune(settings)
        drawn = self._drawn(_DRAWS, self._report_rng)
        forced = self.simulate(drawn, self._forced)
        most_later = 100 * settings.max_much_later
        while True:
            figures, if_exact = self._figures(drawn, validation.orders)
            excess = max(figures.much_later, if_exact.much_later) - most_later
            if forced.much_later > 0.9 * most_later:
                excess = figures.much_later - 1.1 * forced.much_later
            if not validation.groups or (excess <= 0 and figures.saved > forced.saved):
                break
            if excess > 0:
                validation.drop_long_delays(excess + 0.03 * most_later)
                validation.prune(settings)
            else:
                validation.drop_all()
        if not validation.orders:
            return self._result(self._nothing_found())
        groups, notes = validation.final_groups(), self._if_inexact(validation.orders)
        return self._with_changes(validation, groups, (figures, if_exact), forced.saved, notes)

    def simulate_again(self, numbers: dict[Group, int]) -> Dispatch:
        """The present orders as they are, as changes with these numbers."""
        if not numbers:
            return self._result("no change was accepted, so the usual trips run")
        validation, drawn = self._validation(), self._drawn(_DRAWS, self._report_rng)
        groups = [FinalGroup(group, not self._forced.keys().isdisjoint(group)) for group in numbers]
        figures, if_exact = self._figures(drawn, validation.orders)
        forced = self.simulate(drawn, self._forced).saved
        # A dispatcher is waiting, so the simulations of `_if_inexact` are left out.
        notes = [_TAKEN_AS_EXACT] if self._is_exact else []
        return self._with_changes(validation, groups, (figures, if_exact), forced, notes, numbers)

    def _sample_size(self, spending: Spending | None = None) -> int:
        """A longer search looks for smaller gains, and so needs more riders."""
        wanted = min(_RIDERS_A_TRIP * len(self._hour.trips), _MOST_RIDERS / 4)
        if spending:
            evaluations = expected_evaluations(spending)
            wanted = max(wanted, min(_RIDERS_AN_EVALUATION * evaluations, 5 * wanted, _MOST_RIDERS))
        fitting = _LABEL_BYTES / bytes_a_rider(self._scanners.walks.nowhere)
        return int(min(max(wanted, _FEWEST_RIDERS), fitting))

    def _driver(self, times: np.ndarray) -> BusSimulation:
        return BusSimulation(self._hour, times, self._settings.dispatch.hours_before)

    def _drawn(
        self, count: int, rng: np.random.Generator, spread: float = 0
    ) -> list[BusSimulation]:
        """The forecast with draws of its error."""
        spread, times = spread or self._settings.dispatch.forecast_error, self.driver.times
        if self._errors:
            return [self._driver(times * self._errors(rng)) for _ in range(count)]
        if not spread:
            return [self.driver] * count
        factors = rng.lognormal(-(spread**2) / 2, spread, (count, len(times)))
        return [self._driver(times * each) for each in factors]

    def _validation(self) -> Validation:
        """Trials of the present orders, each with new riders and a draw of the link times."""
        rng, stops = self._validation_rng, self._scanners.walks.nowhere
        size = max(self._riders, min(_VALIDATION_LABELS // stops, _MOST_RIDERS // 2)) // _SAMPLES
        orders = {bus: working.trips for bus, working in enumerate(self.limits.workings)}
        drivers = self._drawn(_SAMPLES, rng)

        def trial(job: tuple[BusSimulation, np.random.Generator]) -> Trial:
            driver, stream = job
            return Trial(driver, driver.workings(orders), [size], self._scanners, stream)

        trials = self._scanners.spread(trial, list(zip(drivers, rng.spawn(_SAMPLES), strict=True)))
        return Validation(self.limits, trials, self._scanners)

    @property
    def _is_exact(self) -> bool:
        return not (self._errors or self._settings.dispatch.forecast_error)

    def _figures(self, drawn: list[BusSimulation], orders: Orders) -> tuple[Figures, Figures]:
        """With the draws of the forecast's error, and without."""
        if_exact = self.simulate([self.driver], orders)
        return if_exact if self._is_exact else self.simulate(drawn, orders), if_exact

    def _if_inexact(self, orders: Orders) -> list[str]:
        """Where the forecast's error is unknown, a note on what a common one would leave."""
        if not self._is_exact:
            return []
        saved = self.simulate(self._drawn(_DRAWS, self._report_rng, _SOME_ERROR), orders).saved
        return [
            f"{_TAKEN_AS_EXACT} If each were off by about {_SOME_ERROR:.0%}, the "
            f"changes would {'save' if saved >= 0 else 'cost'} {abs(saved):.1f}%."
        ]

    def _demand_notes(self) -> list[str]:
        """The network's notes, and what the simulation makes of demand by hour."""
        if self._network.hourly is None:
            return list(self._network.notes)
        if self._hour.has_riders:
            return [*self._network.notes, HELD_NOTE]
        if not self._forced:
            return list(self._network.slot_notes)
        return [*self._network.notes, _STANDS_IN]

    def _high_bar(self) -> list[str]:
        """A note if the city has so many buses that one can hardly save `min_gain`."""
        least = self._settings.dispatch.min_gain
        buses = sum(bus.in_service for bus in self._hour.buses)
        if least * buses < _HIGH_BAR or buses < _MANY_BUSES:
            return []
        return [
            f"With {buses} buses in service, few changes to one can save {least:.2%} of the whole "
            f"city's rider time. Try dispatch.min_gain={_HIGH_BAR / 3 / buses:.1g}."
        ]

    def _nothing_found(self) -> str:
        if not self._hour.has_riders:
            return f"the usual trips stay: {no_riders(self._hour.clock_hour)}"
        least = 100 * self._settings.dispatch.min_gain
        return f"the usual trips stay: no change within the limits was found to save {least:g}%"

    def _result(self, reason: str, forced_saved: float = 0.0) -> Dispatch:
        """A result without changes yet, which says what there is to say of a closure."""
        hour, closure, notes = self._hour, None, []
        if self._closed.is_named or self._forced:
            workings = self.limits.workings if hour.trips else self.driver.usual
            closure = closure_report(self.driver, workings, self._closed, forced_saved)
            notes = [
                *Wording(hour).of_closure(closure),
                *unchecked_notes(hour, self._settings.rules),
            ]
        notes += [*self._high_bar(), *hour.notes, *self._demand_notes()]
        return Dispatch(
            hour.slot,
            platforms=named_platforms(hour, (), closure),
            reason=reason,
            notes=tuple(notes),
            closure=closure,
            trips=len(hour.trips),
        )

    def _with_changes(
        self,
        validation: Validation,
        groups: list[FinalGroup],
        simulated: tuple[Figures, Figures],
        forced_saved: float,
        exactness: list[str],
        numbers: dict[Group, int] | None = None,
    ) -> Dispatch:
        """The result for these groups: forced ones first, then by worth, unless `numbers` says."""
        figures, if_exact = simulated
        worths = {group: validation.worth(group, against_usual=forced) for group, forced in groups}
        groups = sorted(groups, key=lambda each: (not each.forced, -worths[each.buses].saved))
        numbers = numbers or {group: number for number, (group, _) in enumerate(groups, start=1)}
        changes = [
            bus_change(
                self.driver,
                self.limits.workings,
                group,
                numbers[group],
                forced,
                worths[group],
                validation.rider_hours,
            )
            for group, forced in groups
        ]
        count = f"{len(changes)} changes" if len(changes) > 1 else "one change"
        verb = ("save" if figures.saved >= 0 else "cost") + ("" if len(changes) > 1 else "s")
        reason = (
            f"{count} {verb} {abs(figures.saved):.1f}% of an hour's rider time "
            f"({abs(figures.passenger_hours_saved):,.0f} passenger-hours)"
        )
        result = self._result(reason, forced_saved)
        return replace(
            result,
            # The limit on bus-minutes is one on the plan, so this figure is the forecast's own.
            figures=replace(figures, extra_bus_minutes=if_exact.extra_bus_minutes),
            if_exact=if_exact,
            in_normal_traffic=self.simulate(
                [self._driver(self._network.nominal)], validation.orders
            ),
            changes=tuple(sorted(changes, key=lambda change: change.number)),
            notes=(
                *unverified_notes(self._hour, validation.orders),
                *exactness,
                *_without_a_trip(if_exact),
                *result.notes,
            ),
            platforms=named_platforms(self._hour, changes, result.closure),
        )


def _without_a_trip(figures: Figures) -> list[str]:
    """A note if enough riders have no trip at all to distort the saving."""
    if figures.without_a_trip < 3:
        return []
    return [
        f"If nothing is done, {figures.without_a_trip:.0f}% of the simulated riders have no trip "
        "within three hours, as when service ends. They count as 180 minutes, so any bus that "
        "reaches them weighs heavily in the saving."
    ]
