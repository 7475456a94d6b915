"""report.html for a new timetable: the steps, who gains, and each route's times and blocks."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from optimization.report.assembly import assemble
from optimization.timetables.figures import DayPlan
from optimization.timetables.planning import NewTimetable
from optimization.timetables.schedule import Schedule
from optimization.timetables.summary import STEP_NAMES, days_named, headline, verdict

_DOTS = 250  # the most observed trips that are drawn for one pattern


def render_timetable_page(new: NewTimetable) -> str:
    """One offline file of HTML."""
    result, views = new.result, []
    for plan, day, figures in zip(new.days, result.days, result.to_json()["days"], strict=True):
        routes = {route.route: place for place, route in enumerate(day.routes)}
        views.append(
            figures
            | {"label": days_named(day.kinds), "headline": headline(day), "verdict": verdict(day)}
            | {"patterns": _patterns(plan, routes)}
            | {"blocks": [_blocks(each, routes) for each in (plan.today, plan.new)]}
        )
    content = {
        "network": result.network,
        "validFrom": result.valid_from,
        "notes": result.notes,
        "stepNames": STEP_NAMES,
        "views": views,
        "opened": 0,
    }
    files = "page.html", "page.css", "charts.js", "page.js"
    return assemble(Path(__file__).parent, files, content, has_map=False)


def _minutes(*columns: np.ndarray) -> list[list[float]]:
    return (np.column_stack(columns).astype(np.float64) / 60).round(1).tolist()


def _patterns(plan: DayPlan, routes: dict[str, int]) -> dict[int, list[dict[str, Any]]]:
    """By route: each pattern's old, new and observed (start, running time), the busiest first."""
    old, new, trips, found = plan.base, plan.new, plan.new.trips, defaultdict(list)
    before, after = (np.array([each.starts, each.ends - each.starts]) for each in (old, new))
    for at, pattern in sorted(enumerate(trips.patterns), key=lambda each: -len(each[1])):
        dots, first = [], pattern[0]
        if seen := plan.seen.patterns.get(at):
            took = seen.seconds[:, -1] - seen.seconds[:, 0]
            rows = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(took)))[:_DOTS]
            dots = _minutes(seen.due[rows], took[rows])
        ends = (trips.platforms.names[end[first]] for end in (trips.origins, trips.termini))
        found[routes[trips.each[first].route]].append(
            {
                "name": " → ".join(ends),
                "old": _minutes(*before[:, pattern]),
                "new": _minutes(*after[:, pattern]),
                "seen": dots,
            }
        )
    return found


def _blocks(schedule: Schedule, routes: dict[str, int]) -> list[Any]:
    """Each block's name, and its trips as (start, end, route), in the order of pulling out."""
    spans, each = _minutes(schedule.starts, schedule.ends), schedule.trips.each
    blocks = sorted(schedule.blocks.items(), key=lambda block: spans[block[1][0]])
    return [[name, [[*spans[at], routes[each[at].route]] for at in own]] for name, own in blocks]
