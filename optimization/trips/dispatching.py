"""A slot and its link times in; changes to trips, simulated, out."""

import logging
import threading
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from lineshift.errors import InputError, require, some
from lineshift.transit.network.link_table import Times, timed_link_times
from lineshift.transit.network.loading import load_network
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.network.timed_times import TimedLinkTimes
from lineshift.transit.schedule.closures import Closure
from lineshift.transit.schedule.dispatch import NO_CHANGE, Dispatch, Figures
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Departure
from lineshift.transit.schedule.sightings import Sightings
from lineshift.transit.schedule.slot import Orders, SlotSchedule
from optimization.settings import Budget, Settings
from optimization.simulation.days import Errors
from optimization.spending import Spending
from optimization.trips.groups import Group
from optimization.trips.limits import Breach
from optimization.trips.sampling import Samples
from optimization.trips.solver import Solver
from optimization.trips.validation import needed_with

log = logging.getLogger(__name__)


def dispatch_buses(
    operations: Operations | Network,
    slot: str | pd.Timestamp,
    times: Times = None,
    settings: Settings | None = None,
    plan: Plan | None = None,
    earlier: Sequence[Dispatch] = (),
    errors: Errors | None = None,
    progress: Callable[[float, float], None] | None = None,
    sightings: Sightings | None = None,
    closures: Sequence[Closure] = (),
) -> Dispatch:
    """Search for changes to the trips that leave in one hour, that pay on most likely days.

    The budget covers the search and the simulations, but not reading the feed or compiling. Ctrl-C
    returns the best so far. With demand by hour, that of the hour in which the slot starts holds
    through the whole simulation; if it has no riders, only what a closure forces is proposed.

    Args:
        operations: An imported network, or its `Operations` if the feed is read already.
        slot: The start of the hour. Without an offset it is on the feed's clock.
        times: The forecast link times, in any form that `timed_link_times` takes. Default: nominal.
        settings: Of these, `rules`, `dispatch`, `budget`, `seed` and `threads` apply.
        plan: A line plan for the same times, whose detours the search tries.
        earlier: Dispatches that were announced for earlier slots.
        errors: Draws one possible day: a factor on each link's forecast time, or the day's own
            `TimedLinkTimes`. Default: days vary as `settings.dispatch` says.
        progress: Called now and then with the shares of the budget spent and of rider time saved.
        sightings: Where the buses were last seen. Default: they have run as the link times imply.
        closures: From `plan_closure`, each with its own period and ways round.

    Returns:
        The changes, which may be none, with their figures.

    Raises:
        InputError: The network has no timetable, the slot is outside the feed's dates, the times
            are wrong, or a rule names what is not there or locks a route over a closed link.

    Example:
        >>> from optimization import Budget, Settings, load_network
        >>> town, brief = load_network("town"), Settings(budget=Budget(evaluations=300))
        >>> dispatch = dispatch_buses(town, "2027-03-01 08:00", town.nominal * 1.3, brief)
        >>> dispatch.figures.extra_bus_minutes <= 0
        True
    """
    settings = settings or Settings()
    schedule = _schedule(operations, slot, earlier, settings, sightings, closures)
    forecast = _forecast(schedule, times, settings)
    compile_dispatch()
    spending = Spending(settings.budget, default_dispatch_evaluations(len(schedule.trips)))
    with closing(Solver(schedule, forecast, settings, errors)) as solver:
        if schedule.trips:
            with spending.interruptible():
                solver.search(spending, plan, progress)
        dispatch = solver.conclude()
    reason = dispatch.reason + ("; the search was interrupted" if spending.interrupted else "")
    return replace(
        dispatch,
        reason=reason,
        evaluations=spending.evaluations,
        seconds=spending.seconds,
        interrupted=spending.interrupted,
    )


def default_dispatch_evaluations(trips: int) -> int:
    """The budget where none is set, for so many trips in the slot."""
    return min(max(300 * trips, 10_000), 60_000)


