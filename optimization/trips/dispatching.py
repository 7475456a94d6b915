"""A slot and its link times in; changes to trips, simulated, out."""

import logging
import threading
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache

import pandas as pd

from lineshift.errors import InputError, require, some
from lineshift.transit.network.link_table import Times, link_times
from lineshift.transit.network.loading import load_network
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.schedule.dispatch import Dispatch, Figures
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.slot import SlotSchedule
from optimization.settings import Budget, Settings
from optimization.simulation.driving import Proposal
from optimization.spending import Spending
from optimization.trips.groups import Group, needed_with
from optimization.trips.limits import Breach
from optimization.trips.solver import Errors, Solver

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
) -> Dispatch:
    """Search for changes to the trips that leave in one hour, and simulate them with fresh riders.

    The budget covers the search and the simulations, but not reading the feed or compiling. Ctrl-C
    returns the best so far. With demand by hour, that of the hour in which the slot starts holds
    through the whole simulation; if it has no riders, only what a closure forces is proposed.

    Args:
        operations: An imported network, or its `Operations` if the feed is read already.
        slot: The start of the hour. Without an offset it is on the feed's clock.
        times: The forecast link times, in any form that `link_times` takes. Default: nominal.
        settings: Of these, `rules`, `dispatch`, `budget`, `seed` and `threads` apply.
        plan: A line plan for the same times, whose detours the search tries.
        earlier: Dispatches that were announced for earlier slots.
        errors: Draws a factor for each link, by which the forecast could be off. Default:
            lognormal, by `settings.dispatch.forecast_error`.
        progress: Called now and then with the shares of the budget spent and of rider time saved.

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
    hour, settings = _hour(operations, slot, earlier), settings or Settings()
    forecast = link_times(hour.operations.network, times)
    compile_dispatch()
    spending = Spending(settings.budget, default_dispatch_evaluations(len(hour.trips)))
    with closing(Solver(hour, forecast, settings, errors)) as solver:
        if hour.trips:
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
    return min(max(250 * trips, 3000), 40_000)


def forced_dispatch(
    operations: Operations,
    slot: pd.Timestamp,
    times: Times = None,
    settings: Settings | None = None,
    earlier: Sequence[Dispatch] = (),
    errors: Errors | None = None,
) -> Dispatch:
    """Only what closed links force, simulated. It takes no search, so it serves when one fails."""
    hour, began = _hour(operations, slot, earlier), time.perf_counter()
    forecast = link_times(operations.network, times)
    with closing(Solver(hour, forecast, settings or Settings(), errors)) as solver:
        return replace(solver.conclude(), seconds=time.perf_counter() - began)


def accept_changes(
    operations: Operations,
    dispatch: Dispatch,
    numbers: Collection[int],
    times: Times = None,
    settings: Settings | None = None,
    earlier: Sequence[Dispatch] = (),
    errors: Errors | None = None,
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
    hour, settings = _hour(operations, dispatch.slot, earlier), settings or Settings()
    orders = {change.number: hour.orders_of(change.orders) for change in dispatch.changes}
    number_of = {tuple(sorted(of_change)): number for number, of_change in orders.items()}
    kept = {change.number for change in dispatch.changes if change.forced} | set(numbers)
    chosen = [group for group, number in number_of.items() if number in kept]
    forced = {
        bus: trips for c in dispatch.changes if c.forced for bus, trips in orders[c.number].items()
    }
    forecast = link_times(operations.network, times)
    with closing(Solver(hour, forecast, settings, errors, forced)) as solver:
        limits = solver.limits

        def propose(groups: Sequence[Group]) -> Proposal:
            wanted = {bus: orders[number_of[group]][bus] for group in groups for bus in group}
            return limits.driver.propose(limits.workings, wanted)

        if len(chosen) < len(number_of) and (breach := limits.breach(propose(chosen))):
            others = [group for group in number_of if group not in chosen]
            needed = needed_with(chosen, others, propose, limits, cost=number_of.__getitem__)
            fix = ",".join(map(str, sorted(kept | {number_of[group] for group in needed})))
            raise InputError(f"without the rest, these changes would {breach}; [{fix}] would not")
        limits.accept(propose(chosen))
        accepted = solver.simulate_again({group: number_of[group] for group in chosen})
    most_later = max(100 * settings.dispatch.max_much_later, dispatch.figures.much_later)
    require(
        len(chosen) == len(number_of) or not numbers or accepted.figures.much_later <= most_later,
        f"without the rest, these changes would {Breach.MUCH_LATER}",
    )
    return replace(accepted, evaluations=dispatch.evaluations, seconds=dispatch.seconds)


def rehearse_dispatch(
    operations: Operations,
    dispatch: Dispatch,
    times: Times = None,
    settings: Settings | None = None,
    earlier: Sequence[Dispatch] = (),
) -> Figures:
    """Play a dispatch under other link times, such as those that really came.

    Args:
        operations: The network and its feed.
        dispatch: Its orders stay as they were given; only the driving differs.
        times: Link times in minutes, in any form that `link_times` takes. Default: nominal.
        settings: Of these, `dispatch.hours_before`, `seed` and `threads` apply.
        earlier: The dispatches that it started from.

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
    hour = _hour(operations, dispatch.slot, earlier)
    orders = hour.orders_of([order for change in dispatch.changes for order in change.orders])
    came = link_times(operations.network, times)
    with closing(Solver(hour, came, settings or Settings(), forced={})) as solver:
        return solver.simulate([solver.driver], orders)


def _hour(
    operations: Operations | Network, slot: str | pd.Timestamp, earlier: Sequence[Dispatch]
) -> SlotSchedule:
    """The slot's blocks. A slot without trips must at least be within the feed's dates."""
    operations = operations if isinstance(operations, Operations) else Operations(operations)
    hour = SlotSchedule(operations, operations.slot(slot), earlier)
    if not hour.trips:
        operations.check_dates(hour.slot)
    return hour


@cache
def compile_dispatch() -> None:
    """Compile the kernels, or load them from the cache, by a brief run on the bundled town."""
    notice = threading.Timer(4, log.info, ["Compiling the simulation. This happens once."])
    notice.start()
    try:
        town = load_network("town")
        operations = Operations(town)
        hour = SlotSchedule(operations, operations.usual_slot())
        with closing(Solver(hour, town.nominal, Settings(budget=Budget(evaluations=1)))) as solver:
            solver.warm_up()
    finally:
        notice.cancel()
