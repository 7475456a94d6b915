"""The content of the page for line plans."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lineshift.errors import some
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Hop, Line, Plan
from optimization.lines.planning import unverified_notes
from optimization.lines.result import Verdict, both_savings
from optimization.lines.scoring.changes import Change, line_changes
from optimization.lines.scoring.evaluator import NOTICED, Evaluator, Metrics
from optimization.report.assembly import assemble, sentence
from optimization.report.maps.ground import Ground, ground_of
from optimization.report.maps.hops import Hops
from optimization.settings import Settings

Z2_CAVEAT = (
    "Z2 is a proxy, not money: it falls when buses move to short lines, "
    "though each bus still runs all hour."
)
_COST_IN_WORDS = (
    "The operating cost, called Z2 in the files, is each line's buses times its round trip in "
    f"minutes. {Z2_CAVEAT}"
)
_Z1_IN_WORDS = {
    "mean_time": "Mean journey time, minutes",
    "delay": "Delay against normal traffic, passenger-minutes",
}
_FILES = ("page.html", "page.css", "front.js", "map.js", "routes.js", "page.js")
_FRONT_POINTS = 400


@dataclass(frozen=True, eq=False)
class View:
    """What the page shows of one redesign or one slot.

    Attributes:
        label: Names the view in the page's title.
        plan: The plan, which is compared with the network's original.
        reason: Why this plan, in words.
        times: The link times in minutes that it was made on, or None if there were none.
        front: Z1, Z2 and Z3 of each plan on the search's front.
        deviation: The forecast's distance from normal, as a share, for the chart of slots.
        state: The slot's mark in that chart: "new", "kept" or "calm".
        realized: The plan's metrics under the link times that came, if they are known.
        action: What the reader is asked to do.
        verdict: The kind of choice. The reason for an `IMPROVED` plan is not shown.
        hour: Whose demand the figures are for, if not the network's own.

    Example:
        >>> from optimization import load_network
        >>> View("Monday", load_network("mandl").original, "traffic is calm", None).label
        'Monday'
    """

    label: str
    plan: Plan
    reason: str
    times: np.ndarray | None
    front: Sequence[Sequence[float]] = field(default_factory=list)
    deviation: float | None = None
    state: str = ""
    realized: Metrics | None = None
    action: str = ""
    verdict: Verdict | None = None
    hour: int | None = None


def render_page(
    network: Network,
    settings: Settings,
    views: Sequence[View],
    summary: Sequence[str] = (),
    tolerance: float | None = None,
    opened: int = 0,
    notes: Sequence[str] | None = None,
) -> str:
    """Build report.html, with its styles, scripts and data inside it.

    Args:
        network: The network, with its original plan.
        settings: Gives the service and the objective that plans are scored by.
        views: One redesign, or the slots in order.
        summary: Sentences on all the views together.
        tolerance: Rule 1's, as a share. With one, the page charts the views as slots.
        opened: The index of the view that is shown first.
        notes: Caveats that hold for every view; by default the network's. Each view adds
            those on its own plan.

    Returns:
        The page's HTML.

    Example:
        >>> from optimization import load_network
        >>> network = load_network("mandl")
        >>> view = View("Monday", network.original, "traffic is calm", None)
        >>> "Keep the usual lines" in render_page(network, Settings(), [view])
        True
    """
    ground = ground_of(network)
    hops = Hops(ground)
    usual = [
        _line(network, line) | {"hops": _on_map(ground, hops, line.hops)}
        for line in network.original
    ]
    shown = [_view(ground, hops, settings, view) for view in views]
    content = {
        "network": network.name,
        "notes": network.notes if notes is None else notes,
        "summary": summary,
        "tolerance": tolerance,
        "opened": opened,
        "first": _Z1_IN_WORDS[settings.objective],
        "caveat": _COST_IN_WORDS,
        **ground.content,
        "hops": hops.entries,
        "original": usual,
        "views": shown,
    }
    return assemble(Path(__file__).parent, _FILES, content, new="new plan", kept="usual plan")


def _line(network: Network, line: Line) -> dict[str, Any]:
    legs = [line.stops] if line.return_stops is None else line.legs
    stops = [[network.index[stop] for stop in leg] for leg in legs]
    return {
        "name": line.name,
        "buses": round(line.vehicles, 2),
        **({} if line.return_share == 1 else {"returnShare": line.return_share}),
        "legs": stops,
        "mirror": line.return_stops is None,
    }


def _on_map(ground: Ground, hops: Hops, driven: Iterable[Hop]) -> list[int]:
    """The hops' numbers. Two directions that share a line on the map are listed once."""
    distinct = {ground.key(hop): hop for hop in sorted(driven)}
    return [hops.between(hop) for hop in distinct.values()]


