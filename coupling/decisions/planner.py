"""Rule 1, slot after slot."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from coupling.decisions.decision import Decision
from coupling.traffic.source import NoForecastError, Traffic
from lineshift.errors import require, require_choice
from optimization import (
    Evaluator,
    Network,
    Plan,
    Result,
    Settings,
    broken_rules,
    check_settings,
    evaluate_plan,
    redesign_lines,
    unverified_notes,
)

log = logging.getLogger(__name__)

Redesign = Callable[[Network, np.ndarray, Settings, Sequence[Plan]], Result]


@dataclass(frozen=True)
class Trigger:
    tolerance: float = 0.1
    on_calm: str = "original"

    def __post_init__(self) -> None:
        require(self.tolerance >= 0, "trigger.tolerance cannot be negative")
        require_choice("trigger.on_calm", self.on_calm, ("original", "keep"))

    def fires(self, deviation: float) -> bool:
        return (
            deviation > self.tolerance + 1e-12
        )  # equal is not above, however the mean was rounded


def deviation(network: Network, times: np.ndarray) -> float:
    """The mean over links of |time - nominal| / nominal. A two-way link counts once, with both directions' mean."""
    relative = np.abs(times - network.nominal) / network.nominal
    return float(
        (np.bincount(network.undirected, relative) / np.bincount(network.undirected)).mean()
    )


@dataclass
class Planner:
    """Decides one slot at a time, always against the original. It remembers the last plan and the last front."""

    network: Network
    settings: Settings = field(default_factory=Settings)
    trigger: Trigger = field(default_factory=Trigger)
    notes: tuple[str, ...] = ()
    redesign: Redesign = redesign_lines
    last_plan: Plan | None = None
    last_front: Sequence[Plan] = ()
    interrupted: bool = False

    def decide(self, slot: pd.Timestamp, times: np.ndarray) -> Decision:
        network, settings, tolerance = self.network, self.settings, self.trigger.tolerance
        evaluator, strayed = Evaluator(network, times, settings.service), deviation(network, times)
        triggered, plan, result, failed = self.trigger.fires(strayed), network.original, None, False
        reason = f"calm: traffic is forecast {strayed:.1%} from normal, within the tolerance of {tolerance:.1%}"
        if not triggered and self.trigger.on_calm == "keep" and self.last_plan not in (None, plan):
            plan, reason = self.last_plan or plan, reason + "; the last plan is kept"
        # A closed link does not open because the hour is calm.
        if triggered or broken_rules(evaluator, settings, plan):
            seed = int(
                np.random.SeedSequence([settings.seed, int(slot.timestamp())]).generate_state(1)[0]
            )
            try:
                result = self.redesign(
                    network, times, replace(settings, seed=seed), self.last_front
                )
            except Exception as error:  # whatever went wrong, buses need a plan
                plan, reason, failed = (
                    network.original,
                    f"the search failed ({error}), so the original runs",
                    True,
                )
                log.warning("%s: %s", slot.isoformat(), reason)
            else:
                plan, reason, self.interrupted = (
                    result.selected.plan,
                    result.reason,
                    result.interrupted,
                )
                self.last_front = [*(scored.plan for scored in result.front), plan]
        self.last_plan = plan
        return Decision(
            slot,
            strayed,
            triggered,
            redesigned=result is not None and result.redesigned,
            reason=reason,
            plan=evaluator.score(plan, settings.objective),
            failed=failed,
            expected=evaluator.compare(plan),
            notes=(*self.notes, *network.notes, *unverified_notes(network, plan)),
            times=times,
            front=tuple(scored.objectives for scored in result.front) if result else (),
        )

    def stand_down(self, slot: pd.Timestamp, cause: object) -> Decision:
        """The decision when there is no forecast: the original, scored on nominal times."""
        self.last_plan = None
        plan = evaluate_plan(
            self.network, None, None, self.settings.service, self.settings.objective
        )
        notes = (*self.notes, *self.network.notes)
        return Decision(
            slot,
            None,
            False,
            False,
            f"{cause}, so the original runs",
            plan,
            failed=True,
            notes=notes,
        )

    def scored(self, decision: Decision, outcome: np.ndarray | None) -> Decision:
        """The decision with its plan's metrics under the link times that came."""
        if outcome is None:
            return decision
        return replace(
            decision,
            realized=Evaluator(self.network, outcome, self.settings.service).compare(
                decision.plan.plan
            ),
        )


def decide_slots(
    network: Network,
    traffic: Traffic,
    settings: Settings | None = None,
    trigger: Trigger | None = None,
) -> Iterator[Decision]:
    """Forecast, apply Rule 1, redesign and score, for each of the traffic's slots in turn."""
    planner = Planner(network, settings or Settings(), trigger or Trigger(), (traffic.note,))
    check_settings(network, planner.settings)
    for slot in traffic.slots():
        try:
            decision = planner.decide(slot, traffic.forecast(slot))
        except NoForecastError as error:
            decision = planner.stand_down(slot, error)
        yield planner.scored(decision, traffic.outcome(slot))
        if planner.interrupted:
            return
