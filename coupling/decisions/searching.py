"""The two searches of a slot with a timetable: a line plan for ideas, and then the dispatch."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coupling.decisions.budgets import SlotBudget
from coupling.decisions.fallback import REPAIR_SECONDS, fallback_dispatch
from coupling.decisions.slot_dispatch import SlotTrips, for_slot
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.schedule.dispatch import Dispatch
from optimization import Evaluator, Result, Settings
from optimization.lines.planning import default_evaluations
from optimization.lines.repaired_plan import repaired_plan
from optimization.lines.scoring.rules import broken_rules
from optimization.trips.dispatching import default_dispatch_evaluations

log = logging.getLogger(__name__)

Redesign = Callable[[Network, np.ndarray, Settings, Sequence[Plan]], Result]

_LEAST_REPAIR_SECONDS = 0.5


class Found(NamedTuple):
    """`lines` is None if no line plan could be made; `failed` speaks of the dispatch alone."""

    dispatch: Dispatch
    lines: Result | None
    failed: bool
    notes: tuple[str, ...]


def search_slot(
    trips: SlotTrips,
    times: np.ndarray,
    budget: SlotBudget,
    redesign: Redesign,
    start: Sequence[Plan],
) -> Found:
    """Neither search can leave the slot without a dispatch."""
    lines, notes = None, []
    try:
        lines = _line_plan(trips, times, budget, redesign, start)
    except Exception as error:  # it is only a source of ideas
        notes.append(f"No line plan could be made, so the dispatch had no ideas from one: {error}.")
    if lines and lines.interrupted:
        dispatch = fallback_dispatch(trips, times, "the search was interrupted")
        return Found(replace(dispatch, interrupted=True), lines, False, ())
    plan = lines.selected.plan if lines else trips.network.original
    left = budget.for_dispatch(default_dispatch_evaluations(trips.usual.trips))
    try:
        return Found(trips.searched(times, plan, left), lines, False, tuple(notes))
    except Exception as error:  # whatever went wrong, buses must keep off closed links
        dispatch = fallback_dispatch(trips, times, f"the search failed ({error})")
        log.warning("%s: %s", trips.slot.isoformat(), dispatch.reason)
        return Found(dispatch, lines, True, tuple(notes))


def _line_plan(
    trips: SlotTrips,
    times: np.ndarray,
    budget: SlotBudget,
    redesign: Redesign,
    start: Sequence[Plan],
) -> Result:
    """Search for a line plan with the lines' share of the budget."""
    network = trips.network.at_hour(trips.start.hour)
    settings = for_slot(trips.settings, trips.slot)
    share = budget.for_lines(default_evaluations(network, settings.search))
    if broken_rules(Evaluator(network, times, settings.service), settings, network.original):
        # A search repairs the original before it looks at its budget. This tries the same moves
        # against a clock, and raises an error if they would hold up the dispatch.
        seconds = min(share.seconds or REPAIR_SECONDS, REPAIR_SECONDS)
        repaired_plan(network, times, settings, max(seconds, _LEAST_REPAIR_SECONDS))
    return redesign(network, times, replace(settings, budget=share), start)