def forced_dispatch(
    operations: Operations,
    slot: pd.Timestamp,
    times: Times = None,
    settings: Settings | None = None,
    earlier: Sequence[Dispatch] = (),
    errors: Errors | None = None,
    sightings: Sightings | None = None,
    closures: Sequence[Closure] = (),
) -> Dispatch:
    """Only what closed links force, simulated. It takes no search, so it serves when one fails."""
    settings, began = settings or Settings(), time.perf_counter()
    schedule = _schedule(operations, slot, earlier, settings, sightings, closures)
    with closing(
        Solver(schedule, _forecast(schedule, times, settings), settings, errors)
    ) as solver:
        return replace(solver.conclude(), seconds=time.perf_counter() - began)


def accept_changes(
    operations: Operations,
    dispatch: Dispatch,
    numbers: Collection[int],
    times: Times = None,
    settings: Settings | None = None,
    earlier: Sequence[Dispatch] = (),
    errors: Errors | None = None,
    sightings: Sightings | None = None,
    closures: Sequence[Closure] = (),
) -> Dispatch:
    """Keep some of a dispatch's changes, and simulate again. Those of a closure always stay.

    Args:
        operations: The network and its feed.
        dispatch: The proposal.
        numbers: The changes to keep. They keep their numbers.
        times: The forecast that the proposal was made on.
        settings: Those that it was made with.
        earlier: The dispatches that it started from.
        errors: As in `dispatch_buses`.
        sightings: Those that it was made with.
        closures: Likewise.

    Returns:
        The dispatch with those changes alone, and their new figures.

    Raises:
        InputError: A number is unknown, or the changes break a limit without the rest. The
            message names the ones to accept with them.

    Example:
        >>> from optimization import Budget, Settings, load_network
        >>> town, brief = Operations(load_network("town")), Settings(budget=Budget(evaluations=300))
        >>> proposal = dispatch_buses(town, "2027-03-01 08:00", settings=brief)
        >>> accept_changes(town, proposal, []).figures.saved
        0.0
    """
    known = [change.number for change in dispatch.changes]
    unknown = sorted(set(numbers) - set(known))
    require(
        not unknown, f"there is no change {some(unknown)}; there are {some(known, 20) or 'none'}"
    )
    settings = settings or Settings()
    schedule = _schedule(operations, dispatch, earlier, settings, sightings, closures)
    orders = {change.number: schedule.orders_of(change.orders) for change in dispatch.changes}
    number_of = {tuple(sorted(of_change)): number for number, of_change in orders.items()}
    must = {change.number for change in dispatch.changes if change.forced}
    kept = {group: number for group, number in number_of.items() if number in {*must, *numbers}}
    chosen = [group for group, number in kept.items() if number not in must]
    others = [group for group in number_of if group not in kept]

    def orders_for(groups: Iterable[Group]) -> Orders:
        return {bus: orders[number_of[group]][bus] for group in groups for bus in group}

    forced, forecast = orders_for(kept.keys() - chosen), _forecast(schedule, times, settings)
    with closing(Solver(schedule, forecast, settings, errors, forced)) as solver:
        if chosen and others and (breach := solver.limits.breach(orders_for(chosen))):
            needed = needed_with(chosen, others, orders_for, solver.limits, number_of.__getitem__)
            fix = ",".join(map(str, sorted(number_of[group] for group in (*kept, *needed))))
            raise InputError(f"without the rest, these changes would {breach}; [{fix}] would not")
        if chosen:
            solver.limits.adopt(orders_for(chosen))
        accepted, breach = solver.simulate_again(kept)
    if others and breach:
        is_worse = accepted.figures.much_later > dispatch.figures.much_later
        sentence = f"without the rest, these changes would {breach}"
        require(not (breach is Breach.MUCH_LATER and is_worse), sentence)
        accepted = replace(accepted, notes=(f"{sentence.capitalize()}.", *accepted.notes))
    return replace(accepted, evaluations=dispatch.evaluations, seconds=dispatch.seconds)


