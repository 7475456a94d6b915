"""Dispatches on the town, built by hand for the tests of pages, and readings of those pages."""

import pandas as pd

from lineshift.transit.schedule.orders import Action, BusChange, Call, Departure, Order, Platform
from optimization import Dispatch
from optimization.report import DispatchView

SLOT = pd.Timestamp("2027-03-01 08:00", tz="Europe/Helsinki")
# In the town, the way through the centre from north to south, and one that goes round it.
NORTH = ["northfield", "beacon-hill", "north-gate", "town-hall"]
ROUTE = [*NORTH, "market-square", "old-bridge", "railway-station"]
ROUND = [*NORTH, "library", "corn-exchange", "market-square"]


def calls(stops, start, hop, route=ROUTE):
    times = range(start, start + hop * len(stops), hop)
    return tuple(
        Call(stop, route.index(stop) if stop in route else None, time, time)
        for stop, time in zip(stops, times, strict=True)
    )


def order(stops, start=8 * 3600, date="20270301", route=ROUTE):
    """A trip that takes five minutes a hop if nothing is done, and now three along `stops`."""
    usual = calls(route, start, 300, route)
    action = Action.ALTER if stops else Action.CANCEL
    source = Departure("t", date, start)
    now = calls(stops, start, 180, route)
    return Order(action, source, "t2", "r", "2", "7", "7", start, now, usual, usual)


def change(number, *orders, saved=1.0, minutes=0.0, forced=False):
    text = (f"Bus 7 does thing {number}.",)
    orders = orders or (order(ROUND),)
    return BusChange(number, ("7",), text, saved, 2.0, 3.0, 4.0, minutes, forced, orders)


def proposal(*changes, slot=SLOT):
    platforms = {stop: Platform(stop, None, None, stop) for stop in ROUTE + ROUND}
    return Dispatch(slot, changes=changes, reason="these save time", platforms=platforms)


def view_of(dispatch, **fields):
    return DispatchView("Mon 08:00", dispatch, None, **fields)


def hops_drawn(page, layer):
    return page.get_attribute(f"#map .{layer}", "d").count("M")


def rows_of(table):
    return table.evaluate("t => [...t.rows].map(row => [...row.cells].map(c => c.textContent))")
