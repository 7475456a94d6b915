"""One slot under one forecast, from what a closure forces to the simulated result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.transit.network.hourly_demand import no_riders
from lineshift.transit.network.plan import Plan
from lineshift.transit.network.timed_times import TimedLinkTimes
from lineshift.transit.schedule.dispatch import NO_CHANGE, Dispatch, Figures
from lineshift.transit.schedule.slot import Orders, SlotSchedule
from optimization.settings import Settings
from optimization.simulation.comparison import Comparison
from optimization.simulation.days import Errors
from optimization.simulation.kernels.layout import Crowd, Traffic
from optimization.spending import Spending
from optimization.trips import notes
from optimization.trips.aims import Aims
from optimization.trips.closed import ClosedLinks
from optimization.trips.closure import Diversions
from optimization.trips.detours import Detours
from optimization.trips.groups import Group, groups_of, taken_back
from optimization.trips.limits import Breach, Limits
from optimization.trips.losses import closure_report
from optimization.trips.moves import Moves
from optimization.trips.operator_rules import OperatorRules
from optimization.trips.results import bus_change, named_platforms
from optimization.trips.rule_arrays import RuleArrays
from optimization.trips.sampling import BRIEF, FULL, ONE_DAY, Samples
from optimization.trips.search import TripSearch
from optimization.trips.trial import Effects, Trial
from optimization.trips.validation import Validation
from optimization.trips.ways import Ways
from optimization.trips.wording import Wording

_SEARCH_MARGIN = 0.3  # see `Aims.with_margin`
_VALIDATION_MARGINS = (0.1, 0.5)  # the second is tried if the report does not uphold the first
_FULL_EVALUATIONS, _FULL_SECONDS = 3000, 20  # a budget below either gets small samples
_SETUPS_TO_CONCLUDE = 4  # the validation and the report take about as long as so many set-ups


class _Report(NamedTuple):
    """The orders, and the forced ones alone, on days and riders that nothing has seen before."""

    whole: Comparison
    forced: Comparison
    crowds: list[Crowd]


class Solver:
    """The steps of one dispatch. The search, the validation and the report share no day or rider.

    `forced` stands in for the orders that the closed links would force. Close it when done.
    """

    def __init__(
        self,
        schedule: SlotSchedule,
        times: TimedLinkTimes,
        settings: Settings,
        errors: Errors | None = None,
        forced: Orders | None = None,
    ) -> None:
        self._schedule, self._times, self._settings = schedule, times, settings
        self._samples = Samples(schedule, times, settings, errors)
        self._aims = Aims.of(schedule, settings.dispatch)
        self._rules = OperatorRules(schedule.operations, settings)
        self._closed = ClosedLinks(schedule, settings.rules)
        streams = np.random.default_rng(settings.seed).spawn(3)
        self._search_rng, self._validation_rng, self._report_rng = streams
        if forced is None and self._closed.links.any():
            forced = Diversions(self._samples.forecast, self._closed, self._rules).orders()
        self._forced, self._effort = forced or {}, BRIEF

    def close(self) -> None:
        """Let the threads go."""
        self._samples.close()

    @cached_property
    def limits(self) -> Limits:
        """It holds the orders so far."""
        return Limits(self._samples.forecast, self._forced, self._rules, self._settings)

    def search(
        self, spending: Spending, plan: Plan | None, progress: Callable[[float, float], None] | None
    ) -> None:
        """Improve the orders, and leave enough of a budget of seconds to conclude."""
        samples, schedule, rng = self._samples, self._schedule, self._search_rng
        if self._aims.most_buses == 0 or not schedule.has_riders:
            return
        operations, hour = schedule.operations, pd.Timedelta(hours=1)
        times = self._times.mean(operations.network, schedule.slot, schedule.slot + 1.5 * hour)
        detours = Detours(operations, Ways(operations, times, self._closed.links), plan)
        arrays = RuleArrays(self.limits, self._closed, detours, samples.days.normal)
        if not arrays.movable:
            return
        began = spending.seconds
        is_long = spending.most_seconds >= _FULL_SECONDS
        if is_long and spending.most_evaluations >= _FULL_EVALUATIONS:
            self._effort = FULL
        trial = samples.trial(self._forced, self._effort.search, rng)
        spending.keep_back(_SETUPS_TO_CONCLUDE * (spending.seconds - began))
        moves = Moves(self.limits, arrays, trial.loads(), samples.scanners, rng)
        aims = self._aims.with_margin(_SEARCH_MARGIN)
        TripSearch(self.limits, trial, moves, aims, samples.scanners).run(spending, progress)

    def conclude(self) -> Dispatch:
        """Validate the orders so far, and report on those that stand."""
        if not self._schedule.trips:
            return self._result("no trip leaves in this hour, so there is nothing to change")
        if not (self.limits.orders or self._forced):
            return self._result(self._nothing_found())
        trial = self._validation_trial()
        validation = Validation(self.limits, trial)
        for margin in _VALIDATION_MARGINS:
            groups = validation.prune(self._aims.with_margin(margin))
            if groups and not self._breach(report := self._report()):
                break
        else:
            groups = []
            self.limits.adopt(taken_back(self._schedule, tuple(self.limits.orders)))
            if not self._forced:
                return self._result("the usual trips stay: no change held up on other days")
            trial.adopt({})
            report = self._report()
        forced = groups_of(self._forced)
        benefits = validation.benefits([*forced, *groups])
        saved = benefits.saved.mean(axis=1)
        order = sorted(range(len(saved)), key=lambda at: (at >= len(forced), -saved[at]))
        numbers = {(*forced, *groups)[at]: number for number, at in enumerate(order, start=1)}
        return self._with_changes(numbers, benefits.of(np.array(order)), trial, report)

    def simulate_again(self, numbers: dict[Group, int]) -> tuple[Dispatch, Breach | None]:
        """The orders so far as changes with these numbers, and any limit that they break."""
        if not numbers:
            return self._result("no change was accepted, so the usual trips run"), None
        trial, report = self._validation_trial(), self._report()
        benefits = Validation(self.limits, trial).benefits(list(numbers))
        breach = self._breach(report) if self.limits.orders else None
        return self._with_changes(numbers, benefits, trial, report), breach

    def play(self, orders: Orders, vary: bool) -> Figures:
        """Any orders against doing nothing, on new days."""
        sample = self._samples.draw((FULL if vary else BRIEF).report, self._report_rng, vary)
        return self._samples.compare([orders], *sample)[0].figures

    def _breach(self, report: _Report) -> Breach | None:
        """The first limit on riders that the reported orders break, beyond what is forced."""
        (whole, days), (forced, forced_days) = report.whole, report.forced
        unaware = (whole.saved_unaware or 0) - (forced.saved_unaware or 0)
        much_later, unused = whole.much_later - forced.much_later, np.zeros(1)
        beyond = days - forced_days, unused, np.array([unaware]), np.array([much_later])
        return self._aims.breach(Effects(*beyond, unused, unused))

    def _validation_trial(self) -> Trial:
        return self._samples.trial(self._forced, self._effort.validation, self._validation_rng)

    def _report(self) -> _Report:
        samples, rng, orders = self._samples, self._report_rng, self.limits.orders
        days, crowds = samples.draw(self._effort.report, rng)
        if not self._forced:
            [whole] = samples.compare([orders], days, crowds)
            return _Report(whole, Comparison(NO_CHANGE, np.zeros(len(days))), crowds)
        plans = [self._forced | orders, self._forced] if orders else [self._forced]
        compared = samples.compare(plans, days, crowds)
        return _Report(compared[0], compared[-1], crowds)

    def _on_one_day(self, day: Traffic, crowds: Sequence[Crowd]) -> Figures:
        """The orders on a day that is known exactly, so that no figure on days applies."""
        [(figures, _)] = self._samples.compare(
            [self._forced | self.limits.orders], [day] * ONE_DAY, crowds
        )
        return replace(figures, days_worse=None, saved_low=None, saved_high=None)

    def _nothing_found(self) -> str:
        if not self._schedule.has_riders:
            return f"the usual trips stay: {no_riders(self._schedule.clock_hour)}"
        least = self._aims.min_gain
        return f"the usual trips stay: no change within the limits was found to save {least:.2g}%"

    def _result(self, reason: str, forced_saved: float = 0.0) -> Dispatch:
        """A result without changes yet, which says what there is to say of a closure."""
        schedule, buses, rules = self._schedule, self._samples.forecast, self._settings.rules
        closure, of_closure = None, notes.closure_elsewhen(schedule, rules, self._forced)
        if self._closed.is_named or self._forced:
            schedules = self.limits.schedules if schedule.trips else buses.usual
            closure = closure_report(buses, schedules, self._closed, forced_saved)
            of_closure = [*Wording(schedule).of_closure(closure), *notes.unchecked(schedule, rules)]
        return Dispatch(
            schedule.slot,
            NO_CHANGE,
            platforms=named_platforms(schedule, (), closure),
            reason=reason,
            notes=(*of_closure, *schedule.notes, *notes.of_demand(schedule, bool(self._forced))),
            closure=closure,
            trips=len(schedule.trips),
            block_layover=schedule.layover,
            informed=self._settings.dispatch.informed,
        )

    def _with_changes(
        self, numbers: dict[Group, int], benefits: Effects, trial: Trial, report: _Report
    ) -> Dispatch:
        """The result for these groups, whose benefits stand in the same order."""
        days, figures = self._samples.days, report.whole.figures
        changes = [
            bus_change(self.limits, days.normal, group, number, benefits.of(at), trial)
            for at, (group, number) in enumerate(numbers.items())
        ]
        count = f"{len(changes)} changes" if len(changes) > 1 else "one change"
        verb = ("save" if figures.saved >= 0 else "cost") + ("" if len(changes) > 1 else "s")
        reason = (
            f"{count} {verb} {abs(figures.saved):.1f}% of an hour's rider time "
            f"({abs(figures.passenger_hours_saved):,.0f} passenger-hours)"
        )
        result = self._result(reason, report.forced.figures.saved)
        unverified = notes.unverified(self._schedule, self._forced | self.limits.orders)
        return replace(
            result,
            figures=figures,
            if_exact=self._on_one_day(days.forecast, report.crowds),
            in_normal_traffic=self._on_one_day(days.normal, report.crowds),
            days=tuple(np.round(report.whole.days, 3).tolist()),
            changes=tuple(sorted(changes, key=lambda change: change.number)),
            notes=(*unverified, *notes.without_a_journey(figures), *result.notes),
            platforms=named_platforms(self._schedule, changes, result.closure),
        )
