"""The paper's method for one slot: Rule 1, and a new line plan."""

import logging
from dataclasses import replace
from typing import NoReturn

import pandas as pd

from coupling.decisions.budgets import REPAIR_SECONDS, SlotBudget, for_slot
from coupling.decisions.decision import Decision
from coupling.decisions.slot_planner import PlannerState, SlotPlanner
from coupling.traffic.errors import Day
from lineshift.errors import some
from lineshift.transit.network.hourly_demand import no_riders
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.network.rules import Rules
from optimization.lines.planning import default_evaluations, unverified_notes
from optimization.lines.repaired_plan import repaired_plan
from optimization.lines.result import Verdict
from optimization.lines.scoring.faults import broken_rules, closed_links

log = logging.getLogger(__name__)


def lines_on_closed_links(network: Network, rules: Rules, plan: Plan) -> list[str]:
    """The names of the plan's lines that drive a closed link."""
    closed = closed_links(network, rules)
    closed_hops = {hop for hop, link in network.link_index.items() if closed[link]}
    return [line.name for line in plan if closed_hops.intersection(line.hops)]


class LinePlanner(SlotPlanner):
    """The planner of a slot's line plan, which is always made from the original."""

    def __init__(self, state: PlannerState, slot: pd.Timestamp) -> None:
        super().__init__(state, slot, slot.hour)
        self.settings, self.original = for_slot(state.settings, slot), state.network.original
        if state.most_seconds:
            default = default_evaluations(state.network, self.settings.search)
            budget = SlotBudget(self.settings.budget, state.most_seconds).left(default)
            self.settings = replace(self.settings, budget=budget)

    def decide(self, times: Day) -> Decision:
        """Keep the original or the last plan in a calm slot, and search in any other."""
        state, decision, evaluator = (
            self.state,
            self.rule_1(times),
            self.evaluator(self.in_slot(times)),
        )
        if not self.has_riders:
            decision = self._repaired(decision, no_riders(self.slot.hour))
            mean = "; the figures are for the mean hour's demand" if decision.redesigned else ""
            return replace(decision, reason=decision.reason + mean)
        may_keep = not decision.triggered and state.trigger.on_calm == "keep"
        plan = state.last_plan if may_keep and state.last_plan else self.original
        # A closed link does not open because the hour is calm.
        if not decision.triggered and not broken_rules(evaluator, self.settings, plan):
            kept = "" if plan == self.original else "; the last plan is kept"
            return self._running(decision, plan, decision.reason + kept)
        try:
            decision, result = self.search_lines(decision, evaluator.times, self.settings)
        except Exception as error:  # whatever went wrong, buses need a plan
            decision = self._repaired(decision, f"the search failed ({error})")
            log.warning("%s: %s", self.slot.isoformat(), decision.reason)
            return self._running(
                replace(decision, failed=True), decision.plan.plan, decision.reason
            )
        decision = replace(decision, redesigned=result.redesigned, verdict=result.verdict)
        return self._running(decision, result.selected.plan, result.reason)

    def fall_back(self, times: Day | None, cause: object) -> Decision:
        """The original, off any closed link. A calm slot needs no search, so it does not fail."""

        def fail(*_: object) -> NoReturn:
            raise RuntimeError(cause)

        if times is None:
            decision = self._repaired(self.rule_1(None), cause)
            self.state.last_plan = None
            return replace(decision, failed=True)
        return LinePlanner(replace(self.state, redesign=fail), self.slot).decide(times)

    def scored(self, decision: Decision, outcome: Day) -> Decision:
        """Compare the plan with the original under the times that came."""
        if not self.has_riders:
            return decision
        evaluator = self.evaluator(self.in_slot(outcome))
        return replace(decision, realized=evaluator.compare_both(decision.plan.plan))

    def _running(self, decision: Decision, plan: Plan, reason: str) -> Decision:
        """The decision to run this plan, with what it is expected to do."""
        self.state.last_plan, evaluator = plan, self.evaluator(decision.times)
        return replace(
            decision,
            reason=reason,
            plan=evaluator.score(plan, self.settings.objective),
            expected=evaluator.compare_both(plan),
            notes=(*(decision.general_notes or ()), *unverified_notes(self.network, plan)),
        )

    def _repaired(self, decision: Decision, cause: object) -> Decision:
        """The original, repaired if it drives a closed link and that can be done quickly."""
        self.state.last_plan, reason = self.original, f"{cause}, so the original runs"
        crossing = lines_on_closed_links(self.network, self.settings.rules, self.original)
        if not crossing:
            return replace(decision, reason=reason)
        try:
            plan = repaired_plan(self.network, decision.times, self.settings, REPAIR_SECONDS)
        except Exception as error:  # whatever went wrong, buses need a plan
            log.warning("The original could not be repaired: %s", error)
            reason += (
                ", and it crosses a closed link: no way round was found "
                f"for line {some(crossing)}, which must be diverted by hand"
            )
            return replace(decision, reason=reason)
        reason = f"{cause}, so the original is only repaired to keep off the closed links"
        return self._running(
            replace(decision, redesigned=True, verdict=Verdict.FORCED), plan, reason
        )
