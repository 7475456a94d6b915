"""The content of the dispatcher's page."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lineshift.transit.network.network import Network
from lineshift.transit.schedule.dispatch import Dispatch, Figures
from lineshift.transit.schedule.orders import Action, BusChange
from optimization.report.assembly import assemble, sentence
from optimization.report.dispatch.catalogue import Catalogue
from optimization.report.dispatch.closure import closure_content
from optimization.report.dispatch.packing import TICK, first_difference, packed_trip, wall_clock
from optimization.report.maps.ground import ground_of
from optimization.report.maps.link_riders import usual_riders

_FILES = (
    "page.html",
    "page.css",
    "trips.js",
    "footprint.js",
    "loads.js",
    "map.js",
    "diagram.js",
    "approval.js",
    "closure.js",
    "outcomes.js",
    "cards.js",
    "page.js",
)
_NO_CHANGE = "Run the usual trips"
_WHY_NO_CHANGE = (
    "Changing nothing is a good answer. An order is worth giving only if it pays on days that "
    "differ from the forecast, and with riders who have not heard of it."
)
_FIGURES = (
    ("Rider time saved", "saved", "{:z.1f}%"),
    ("… by informed riders", "saved_informed", "{:z.1f}%"),
    ("… by unaware riders", "saved_unaware", "{:z.1f}%"),
    ("… on a bad day, one in ten", "saved_low", "{:z.1f}%"),
    ("… on a good day, one in ten", "saved_high", "{:z.1f}%"),
    ("Days on which the changes lose", "days_worse", "{:.0f}%"),
    ("Passenger-hours saved", "passenger_hours_saved", "{:z,.0f}"),
    ("Riders who arrive earlier", "earlier", "{:.1f}%"),
    ("Riders who arrive later", "later", "{:.1f}%"),
    ("Riders 15 minutes or more later", "much_later", "{:.1f}%"),
    ("Extra bus-minutes", "extra_bus_minutes", "{:+z,.0f}"),
)


@dataclass(frozen=True, eq=False)
class DispatchView:
    """What the dispatcher's page shows of one slot.

    Attributes:
        label: Names the slot in the page's title. The chart of slots reads its HH:MM.
        dispatch: The proposal, or None in a slot that was calm or failed.
        times: The link times in minutes that it was made on, or None if there were none.
        reason: Why there is no dispatch. Beside one, it is shown if it says something else.
        deviation: The forecast's distance from normal, as a share, for the chart of slots.
        state: The slot's mark in that chart: "new", "kept" or "calm".
        realized: The figures under the link times that came, if they are known.
        action: What the reader is asked to do.
        approve: The words of the command that accepts the proposal. With them the changes can
            be ticked, and the page adds `changes=[1,3]`.
        hour: Whose demand the map's loads are for. Default: the dispatch's, or the network's own.

    Example:
        >>> DispatchView("Monday, 08:00", None, None, reason="traffic is calm").label
        'Monday, 08:00'
    """

    label: str
    dispatch: Dispatch | None
    times: np.ndarray | None
    reason: str = ""
    deviation: float | None = None
    state: str = ""
    realized: Figures | None = None
    action: str = ""
    approve: tuple[str, ...] = ()
    hour: int | None = None


def render_dispatch_page(
    network: Network,
    views: Sequence[DispatchView],
    summary: Sequence[str] = (),
    tolerance: float | None = None,
    opened: int = 0,
    notes: Sequence[str] = (),
) -> str:
    """Build report.html for a dispatcher, with its styles, scripts and data inside it.

    Args:
        network: The network that was dispatched. The map follows its roads or its feed's shapes.
        views: One slot, or the slots in order.
        summary: Sentences on all the views together.
        tolerance: Rule 1's, as a share. With one, the page charts the views as slots.
        opened: The index of the view that is shown first.
        notes: Caveats that hold for every view. Each dispatch adds its own.

    Returns:
        The page's HTML.

    Example:
        >>> from optimization import load_network
        >>> view = DispatchView("Monday, 08:00", None, None, reason="traffic is calm")
        >>> "Traffic is calm." in render_dispatch_page(load_network("mandl"), [view])
        True
    """
    catalogue = Catalogue(ground_of(network))
    shown = [_view(catalogue, view, notes) for view in views]
    content = {
        "network": network.name,
        "notes": notes,
        "summary": summary,
        "tolerance": tolerance,
        "opened": opened,
        "tick": TICK,
        **catalogue.content(),
        "views": shown,
    }
    return assemble(Path(__file__).parent, _FILES, content, new="trips change", kept="usual trips")


def _view(catalogue: Catalogue, view: DispatchView, said: Sequence[str]) -> dict[str, Any]:
    """One slot as the scripts take it. Notes that the page has `said` already are left out."""
    dispatch, ground = view.dispatch, catalogue.ground
    hour = dispatch.slot.hour if dispatch and view.hour is None else view.hour
    content = {
        "label": view.label,
        "state": view.state,
        "deviation": view.deviation,
        "action": view.action,
        "approve": shlex.join(view.approve),
        "jam": ground.jam(view.times),
        "riders": catalogue.listed(usual_riders(ground, hour)),
        "headline": _NO_CHANGE,
        "verdict": [sentence(view.reason)] if view.reason else [],
        "notes": [],
        "caveats": [],
        "settled": view.state == "calm",
        "figures": [],
        "days": None,
        "changes": [],
        "closure": None,
    }
    if dispatch is None:
        return content
    ranked = sorted(dispatch.changes, key=lambda change: (not change.forced, -change.saved))
    credit = ground.network.streets and ground.network.streets.credit  # it stands under the map
    notes = [note for note in dispatch.notes if note not in said and note != credit]
    sentences = _verdict(view, dispatch)
    headline = sentences.pop(0) if ranked else _NO_CHANGE
    settled = not (ranked or dispatch.closure or dispatch.interrupted)
    if settled and dispatch.evaluations and dispatch.informed is not None:
        sentences.append(_WHY_NO_CHANGE)
    return content | {
        "settled": settled,
        "days": _days(dispatch) if ranked else None,
        "method": _method(dispatch),
        "headline": headline,
        "verdict": sentences,
        "notes": [note for note in notes if note not in ground.network.notes],
        "caveats": [note for note in notes if note in ground.network.notes],
        "figures": _figures(dispatch, view.realized) if ranked else [],
        "changes": [_change(catalogue, dispatch, change) for change in ranked],
        "closure": closure_content(catalogue, dispatch),
        "clock": wall_clock(dispatch.slot),
    }


def _verdict(view: DispatchView, dispatch: Dispatch) -> list[str]:
    """The dispatch's own sentences, then its outcome and the slot's reason if there are any."""
    sentences = dispatch.verdict() if dispatch.reason or dispatch.changes else []
    if view.realized and dispatch.changes:
        came = view.realized
        sentences.append(
            f"In the traffic that came, they {'save' if came.saved >= 0 else 'cost'} "
            f"{abs(came.saved):.1f}% ({abs(came.passenger_hours_saved):,.0f} passenger-hours), "
            f"and {came.much_later:.1f}% of riders are 15 minutes or more later."
        )
    if view.reason and view.reason != dispatch.reason:
        sentences.append(sentence(view.reason))
    return sentences


def _figures(dispatch: Dispatch, realized: Figures | None) -> list[list[str]]:
    """A table, with its heading first."""
    columns = {"Forecast": dispatch.figures, "Normal traffic": dispatch.in_normal_traffic}
    if realized:
        columns["Outcome"] = realized
    rows = []
    for name, field, form in _FIGURES:
        values = [getattr(figures, field) for figures in columns.values()]
        if values[0] is not None:
            rows.append([name, *("–" if each is None else form.format(each) for each in values)])
    return [["Against doing nothing", *columns], *rows]


def _days(dispatch: Dispatch) -> dict[str, Any] | None:
    """The saving on each simulated day, with its mean and its range. None if none was stored."""
    figures = dispatch.figures
    if not dispatch.days or figures.saved_low is None:
        return None
    return {
        "saved": sorted(float(f"{saved:.3g}") for saved in dispatch.days),
        "mean": figures.saved,
        "low": figures.saved_low,
        "high": figures.saved_high,
    }


def _method(dispatch: Dispatch) -> str:
    """Who the simulated riders are."""
    if dispatch.informed is None:
        return (
            "These come from a simulation in which every rider knows the changes and the jam lasts "
            "as forecast, so they may overstate the saving."
        )
    return (
        "These are means over simulated days. Informed riders, taken to be "
        f"{dispatch.informed:.0%} of all, know each day's times and take the earliest arrival. "
        "Unaware riders go by the published timetable."
    )


def _change(catalogue: Catalogue, dispatch: Dispatch, change: BusChange) -> dict[str, Any]:
    """One change's card: its words, its benefit and its trips."""
    changed = [order for order in change.orders if order.action is not Action.KEEP]
    begins = min((first_difference(dispatch.slot, order) for order in changed), default=0)
    verb = "saves" if change.saved >= 0 else "costs"
    hours = abs(change.passenger_hours_saved)
    return {
        "number": change.number,
        "buses": change.buses,
        "begins": begins // TICK,
        "text": change.text,
        "benefit": f"{verb} {abs(change.saved):.2f}% ({hours:,.1f} passenger-hours)",
        "groups": _groups(change),
        "earlier": f"{change.earlier:.1f}%",
        "later": f"{change.later:.1f}%",
        "seconds": round(60 * change.extra_bus_minutes),
        "forced": change.forced,
        "kept": len(change.orders) - len(changed),
        "trips": [packed_trip(catalogue, dispatch, order) for order in changed],
    }


def _groups(change: BusChange) -> list[tuple[str, bool]]:
    """What it does for each group of riders, in words, and whether that is a loss."""
    groups = {"informed": change.saved_informed, "unaware": change.saved_unaware}
    rounded = {name: round(saved, 2) for name, saved in groups.items() if saved is not None}
    return [
        (f"{name} riders {'lose' if saved < 0 else 'save'} {abs(saved):.2f}%", saved < 0)
        for name, saved in rounded.items()
    ]
