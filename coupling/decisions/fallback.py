"""What runs when the forecast or the search fails. It keeps off closed links, or says otherwise."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coupling.decisions.slot_dispatch import SlotTrips
from lineshift.errors import InputError, some
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.network.rules import Rules
from lineshift.transit.schedule.dispatch import Dispatch
from optimization import Settings
from optimization.lines.repaired_plan import repaired_plan
from optimization.lines.scoring.rules import closed_links

log = logging.getLogger(__name__)

REPAIR_SECONDS = 10.0


class Fallback(NamedTuple):
    """The line plan that runs, and why."""

    plan: Plan
    reason: str


def lines_on_closed_links(network: Network, rules: Rules, plan: Plan) -> list[str]:
    """The names of the plan's lines that drive a closed link."""
    closed = closed_links(network, rules)
    closed_hops = {hop for hop, link in network.link_index.items() if closed[link]}
    return [line.name for line in plan if closed_hops.intersection(line.hops)]


def fallback_plan(
    network: Network, times: np.ndarray | None, settings: Settings, cause: object
) -> Fallback:
    """The original, repaired if it drives a closed link and that can be done quickly."""
    crossing = lines_on_closed_links(network, settings.rules, network.original)
    if not crossing:
        return Fallback(network.original, f"{cause}, so the original runs")
    try:
        plan = repaired_plan(network, times, settings, REPAIR_SECONDS)
    except Exception as error:  # whatever went wrong, buses need a plan
        log.warning("The original could not be repaired: %s", error)
        return Fallback(
            network.original,
            f"{cause}, so the original runs, and it crosses a closed link: no way round was found "
            f"for line {some(crossing)}, which must be diverted by hand",
        )
    return Fallback(plan, f"{cause}, so the original is only repaired to keep off the closed links")


def fallback_dispatch(trips: SlotTrips, times: np.ndarray | None, cause: object) -> Dispatch:
    """Only the changes that closed links force, which may be none."""
    try:
        forced = trips.forced(times)
    except InputError:
        raise
    except Exception as error:  # what broke the search may break this too
        reason = f"{cause}, so the usual trips run"
        if trips.settings.rules.closes_anything:
            reason += (
                f", and any that cross a closed link must be diverted by hand: no way round could "
                f"be worked out ({error})"
            )
        return Dispatch(trips.start, reason=reason)
    if not forced.changes:
        return replace(forced, reason=f"{cause}, so the usual trips run")
    reason = f"{cause}, so only what the closure forces is proposed: {forced.reason}"
    return replace(forced, reason=reason)
