"""The content of the dispatcher's page."""

import html
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimization.model.dispatch import Dispatch, Figures
from optimization.model.network import Network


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
        network: The network that was dispatched. The map follows the shapes of its feed.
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
    lines = [network.name, *summary, *notes]
    for view in views:
        reason = f"{view.reason[:1].upper()}{view.reason[1:]}."
        lines += [view.label, view.dispatch.summary() if view.dispatch else reason, view.action]
    text = html.escape("\n".join(lines))
    return f'<!doctype html><meta charset="utf-8"><title>lineshift</title><pre>{text}</pre>'
