"""The line plan that a timetable is asked for: read from a file, or searched for to last."""

import logging
from dataclasses import replace
from pathlib import Path

from lineshift.transit.network.line_table import read_lines
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from optimization.lines.planning import redesign_lines, unverified_notes
from optimization.lines.result import load_result
from optimization.lines.scoring.evaluator import evaluate_plan
from optimization.settings import Settings

log = logging.getLogger(__name__)

REDESIGN = "redesign"


def line_plan(
    network: Network, lines: Plan | str | Path, settings: Settings
) -> tuple[Plan, list[str]]:
    """The plan, and notes on it. The first says what the line model expects of it."""
    notes = []
    if isinstance(lines, Plan):
        plan = lines
    elif lines == REDESIGN:
        log.info("Searching for a lasting line plan")
        result = redesign_lines(network, None, replace(settings, objective="mean_time"))
        plan, notes = result.selected.plan, [f"The redesign: {result.reason}."]
    elif Path(lines).is_dir() or Path(lines).suffix == ".json":
        plan = load_result(lines).selected.plan
    else:
        plan = read_lines(network, lines)
    gain = line_model_gain(network, plan)
    expected = f"By the line model, at nominal times, the plan saves {gain:.2f}% of journey time."
    return plan, [expected, *notes, *unverified_notes(network, plan)]


def line_model_gain(network: Network, plan: Plan) -> float:
    """The percentage of the mean journey time that the plan saves in a steady state."""
    before, after = evaluate_plan(network), evaluate_plan(network, plan)
    return 100 * (1 - after.mean_trip_time / before.mean_trip_time)