def rehearse_dispatch(
    operations: Operations,
    dispatch: Dispatch,
    times: Times = None,
    settings: Settings | None = None,
    earlier: Sequence[Dispatch] = (),
    sightings: Sightings | None = None,
    vary: bool = False,
) -> Figures:
    """Play a dispatch under other link times, such as those that really came.

    Args:
        operations: The network and its feed.
        dispatch: Its orders stay as they were given; only the driving differs.
        times: Link times in minutes, in any form that `timed_link_times` takes. Default: nominal.
        settings: Of these, `dispatch`, `seed` and `threads` apply.
        earlier: The dispatches that it started from.
        sightings: Those that it was made with.
        vary: Whether the times are a forecast, round which days vary. Otherwise only each bus's
            own pace does.

    Returns:
        The figures against doing nothing under the same times.

    Raises:
        InputError: The feed or the links have changed since, or the times are wrong.

    Example:
        >>> from optimization import load_network
        >>> town = Operations(load_network("town"))
        >>> rehearse_dispatch(town, Dispatch(town.slot("2027-03-01 08:00"))).saved
        0.0
    """
    settings = settings or Settings()
    schedule = _schedule(operations, dispatch, earlier, settings, sightings)
    orders = schedule.orders_of([order for change in dispatch.changes for order in change.orders])
    came = _forecast(schedule, times, settings)
    with closing(Solver(schedule, came, settings, forced={})) as solver:
        return solver.play(orders, vary) if orders else NO_CHANGE


def expected_departures(
    operations: Operations,
    now: pd.Timestamp,
    times: Times = None,
    settings: Settings | None = None,
    sightings: Sightings | None = None,
) -> dict[Departure, np.ndarray]:
    """When the trips round now make each call if nothing is done, in POSIX seconds."""
    settings = settings or Settings()
    schedule = _schedule(operations, now, (), settings, sightings)
    with closing(Samples(schedule, _forecast(schedule, times, settings), settings)) as samples:
        driven = samples.forecast.all_driven(samples.forecast.usual)
    zero = schedule.slot.timestamp()
    return {each.trip.source.departure: zero + each.departures for each in driven}


def _schedule(
    operations: Operations | Network,
    slot: str | pd.Timestamp | Dispatch,
    earlier: Sequence[Dispatch],
    settings: Settings,
    sightings: Sightings | None,
    closures: Sequence[Closure] = (),
) -> SlotSchedule:
    """The blocks of a slot, or of a dispatch's. One without trips must be in the feed's dates.

    Inferred blocks are numbered, so a slot keeps the layover of any orders that name those numbers.
    """
    operations = operations if isinstance(operations, Operations) else Operations(operations)
    if isinstance(slot, Dispatch):
        start, layover = slot.slot, operations.layover_for(slot)
    else:
        start, own = operations.slot(slot), operations.layover_minutes
        layover = settings.dispatch.block_layover if own is None else own
        if before := [each for each in earlier if each.changes and each.slot < start]:
            layover = operations.layover_for(max(before, key=lambda each: each.slot))
    schedule = SlotSchedule(operations, start, earlier, layover, sightings, closures)
    if not schedule.trips:
        operations.check_dates(schedule.slot)
    return schedule


def _forecast(schedule: SlotSchedule, times: Times, settings: Settings) -> TimedLinkTimes:
    operations = schedule.operations
    slot = operations.slot(schedule.slot)
    return timed_link_times(operations.network, times, slot, settings.dispatch.hours_before)


@cache
def compile_dispatch() -> None:
    """Compile the kernels, or load them from the cache, by a brief run on the bundled town."""
    notice = threading.Timer(4, log.info, ["Compiling the simulation. This happens once."])
    notice.start()
    try:
        town, settings = Operations(load_network("town")), Settings(budget=Budget(evaluations=20))
        schedule = _schedule(town, town.usual_slot(), (), settings, None)
        with closing(Solver(schedule, _forecast(schedule, None, settings), settings)) as solver:
            solver.search(Spending(settings.budget, 0), None, None)
    finally:
        notice.cancel()