def _view(ground: Ground, hops: Hops, settings: Settings, view: View) -> dict[str, Any]:
    """One redesign as the scripts take it, scored under its own link times and demand."""
    network = ground.network
    if view.hour is not None and network.at_hour(view.hour).has_riders:
        network = network.at_hour(view.hour)
    evaluator = Evaluator(network, view.times, settings.service)
    changes, expected = line_changes(evaluator, view.plan), evaluator.compare_both(view.plan)
    usual_loads, loads = evaluator.loads(network.original), evaluator.loads(view.plan)
    by_line = {line: on.round().astype(int).tolist() for line, on in loads.groupby("line")["load"]}
    return {
        "label": view.label,
        "state": view.state,
        "deviation": view.deviation,
        "action": view.action,
        **_conclusion(evaluator, view, changes, expected),
        "notes": unverified_notes(network, view.plan),
        "jam": ground.jam(evaluator.times),
        "lines": [_change(ground, hops, change) for change in changes],
        # For each line of the view's plan, the riders a bus on each hop in driving order.
        "loads": [by_line.get(line.name, []) for line in network.original],
        "front": np.round(view.front[:: len(view.front) // _FRONT_POINTS + 1], 4).tolist(),
        "before": _figures(evaluator, settings, network.original, usual_loads),
        "after": _figures(evaluator, settings, view.plan, loads),
        "expected": None if view.times is None else expected.to_json(),
        "realized": view.realized and view.realized.to_json(),
    }


def _figures(
    evaluator: Evaluator, settings: Settings, plan: Plan, loads: pd.DataFrame
) -> dict[str, Any]:
    scored = evaluator.score(plan, settings.objective)
    return {
        "point": scored.objectives,
        "mean": scored.mean_trip_time,
        "buses": plan.vehicles,
        "headway": evaluator.longest_headway(plan),
        "load": float(loads["load"].max()),
    }


def _change(ground: Ground, hops: Hops, change: Change) -> dict[str, Any]:
    """One line's headways, and if it changed, its new stops and the links that differ."""
    content: dict[str, Any] = {
        "headways": [change.headway_before, change.headway_after],
        "changed": change.changed,
    }
    network, after = ground.network, change.after
    if after and (guessed := network.unverified_hops(after)):
        content["unverified"] = _on_map(ground, hops, guessed)
    if change.changed:
        content["after"] = after and _line(network, after)
        content["rerouted"] = change.rerouted
        for name, line, links in (
            ("dropped", change.before, change.links_dropped),
            ("added", after, change.links_added),
        ):
            driven = [hop for hop in line.hops if tuple(sorted(hop)) in links] if line else []
            content[name] = _on_map(ground, hops, driven)
    return content


def _conclusion(
    evaluator: Evaluator, view: View, changes: list[Change], expected: Metrics
) -> dict[str, Any]:
    """The headline, and the sentences of the verdict."""
    network, changed = evaluator.network, [change for change in changes if change.changed]
    reason = sentence(view.reason)
    if not changed:
        return {"headline": "Keep the usual lines", "verdict": [reason]}
    hours, share = expected.passenger_hours_saved, expected.tti_weighted
    verb = "save" if hours >= 0 else "lose"
    effect = f"{verb} {abs(hours):,.0f} passenger-hours ({abs(share):.1f}% of journey time)"
    kinds = {
        "Rerouted": [c for c in changed if c.rerouted],
        "Only buses change": [c for c in changed if c.after and not c.rerouted],
        "Suspended": [c for c in changed if not c.after],
    }
    what = " ".join(
        f"{kind}: {some((c.before.name for c in these), 8)}."
        for kind, these in kinds.items()
        if these
    )
    sentences = [
        f"{what} {expected.lo:.0f}% of the plan overlaps the usual one.",
        both_savings(expected.saved_first_bus or 0, expected.saved_one_line or 0),
        _losers(evaluator, view.plan, expected),
    ]
    thinnest = max(changes, key=lambda change: change.headway_after or 0)
    if (thinnest.headway_after or 0) > 1.5 * max(change.headway_before for change in changes):
        sentences.append(
            f"Line {thinnest.before.name} would come only every "
            f"{thinnest.headway_after:.0f} minutes; rules.max_headway sets a limit."
        )
    if expected.unreachable_pairs:
        sentences.append(
            f"{expected.unserved_demand:.1f}% of passengers have no trip at all, "
            "and are left out of the rest."
        )
    if view.realized:
        hours = view.realized.passenger_hours_saved
        verb = "saves" if hours >= 0 else "loses"
        sentences.append(
            f"Under the traffic that came, it {verb} {abs(hours):,.0f} passenger-hours."
        )
    if view.verdict is not Verdict.IMPROVED:  # whose reason only repeats the headline
        sentences.append(reason)
    return {
        "headline": f"Change {len(changed)} of {len(network.original)} lines to {effect}",
        "verdict": sentences,
    }


def _losers(evaluator: Evaluator, plan: Plan, expected: Metrics) -> str:
    """A sentence on who takes a fifth longer, which names the largest loss."""
    network, after = evaluator.network, evaluator.trip_times(plan)
    extra = np.where(
        np.isfinite(after) & (after >= (1 + NOTICED) * evaluator.unchanged),
        after - evaluator.unchanged,
        0,
    )
    if not extra.any():
        return "Who loses: nobody's trip gets 20% longer."
    worst = int(np.argmax(extra * network.demand))
    origin, destination = (network.label(network.stops[stop].id) for stop in network.pairs[worst])
    return (
        f"Who loses: {expected.losers:.1f}% of passengers take at least 20% longer. "
        f"The largest loss is from stop {origin} to stop {destination}, "
        f"{extra[worst]:.0f} more minutes (journeys an hour: {network.demand[worst]:.3g})."
    )
