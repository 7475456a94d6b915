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
    """Rule 1: search only when the forecast is far enough from normal.

    Attributes:
        tolerance: The `deviation` above which a search runs, as a share of nominal link time.
        on_calm: What runs in a calm slot: "original", or "keep" for the last slot's plan.

    Raises:
        InputError: The tolerance is negative, or `on_calm` is neither choice.

    Example:
        >>> trigger = Trigger(tolerance=0.1)
        >>> trigger.fires(0.1), trigger.fires(0.25)
        (False, True)
    """

    tolerance: float = 0.1
    on_calm: str = "original"

    def __post_init__(self) -> None:
        require(self.tolerance >= 0, "trigger.tolerance cannot be negative")
        require_choice("trigger.on_calm", self.on_calm, ("original", "keep"))

    def fires(self, deviation: float) -> bool:
        """Whether a deviation, as a share, is strictly above the tolerance."""
        # Equal is not above, however the mean was rounded.
        return deviation > self.tolerance + 1e-12


def deviation(network: Network, times: np.ndarray) -> float:
    """How far link times are from normal: the mean over links of |time - nominal| / nominal.

    A two-way link counts once, with the mean of its two directions.

    Args:
        network: Gives the nominal times.
        times: Minutes, in the order of `network.links`.

    Returns:
        A share: 0.1 means that the average link is 10% slower or faster than usual.

    Example:
        >>> from optimization import load_network
        >>> network = load_network("mandl")
        >>> round(deviation(network, 1.25 * network.nominal), 3)
        0.25
    """
    relative = np.abs(times - network.nominal) / network.nominal
    by_link = np.bincount(network.undirected, relative) / np.bincount(network.undirected)
    return float(by_link.mean())


@dataclass
class Planner:
    """Decides one slot at a time, always against the original, so that changes never pile up.

    Attributes:
        network: The network, with its original plan.
        settings: Of each search. Its seed is drawn from `settings.seed` and the slot.
        trigger: When to search.
        notes: Caveats that go into every decision, such as where the traffic comes from.
        redesign: The search, called with the network, link times, settings and starting plans.
        last_plan: The plan of the slot before, which `on_calm="keep"` keeps.
        last_front: The plans that the next search starts from.
        interrupted: Whether Ctrl-C ended the last search.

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

    def decide(self, slot: pd.Timestamp, times: np.ndarray) -> Decision:
        """Apply Rule 1, and search if it fires or the plan would break an operator's rule.

        Args:
            slot: The start of the hour.
            times: The forecast, in minutes, in the order of `network.links`.

        Returns:
            The decision. If the search raises an error, it holds the original and is `failed`.
        """
        network, settings, tolerance = self.network, self.settings, self.trigger.tolerance
        evaluator = Evaluator(network, times, settings.service)
        strayed = deviation(network, times)
        triggered = self.trigger.fires(strayed)
        plan, result, failed = network.original, None, False
        reason = (
            f"calm: traffic is forecast {strayed:.1%} from normal, "
            f"within the tolerance of {tolerance:.1%}"
        )
        may_keep = not triggered and self.trigger.on_calm == "keep"
        if may_keep and self.last_plan is not None and self.last_plan != network.original:
            plan = self.last_plan
            reason += "; the last plan is kept"
        # A closed link does not open because the hour is calm.
        if triggered or broken_rules(evaluator, settings, plan):
            seeds = np.random.SeedSequence([settings.seed, int(slot.timestamp())])
            seeded = replace(settings, seed=int(seeds.generate_state(1)[0]))
            try:
                result = self.redesign(network, times, seeded, self.last_front)
            except Exception as error:  # whatever went wrong, buses need a plan
                plan, failed = network.original, True
                reason = f"the search failed ({error}), so the original runs"
                log.warning("%s: %s", slot.isoformat(), reason)
            else:
                plan, reason = result.selected.plan, result.reason
                self.interrupted = result.interrupted
                self.last_front = [*(scored.plan for scored in result.front), plan]
        self.last_plan = plan
        general_notes = (*self.notes, *network.notes)
        return Decision(
            slot,
            strayed,
            triggered,
            redesigned=result is not None and result.redesigned,
            reason=reason,
            plan=evaluator.score(plan, settings.objective),
            failed=failed,
            expected=evaluator.compare(plan),
            notes=(*general_notes, *unverified_notes(network, plan)),
            times=times,
            front=tuple(scored.objectives for scored in result.front) if result else (),
            verdict=result.verdict if result else None,
            general_notes=general_notes,
        )

    def stand_down(self, slot: pd.Timestamp, cause: object) -> Decision:
        """The decision when `cause` left no forecast: the original, scored on nominal times."""
        self.last_plan = None
        plan = evaluate_plan(
            self.network, None, None, self.settings.service, self.settings.objective
        )
        notes = (*self.notes, *self.network.notes)
        return Decision(
            slot,
            deviation=None,
            triggered=False,
            redesigned=False,
            reason=f"{cause}, so the original runs",
            plan=plan,
            failed=True,
            notes=notes,
            general_notes=notes,
        )

    def scored(self, decision: Decision, outcome: np.ndarray | None) -> Decision:
        """The decision with its metrics under `outcome`, the link times that came, in minutes."""
        if outcome is None:
            return decision
        evaluator = Evaluator(self.network, outcome, self.settings.service)
        return replace(decision, realized=evaluator.compare(decision.plan.plan))


def decide_slots(
    network: Network,
    traffic: Traffic,
    settings: Settings | None = None,
    trigger: Trigger | None = None,
) -> Iterator[Decision]:
    """Forecast, apply Rule 1, redesign and score, for each of the traffic's slots in turn.

    Args:
        network: The network, with its original plan.
        traffic: Gives the slots, their forecasts and their outcomes.
        settings: Of each slot's search; by default `Settings()`.
        trigger: When to search; by default `Trigger()`.

    Yields:
        A decision for each slot, as soon as it is made. A slot without a forecast gets the
        original. A search that Ctrl-C ends gives the last decision.

    Raises:
        InputError: The settings do not fit the network, or the traffic cannot give its slots.

    Example:
        >>> from coupling import SimulatedTraffic, TrafficSettings
        >>> from optimization import Budget, load_network
        >>> network = load_network("mandl")
        >>> traffic = SimulatedTraffic(network, TrafficSettings(hours=2))
        >>> quick = Settings(budget=Budget(evaluations=500))
        >>> [decision.slot.hour for decision in decide_slots(network, traffic, quick)]
        [0, 1]
    """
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
