"""One slot's decision: Rule 1, the line plan and, with a timetable, the dispatch."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NoReturn

import numpy as np
import pandas as pd

from coupling.decisions.budgets import SlotBudget
from coupling.decisions.decision import Decision
from coupling.decisions.fallback import fallback_dispatch, fallback_plan
from coupling.decisions.searching import Redesign, search_slot
from coupling.decisions.slot_dispatch import REACH, SlotTrips, for_slot, operations_of
from coupling.decisions.trigger import Trigger, deviation
from coupling.traffic.buses import BusTraffic
from coupling.traffic.errors import Errors
from lineshift.transit.network.hourly_demand import HELD_NOTE, no_riders
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.network.rules import Rules
from lineshift.transit.schedule.dispatch import Dispatch
from lineshift.transit.schedule.operations import has_timetable
from optimization import Evaluator, Result, Settings, redesign_lines
from optimization.lines.planning import check_settings, unverified_notes
from optimization.lines.result import Verdict
from optimization.lines.scoring.rules import broken_rules

log = logging.getLogger(__name__)

_NOT_KEPT = (
    "trigger.on_calm=keep has no effect: changes to trips cannot be carried into another hour."
)


@dataclass
class Planner:
    """Decides one slot at a time. A line plan is always made from the original.

    On a network with a timetable the line plan only seeds a dispatch, whose simulation gives the
    figures. Each dispatch is taken to run, so the next slot starts from the blocks that it leaves.

    Attributes:
        network: The network, with its original plan. Each slot takes its own hour's demand.
        settings: Of each search. Its seed is drawn from `settings.seed` and the slot.
        trigger: When to search.
        notes: Caveats that go into every decision, such as where the traffic comes from.
        redesign: The search, called with the network, link times, settings and starting plans.
        last_plan: The plan of the slot before, which `on_calm="keep"` keeps.
        last_front: The plans that the next search starts from.
        interrupted: Whether Ctrl-C ended the last search.
        earlier: The recent decisions whose changes to trips run, with their `full_dispatch`.
        errors: Of the forecasts, for the simulation. Default: `settings.dispatch.forecast_error`.
        most_seconds: A cap on the line plan and the dispatch together, whatever the budget.
        normal: The link times that Rule 1 compares the next forecast with. Default: nominal.

    Example:
        >>> from optimization import Budget, load_network
        >>> network = load_network("mandl")
        >>> planner = Planner(network, Settings(budget=Budget(evaluations=500)))
        >>> decision = planner.decide(pd.Timestamp("2024-01-01 08:00"), 1.5 * network.nominal)
        >>> decision.triggered, decision.deviation
        (True, 0.5)
    """

    network: Network
    settings: Settings = field(default_factory=Settings)
    trigger: Trigger = field(default_factory=Trigger)
    notes: tuple[str, ...] = ()
    redesign: Redesign = redesign_lines
    last_plan: Plan | None = None
    last_front: Sequence[Plan] = ()
    interrupted: bool = False
    earlier: Sequence[Decision] = ()
    errors: Errors | None = None
    most_seconds: float | None = None
    normal: np.ndarray | None = None

    @cached_property
    def _has_timetable(self) -> bool:
        return has_timetable(self.network)

    def check_settings(self) -> None:
        """Refuse settings that leave no line plan. With a timetable, a slot needs none."""
        only_search = Settings(search=self.settings.search)
        check_settings(self.network, only_search if self._has_timetable else self.settings)

    def check_rules(self) -> None:
        """Refuse rules that a timetable's imported hour cannot keep, before any slot is played."""
        if self.settings.rules != Rules():
            self._trips(operations_of(self.network).usual_slot()).forced(None)

    def expect(self, traffic: BusTraffic, slot: pd.Timestamp) -> None:
        """Take the `normal` and the `errors` of the next slot from a model that knows each hour."""
        self.normal = traffic.normal(slot)
        self.errors = traffic.errors(slot, self.settings.seed) if self._has_timetable else None

    def decide(self, slot: pd.Timestamp, times: np.ndarray) -> Decision:
        """Apply Rule 1, and search if it fires or the usual service breaks an operator's rule.

        Args:
            slot: The start of the hour.
            times: The forecast, in minutes, in the order of `network.links`.

        Returns:
            The decision. If the search raises an error, it is `failed`, and holds the usual
            service, kept off any closed link.

        Raises:
            InputError: With a timetable, a rule names what is not there, or locks a route that
                drives a closed link.
        """
        if self._has_timetable:
            return self._decide_trips(slot, times)
        return self._decide_lines(slot, times)

    def stand_down(self, slot: pd.Timestamp, cause: object) -> Decision:
        """The decision when `cause` left no forecast: the usual service, off any closed link."""
        self.last_plan, network = None, self._scored_on(slot)
        evaluator = Evaluator(network, None, self.settings.service)
        if self._has_timetable:
            trips = self._trips(slot)
            decision = self._decision(slot, None, evaluator, network.original, failed=True)
            return self._dispatched(trips, decision, fallback_dispatch(trips, None, cause))
        plan, reason = fallback_plan(network, None, for_slot(self.settings, slot), cause)
        decision = self._decision(slot, None, evaluator, plan, failed=True)
        if plan == network.original:
            return replace(decision, reason=reason)
        return self._with_line_figures(decision, evaluator, reason)

    def fall_back(self, slot: pd.Timestamp, times: np.ndarray, cause: object) -> Decision:
        """The decision when `cause` ended a search elsewhere. It does not search again."""

        def fail(*_: object) -> NoReturn:
            raise RuntimeError(cause)

        if not self._has_timetable:
            return replace(self, redesign=fail).decide(slot, times)
        trips, network = self._trips(slot), self._scored_on(slot)
        evaluator = Evaluator(network, times, self.settings.service)
        decision = self._decision(slot, times, evaluator, network.original, failed=True)
        dispatch = fallback_dispatch(trips, times, f"the search failed ({cause})")
        return self._dispatched(trips, decision, dispatch)

    def scored(self, decision: Decision, outcome: np.ndarray | None) -> Decision:
        """The decision with its metrics under `outcome`, the link times that came, in minutes."""
        if outcome is None:
            return decision
        if self._has_timetable:
            return self._trips(decision.slot).scored(decision, outcome)
        if not self._at(decision.slot).has_riders:
            return decision
        evaluator = Evaluator(self._at(decision.slot), outcome, self.settings.service)
        return replace(decision, realized=evaluator.compare_both(decision.plan.plan))

    def _at(self, slot: pd.Timestamp) -> Network:
        """With the slot's demand. Its hour is on the feed's clock, if there is a feed."""
        if self.network.hourly is None:
            return self.network
        return self.network.at_hour((self._trips(slot).start if self._has_timetable else slot).hour)

    def _scored_on(self, slot: pd.Timestamp) -> Network:
        """A record needs a scored plan even in an hour without riders: the mean hour stands in."""
        network = self._at(slot)
        return network if network.has_riders else self.network.at_hour(None)

    def _deviation(self, slot: pd.Timestamp, times: np.ndarray) -> float:
        return deviation(self._at(slot), times, self.trigger.weight, self.normal)

    def _fires(self, slot: pd.Timestamp, strayed: float) -> bool:
        """Rule 1. An hour without riders never fires."""
        return self._at(slot).has_riders and self.trigger.fires(strayed)

    def _decide_lines(self, slot: pd.Timestamp, times: np.ndarray) -> Decision:
        """`decide`, for a network without a timetable."""
        network, settings = self._scored_on(slot), for_slot(self.settings, slot)
        evaluator = Evaluator(network, times, settings.service)
        if not self._at(slot).has_riders:
            return self._without_riders(slot, evaluator)
        strayed = self._deviation(slot, times)
        triggered = self.trigger.fires(strayed)
        plan, result, failed, reason = network.original, None, False, self._calm(strayed)
        may_keep = not triggered and self.trigger.on_calm == "keep"
        if may_keep and self.last_plan is not None and self.last_plan != network.original:
            plan = self.last_plan
            reason += "; the last plan is kept"
        # A closed link does not open because the hour is calm.
        if triggered or broken_rules(evaluator, settings, plan):
            try:
                result = self.redesign(network, evaluator.times, settings, self.last_front)
            except Exception as error:  # whatever went wrong, buses need a plan
                cause, failed = f"the search failed ({error})", True
                plan, reason = fallback_plan(network, times, settings, cause)
                log.warning("%s: %s", slot.isoformat(), reason)
            else:
                plan, reason = result.selected.plan, result.reason
                self.interrupted = result.interrupted
        self.last_plan = plan
        decision = self._decision(slot, times, evaluator, plan, result, failed)
        return self._with_line_figures(decision, evaluator, reason, result)

    def _without_riders(self, slot: pd.Timestamp, evaluator: Evaluator) -> Decision:
        """The original, kept off any closed link."""
        network, times = evaluator.network, evaluator.times
        settings = for_slot(self.settings, slot)
        self.last_plan, reason = fallback_plan(network, times, settings, no_riders(slot.hour))
        decision = self._decision(slot, times, evaluator, self.last_plan)
        if self.last_plan == network.original:
            return replace(decision, reason=reason)
        reason += "; the figures are for the mean hour's demand"
        decision = self._with_line_figures(decision, evaluator, reason)
        return replace(decision, redesigned=True, verdict=Verdict.FORCED)

    def _decide_trips(self, slot: pd.Timestamp, times: np.ndarray) -> Decision:
        """`decide`, for a network with a timetable."""
        network, trips = self._scored_on(slot), self._trips(slot)
        strayed, has_riders = self._deviation(slot, times), self._at(slot).has_riders
        dispatch = trips.usual
        budget = SlotBudget(self.settings.budget, self.most_seconds)
        result, failed, notes = None, False, tuple[str, ...]()
        search = bool(dispatch.trips) and self._fires(slot, strayed)
        rules = self.settings.rules
        # A closed link does not open because the hour is calm.
        if (rules.closes_anything or rules.verified_only) and not search:
            dispatch = trips.forced(times)
            search = bool(dispatch.changes) and has_riders
        if search:
            found = search_slot(trips, times, budget, self.redesign, self.last_front)
            dispatch, result, failed, notes = found
            self.interrupted = dispatch.interrupted
        elif dispatch.trips and has_riders:
            dispatch = replace(dispatch, reason=self._calm(strayed))
        plan = result.selected.plan if result else network.original
        evaluator = Evaluator(network, times, self.settings.service)
        decision = self._decision(slot, times, evaluator, plan, result, failed)
        return self._dispatched(trips, decision, dispatch, notes)

    def _trips(self, slot: pd.Timestamp) -> SlotTrips:
        return SlotTrips(self.network, slot, self.settings, self.earlier, self.errors)

    def _calm(self, strayed: float) -> str:
        """The reason of a slot in which Rule 1 did not fire."""
        weighed = " weighed by riders," if self.trigger.weight == "riders" else ""
        return (
            f"calm: traffic is forecast {strayed:.1%} from normal,{weighed} "
            f"within the tolerance of {self.trigger.tolerance:.1%}"
        )

    def _decision(
        self,
        slot: pd.Timestamp,
        times: np.ndarray | None,
        evaluator: Evaluator,
        plan: Plan,
        result: Result | None = None,
        failed: bool = False,
    ) -> Decision:
        """A decision that still lacks its reason and figures. It keeps the front for next time."""
        if result:
            self.last_front = [*(scored.plan for scored in result.front), plan]
        strayed = None if times is None else self._deviation(slot, times)
        notes = (*self.notes, *self.network.slot_notes)
        return Decision(
            slot,
            strayed,
            triggered=strayed is not None and self._fires(slot, strayed),
            redesigned=False,
            reason="",
            plan=evaluator.score(plan, self.settings.objective),
            failed=failed,
            notes=notes,
            times=times,
            front=tuple(scored.objectives for scored in result.front) if result else (),
            general_notes=notes,
            weight=self.trigger.weight,
        )

    def _with_line_figures(
        self, decision: Decision, evaluator: Evaluator, reason: str, result: Result | None = None
    ) -> Decision:
        """The decision with its reason, and with what its line plan is expected to do."""
        plan = decision.plan.plan
        repaired = decision.failed and plan != self.network.original
        verdict = Verdict.FORCED if repaired else None
        return replace(
            decision,
            redesigned=result.redesigned if result else repaired,
            reason=reason,
            expected=evaluator.compare_both(plan),
            notes=(*decision.notes, *unverified_notes(self.network, plan)),
            verdict=result.verdict if result else verdict,
        )

    def _dispatched(
        self, trips: SlotTrips, decision: Decision, dispatch: Dispatch, notes: Sequence[str] = ()
    ) -> Decision:
        """The decision with its dispatch, which the next slots will start from."""
        not_kept = [_NOT_KEPT] if self.trigger.on_calm == "keep" else []
        held = [HELD_NOTE] if self.network.hourly else []
        general = (*decision.notes, *held, *trips.notes, *not_kept, *notes)
        decision = trips.recorded(replace(decision, general_notes=general), dispatch)
        recent = [d for d in self.earlier if decision.slot - REACH <= d.slot < decision.slot]
        self.earlier = [*recent, decision] if dispatch.changes else recent
        return decision
