"""report.html: one offline page for a redesign, a dispatch, or a run of slots."""

from lineshift.transit.network.positions import stop_positions
from optimization.report.dispatch.page import DispatchView, render_dispatch_page
from optimization.report.page import Z2_CAVEAT, View, render_page

__all__ = [
    "Z2_CAVEAT",
    "DispatchView",
    "View",
    "render_dispatch_page",
    "render_page",
    "stop_positions",
]
