"""One slot of a network with a timetable: Rule 1, and changes to its trips."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from coupling.decisions.budgets import REPAIR_SECONDS, SlotBudget, for_slot
from coupling.decisions.decision import Decision
from coupling.decisions.slot_dispatch import REACH, SlotTrips
from coupling.decisions.slot_planner import PlannerState, SlotPlanner
from coupling.traffic.errors import Day
from lineshift.errors import InputError
from lineshift.transit.network.hourly_demand import HELD_NOTE
from lineshift.transit.schedule.closures import Closure
from lineshift.transit.schedule.dispatch import Dispatch
from optimization.lines.planning import default_evaluations
from optimization.lines.repaired_plan import repaired_plan
from optimization.lines.scoring.faults import broken_rules
from optimization.trips.dispatching import default_dispatch_evaluations

log = logging.getLogger(__name__)

_LEAST_REPAIR_SECONDS = 0.5
_NOT_KEPT = (
    "trigger.on_calm=keep has no effect: changes to trips cannot be carried into another hour."
)


class TripPlanner(SlotPlanner):
    """The planner of a slot's dispatch, which starts from the blocks that earlier ones left."""

    def __init__(self, state: PlannerState, slot: pd.Timestamp) -> None:
        self.trips = SlotTrips(
            state.network,
            slot,
            state.settings,
            state.earlier,
            state.errors,
            state.sightings,
            state.closures,
        )
        super().__init__(state, slot, self.trips.start.hour)
        held = [HELD_NOTE] if state.network.hourly else []
        not_kept = [_NOT_KEPT] if state.trigger.on_calm == "keep" else []
        self.notes = [*held, *self.trips.notes, *not_kept]

    def decide(self, times: Day) -> Decision:
        """Keep the usual trips in a calm slot, and search in any other."""
        decision, dispatch, rules = self.rule_1(times), self.trips.usual, self.state.settings.rules
        budget = SlotBudget(self.state.settings.budget, self.state.most_seconds)
        search = bool(dispatch.trips) and decision.triggered
        # A closed link does not open because the hour is calm.
        if (rules.closes_anything or rules.verified_only) and not search:
            dispatch = self.trips.forced(times)
            search = bool(dispatch.changes) and self.has_riders
        if search:
            return self._searched(decision, times, budget)
        if dispatch.trips and self.has_riders:
            dispatch = replace(dispatch, reason=decision.reason)
        return self._running(decision, dispatch)

    def fall_back(self, times: Day | None, cause: object) -> Decision:
        """The usual trips, with only the changes that closed links force."""
        self.trips = replace(self.trips, closures=self._named_by_rules)
        dispatch = self._forced(times, cause if times is None else f"the search failed ({cause})")
        return self._running(replace(self.rule_1(times), failed=True), dispatch)

    @property
    def _named_by_rules(self) -> list[Closure]:
        """The other closures keep their own orders, whatever becomes of the slot."""
        return [closure for closure in self.state.closures if closure.from_rules]

    def scored(self, decision: Decision, outcome: Day) -> Decision:
        """Simulate the orders under the times that came."""
        return self.trips.scored(decision, outcome)

    def _searched(self, decision: Decision, times: Day, budget: SlotBudget) -> Decision:
        """Search for changes. A failure still leaves the slot with a dispatch."""
        self.state.interrupted = False
        if self.state.line_ideas:
            decision = self._with_line_plan(decision, self.in_slot(times), budget)
        if self.state.interrupted:
            dispatch = self._forced(times, "the search was interrupted")
            return self._running(decision, replace(dispatch, interrupted=True))
        left = budget.left(default_dispatch_evaluations(self.trips.usual.trips))
        try:
            dispatch = self.trips.searched(times, decision.plan.plan, left)
        except Exception as error:  # whatever went wrong, buses must keep off closed links
            dispatch = self._forced(times, f"the search failed ({error})")
            log.warning("%s: %s", self.slot.isoformat(), dispatch.reason)
            decision = replace(decision, failed=True)
        self.state.interrupted = dispatch.interrupted
        return self._running(decision, dispatch)

    def _with_line_plan(
        self, decision: Decision, times: np.ndarray, budget: SlotBudget
    ) -> Decision:
        """The decision with a line plan, whose detours the dispatch will try."""
        network, settings = self.network, for_slot(self.state.settings, self.slot)
        share = budget.for_ideas(default_evaluations(network, settings.search))
        try:
            if broken_rules(self.evaluator(times), settings, network.original):
                # A search repairs the original before it looks at its budget. This tries the same
                # moves against a clock, and raises an error if they would hold up the dispatch.
                seconds = min(share.seconds or REPAIR_SECONDS, REPAIR_SECONDS)
                repaired_plan(network, times, settings, max(seconds, _LEAST_REPAIR_SECONDS))
            return self.search_lines(decision, times, replace(settings, budget=share))[0]
        except Exception as error:  # it is only a source of ideas
            self.notes.append(
                f"No line plan could be made, so the dispatch had no ideas from one: {error}."
            )
            return decision

    def _forced(self, times: Day | None, cause: object) -> Dispatch:
        """Only the changes that closed links force, which may be none."""
        try:
            forced = self.trips.forced(times)
        except InputError:
            raise
        except Exception as error:  # what broke the search may break this too
            reason = f"{cause}, so the usual trips run"
            if self.trips.settings.rules.closes_anything:
                reason += (
                    f", and any that cross a closed link must be diverted by hand: no way round "
                    f"could be worked out ({error})"
                )
            return Dispatch(self.trips.start, reason=reason)
        if not forced.changes:
            return replace(forced, reason=f"{cause}, so the usual trips run")
        reason = f"{cause}, so only what the closure forces is proposed: {forced.reason}"
        return replace(forced, reason=reason)

    def _running(self, decision: Decision, dispatch: Dispatch) -> Decision:
        """The decision with its dispatch, which the next slots will start from."""
        general = (*decision.notes, *self.notes)
        decision = self.trips.recorded(replace(decision, general_notes=general), dispatch)
        recent = [d for d in self.state.earlier if self.slot - REACH <= d.slot < self.slot]
        self.state.earlier = [*recent, decision] if dispatch.changes else recent
        return decision
