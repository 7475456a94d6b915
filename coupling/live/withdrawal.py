"""Taking approved changes back, for the trips that have not left."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.dispatch_summary import Withdrawal
from lineshift.errors import require, some
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.schedule.dispatch import Dispatch
from lineshift.transit.schedule.orders import Action, BusChange, Call, Order


def withdrawn(decision: Decision, changes: Collection[int] | None, now: pd.Timestamp) -> Decision:
    """The decision without these changes, by default all that no closure forces.

    It needs its `full_dispatch`. Withdrawing the same again changes nothing.
    """
    name, summary, dispatch = decision.slot.isoformat(), decision.dispatch, decision.full_dispatch
    require(
        decision.approval in ("approved", "withdrawn"),
        f"the proposal for {name} is {decision.approval}, so there is nothing to withdraw",
    )
    if summary is None or dispatch is None:
        return replace(decision, approval="withdrawn")
    optional = {change.number for change in summary.changes} - summary.forced
    wanted = optional if changes is None else set(changes)
    require(
        not wanted & summary.forced and (wanted or changes is not None),
        f"a closure forces change {some(sorted(summary.forced))}; withdraw the closure instead",
    )
    require(wanted, "name the changes to withdraw, or leave changes out for all")
    require(
        wanted <= optional,
        f"there is no approved change {some(sorted(wanted - optional))}; "
        f"there are {some(sorted(optional), 20)}",
    )
    done = {withdrawal.number for withdrawal in summary.withdrawn}
    new = [
        Withdrawal(change.number, now.isoformat(), tuple(_counter_orders(dispatch, change, now)))
        for change in dispatch.changes
        if change.number in wanted - done
    ]
    return replace(
        decision,
        approval="withdrawn" if wanted | done == optional else "approved",
        dispatch=replace(summary, withdrawn=(*summary.withdrawn, *new)),
    )


def still_ordered(dispatch: Dispatch, withdrawals: Sequence[Withdrawal]) -> Dispatch:
    """The dispatch as it runs after these withdrawals."""
    times = {withdrawal.number: pd.Timestamp(withdrawal.time) for withdrawal in withdrawals}
    changes = (
        replace(change, orders=_orders_after(dispatch, change, times[change.number]))
        if change.number in times
        else change
        for change in dispatch.changes
    )
    return replace(dispatch, changes=tuple(changes)) if times else dispatch


def _moment(dispatch: Dispatch, order: Order, seconds: int) -> pd.Timestamp:
    zone = dispatch.slot.tz
    begins = day_start(pd.Timestamp(order.source.date).date(), zone)
    return (begins + pd.Timedelta(seconds=seconds)).tz_convert(zone)


def _stands(dispatch: Dispatch, order: Order, now: pd.Timestamp) -> bool:
    """Whether it is too late to take back: its trip may have left, or the cancelled one was due."""
    return order.action is Action.KEEP or _moment(dispatch, order, order.leaves) <= now


def _orders_after(dispatch: Dispatch, change: BusChange, now: pd.Timestamp) -> tuple[Order, ...]:
    """All that the change's buses do in the slot, each bus's in the order of driving."""
    orders = [
        order if _stands(dispatch, order, now) else _as_published(order)
        for order in change.orders
        if order.action is not Action.ADD or _stands(dispatch, order, now)
    ]
    has_left = {order.source for order in change.orders if _stands(dispatch, order, now)}
    return tuple(
        sorted(
            orders,
            key=lambda order: (
                order.bus,
                not (order.source in has_left and _moment(dispatch, order, order.leaves) <= now),
                order.leaves,
            ),
        )
    )


def _as_published(order: Order) -> Order:
    return replace(
        order,
        action=Action.KEEP,
        trip_id=order.source.trip_id,
        bus=order.usual_bus or order.bus,
        leaves=order.source.start,
        calls=order.usual,
        scheduled=(),
        late=0,
    )


def _counter_orders(dispatch: Dispatch, change: BusChange, now: pd.Timestamp) -> Iterator[str]:
    """A sentence for each order of the change, and for each empty move that is now needed."""

    def name(call: Call) -> str:
        return dispatch.platforms[call.stop_id].name

    def trip(order: Order) -> str:
        is_extra = order.action is Action.ADD
        first, *_, last = order.calls if is_extra else order.published
        time = _moment(dispatch, order, order.leaves if is_extra else first.departure)
        kind = f"the extra trip at {time:%H:%M}" if is_extra else f"the {time:%H:%M}"
        return f"{kind} of route {order.route} from {name(first)} to {name(last)}"

    for order in (order for order in change.orders if order.action is not Action.KEEP):
        if _stands(dispatch, order, now):
            yield f"Bus {order.bus} keeps its order for {trip(order)}: it is too late to change."
        elif order.action is Action.ADD:
            yield f"Bus {order.bus} does not run {trip(order)}."
        else:
            if order.usual_bus != order.bus:
                yield f"Bus {order.bus} does not take over {trip(order)}."
            yield f"Bus {order.usual_bus} runs {trip(order)} as published, apart from any closure."
    running = [order for order in _orders_after(dispatch, change, now) if order.calls]
    for order, following in zip(running, [*running[1:], None], strict=False):
        end = name(order.calls[-1])
        if order.action is Action.KEEP:
            continue
        if following is None or following.bus != order.bus:
            yield f"Bus {order.bus} then goes from {end} to the start of its next usual trip."
        elif following.action is Action.KEEP and name(following.calls[0]) != end:
            yield (
                f"Bus {order.bus} deadheads from {end} to {name(following.calls[0])} for "
                f"{trip(following)}, which may leave late."
            )
