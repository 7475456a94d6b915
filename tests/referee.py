"""A slow, obvious twin of the dispatch, which judges an announcement by its files alone.

It shares no code with optimization/{blocks,simulation,dispatching}. It drives the usual and the new
blocks, plays single riders through both, and lists every rule that the changes break.
"""

import copy
from pathlib import Path
from typing import NamedTuple

from optimization import Settings
from tests.refereeing.case import Case
from tests.refereeing.driving import bus_minutes
from tests.refereeing.riders import Riders
from tests.refereeing.rules import CHECKS, Broken

# The limits that a closure comes before.
WAIVED_BY_A_CLOSURE = {
    "bus_minutes",
    "late",
    "stranded",
    "max_headway",
    "last_trip",
    "much_later",
    "min_gain",
}


class Ruling(NamedTuple):
    """Shares are in percent. `waived` holds the breaches that a closure may excuse."""

    saved: float
    much_later: float
    passenger_hours_saved: float
    extra_bus_minutes: float
    broken: list[Broken]
    waived: list[Broken]
    case: Case


def referee(
    source_zip, network_folder, times, out_folder, slot, settings=None, starts=120, each=False
):
    """Judge the gtfs.zip and duties.csv in `out_folder`.

    Args:
        source_zip: The feed that was imported.
        network_folder: The folder that it was imported to.
        times: Link times, as a csv file, a DataFrame, an array in the network's order, or None.
        out_folder: The announcement.
        slot: The start of the hour. Without an offset it is on the feed's clock.
        settings: Its `rules` and `dispatch` are the ones to check. Default: `Settings()`.
        starts: How many times riders set out from each stop, over the four hours.
        each: Also check `min_gain`, which takes a simulation for each change.
    """
    settings = settings or Settings()
    case = Case(source_zip, Path(network_folder), times, Path(out_folder), slot, settings)
    riders = Riders(case.streets, starts)
    saved, much_later, hours = riders.compare(case.usual, case.new)
    found = [*case.faults, *_breaches(case, much_later)]
    forced = {
        run.bus
        for run in case.usual.values()
        if run.trip.in_slot and case.crosses_closure(run.trip)
    }
    chosen = [group for group in case.groups() if forced.isdisjoint(group)]
    if settings.dispatch.max_changes is not None and len(chosen) > settings.dispatch.max_changes:
        found.append(Broken("max_changes", f"there are {len(chosen)}"))
    if each and not case.faults:
        found += _too_small(case, riders, chosen, saved)
    waived = [breach for breach in found if forced and breach.rule in WAIVED_BY_A_CLOSURE]
    broken = [breach for breach in found if breach not in waived]
    extra = bus_minutes(case.new) - bus_minutes(case.usual)
    return Ruling(saved, much_later, hours, extra, broken, waived, case)


def _breaches(case, much_later):
    for check in CHECKS:
        yield from check(case)
    if much_later > 100 * case.settings.dispatch.max_much_later:
        yield Broken("much_later", f"{much_later:.2f}%")


def _too_small(case, riders, groups, saved):
    """The changes that add too little, though the rest would keep every rule without them."""
    for group in groups:
        rest = _without(case, group)
        rest_saved, much_later, _ = riders.compare(rest.usual, rest.new)
        needed = any(_breaches(rest, much_later))
        if saved - rest_saved < 100 * case.settings.dispatch.min_gain and not needed:
            yield Broken("min_gain", f"the change to {group} saves {saved - rest_saved:.3f}%")


def _without(case, buses):
    rest = copy.copy(case)
    rest.new = case.driven(case.new_blocks | {bus: case.usual_blocks[bus] for bus in buses})
    rest.removed = [trip for trip in case.removed if trip.key not in rest.new]
    rest.changed = {key: trip for key, trip in case.changed.items() if key in rest.new}
    rest.sources = {key: trip for key, trip in case.sources.items() if key in rest.new}
    return rest
