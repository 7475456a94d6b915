"""What the two planners share: the state of a run, Rule 1, and the start of a decision."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.trigger import Trigger, deviation
from coupling.traffic.errors import Day, Errors
from coupling.traffic.source import SLOT
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.network.timed_times import TimedLinkTimes
from lineshift.transit.schedule.closures import Closure
from lineshift.transit.schedule.sightings import Sightings
from optimization import Evaluator, Result, Settings, redesign_lines

Redesign = Callable[[Network, np.ndarray, Settings, Sequence[Plan]], Result]


@dataclass
class PlannerState:
    """A run's settings, and what each slot leaves to the next. `Planner` explains the fields."""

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
    decides: str = "auto"
    line_ideas: bool = False
    sightings: Sightings | None = None
    closures: Sequence[Closure] = ()


class SlotPlanner:
    """The base of both planners: one slot, with the demand of that `hour` on the clock."""

    def __init__(self, state: PlannerState, slot: pd.Timestamp, hour: int) -> None:
        self.state, self.slot = state, slot
        self._of_hour = state.network.at_hour(hour)
        self.has_riders = self._of_hour.has_riders
        # A record needs a scored plan even in an hour without riders: the mean hour stands in.
        self.network = self._of_hour if self.has_riders else state.network.at_hour(None)

    def in_slot(self, times: Day) -> np.ndarray:
        """Each link's minutes in the slot itself."""
        if isinstance(times, TimedLinkTimes):
            return times.mean(self.network, self.slot, self.slot + SLOT)
        return times

    def evaluator(self, times: np.ndarray | None) -> Evaluator:
        """Scores line plans under these times, or else nominal ones."""
        return Evaluator(self.network, times, self.state.settings.service)

    def rule_1(self, forecast: Day | None) -> Decision:
        """The decision to run the original, with Rule 1's verdict and a calm slot's reason."""
        state, trigger = self.state, self.state.trigger
        times = None if forecast is None else self.in_slot(forecast)
        strayed, fires, reason = None, False, ""
        if times is not None:
            strayed = deviation(self._of_hour, times, trigger.weight, state.normal)
            fires = self.has_riders and trigger.fires(strayed)
            weighed = " weighed by riders," if trigger.weight == "riders" else ""
            reason = (
                f"calm: traffic is forecast {strayed:.1%} from normal,{weighed} "
                f"within the tolerance of {trigger.tolerance:.1%}"
            )
        notes = (*state.notes, *state.network.slot_notes)
        return Decision(
            self.slot,
            strayed,
            triggered=fires,
            redesigned=False,
            reason=reason,
            plan=self.evaluator(times).score(state.network.original, state.settings.objective),
            notes=notes,
            times=times,
            general_notes=notes,
            weight=trigger.weight,
        )

    def search_lines(
        self, decision: Decision, times: np.ndarray, settings: Settings
    ) -> tuple[Decision, Result]:
        """The decision with the plan and front of a line search. The next one starts from them."""
        state = self.state
        result = state.redesign(self.network, times, settings, state.last_front)
        plan = self.evaluator(times).score(result.selected.plan, settings.objective)
        state.last_front = [*(scored.plan for scored in result.front), plan.plan]
        state.interrupted = result.interrupted
        front = tuple(scored.objectives for scored in result.front)
        return replace(decision, plan=plan, front=front), result
