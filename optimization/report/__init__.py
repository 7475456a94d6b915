"""report.html: one offline page for a redesign, or for a run of slots."""

from optimization.report.page import Z2_CAVEAT, View, render_page
from optimization.report.positions import stop_positions

__all__ = ["Z2_CAVEAT", "View", "render_page", "stop_positions"]
