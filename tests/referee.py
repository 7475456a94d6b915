"""A slow, obvious twin of the dispatch, which judges an announcement by its files alone.

It is written from the model, and shares no code with optimization/{trips,simulation}. It drives the
usual and the new blocks on many days, plays single riders through both, and lists every rule that
the changes break. Each module of tests/refereeing says what it chose where the model leaves room.
"""

import copy
import math
from pathlib import Path
from typing import NamedTuple

from optimization import Settings
from tests.refereeing.case import Case
from tests.refereeing.days import Days, Figures, share
from tests.refereeing.driving import bus_minutes
from tests.refereeing.orders import ORDERS
from tests.refereeing.rules import LIMITS, Broken

# A limit on a figure is broken only by more than this many of the figure's standard errors.
DOUBT = 2

# What a closure comes before: these limits for all, and these rules for the buses that it forces.
WAIVED_BY_A_CLOSURE = {
    "bus_minutes",
    "late",
    "stranded",
    "max_headway",
    "last_trip",
    "much_later",
    "unaware",
    "days_worse",
    "min_gain",
}
WAIVED_FOR_ITS_BUSES = {"terminals", "loop", "two_thirds", "orders", "layover"}


class Ruling(NamedTuple):
    """The referee's figures, with shares in percent, and the rules that are broken.

    `errors` holds the standard errors of the first five figures, `days` what is saved on each day,
    and `waived` the breaches that a closure excuses.
    """

    saved: float
    saved_informed: float
    saved_unaware: float
    much_later: float
    days_worse: float
    errors: Figures
    days: list[float]
    passenger_hours_saved: float
    extra_bus_minutes: float
    broken: list[Broken]
    waived: list[Broken]
    case: Case


def referee(
    source_zip,
    network_folder,
    times,
    out_folder,
    slot,
    settings=None,
    *,
    days=60,
    riders=4000,
    seed=0,
    informed=None,
    each=False,
):
    """Judge the gtfs.zip and duties.csv in `out_folder`.

    Args:
        source_zip: The feed that was imported.
        network_folder: The folder that it was imported to.
        times: Link times, as a csv file, a DataFrame, an array in the network's order, or None.
        out_folder: The announcement.
        slot: The start of the hour. Without an offset it is on the feed's clock.
        settings: Its `rules` and `dispatch` are the ones to check, and say how the days vary.
            Default: `Settings()`.
        days: How many days are played.
        riders: How many riders are drawn for each day, over its four hours.
        seed: For the days and the riders.
        informed: The share of riders who know the day's times. Default: that of `settings`.
        each: Also check `min_gain`, which plays the days again for each change.
    """
    settings = settings or Settings()
    informed = settings.dispatch.informed if informed is None else informed
    case = Case(source_zip, Path(network_folder), times, Path(out_folder), slot, settings)
    played = Days(case, days, riders, seed)
    tally = played.play(case.new_blocks)
    forced = {run.bus for run in case.usual.values() if case.meets_closure(run.trip)}
    chosen = [group for group in case.groups() if forced.isdisjoint(group)]
    found = [*case.faults, *_breaches(case, tally, informed), *_too_many(case, chosen)]
    if each and not case.faults:
        found += _too_small(case, played, tally, informed, chosen)
    waived = [breach for breach in found if _is_waived(breach, forced)]
    figures, errors = tally.figures(informed)
    hours, spent = (sums @ [informed, 1 - informed] for sums in tally[:2])
    return Ruling(
        *figures,
        errors=errors,
        days=[100 * part / (whole or 1) for part, whole in zip(hours, spent, strict=True)],
        passenger_hours_saved=float(hours.mean()),
        extra_bus_minutes=float(bus_minutes(case.new) - bus_minutes(case.usual)),
        broken=[breach for breach in found if breach not in waived],
        waived=waived,
        case=case,
    )


def _is_waived(breach, forced):
    if breach.rule in WAIVED_FOR_ITS_BUSES:
        return breach.bus in forced
    return bool(forced) and breach.rule in WAIVED_BY_A_CLOSURE


def _breaches(case, tally, informed):
    for check in (*ORDERS, *LIMITS):
        yield from check(case)
    limits, (figures, errors) = case.settings.dispatch, tally.figures(informed)
    if figures.much_later - DOUBT * errors.much_later > 100 * limits.max_much_later:
        yield Broken("much_later", f"{figures.much_later:.2f}%")
    if informed < 1 and figures.saved_unaware + DOUBT * errors.saved_unaware < -1e-9:
        yield Broken("unaware", f"they save {figures.saved_unaware:.2f}%")
    if figures.days_worse - DOUBT * errors.days_worse > 100 * limits.max_days_worse:
        yield Broken("days_worse", f"{figures.days_worse:.0f}%")


def _too_many(case, groups):
    """A bus is in service if one of its published trips is under way at some time in the slot."""
    most = case.settings.dispatch.max_changes
    if most is None:
        buses = {r.bus for r in case.usual.values() if r.trip.start < 3600 and r.trip.end > 0}
        most = max(10, math.ceil(len(buses) / 10))
    if len(groups) > most:
        yield Broken("max_changes", f"there are {len(groups)}, not {most}")


def _too_small(case, played, tally, informed, groups):
    """The changes that add too little, though the rest would keep every rule without them.

    The model does not fix the default least gain, so then a change only must not lose.
    """
    mix, least = [informed, 1 - informed], 100 * (case.settings.dispatch.min_gain or 0)
    for group in groups:
        rest = _without(case, group)
        without = played.play(rest.new_blocks)
        added = (tally.hours_saved - without.hours_saved) @ mix
        gain, error = share(added, tally.hours_in_slot @ mix)
        if gain + DOUBT * error < least and not any(_breaches(rest, without, informed)):
            yield Broken("min_gain", f"the change to {group} saves {gain:.3f}%")


def _without(case, buses):
    rest = copy.copy(case)
    rest.new_blocks = case.new_blocks | {bus: case.usual_blocks[bus] for bus in buses}
    rest.new = case.driven(rest.new_blocks)
    rest.removed = [trip for trip in case.removed if trip.key not in rest.new]
    rest.changed = {key: trip for key, trip in case.changed.items() if key in rest.new}
    rest.sources = {key: trip for key, trip in case.sources.items() if key in rest.new}
    return rest
