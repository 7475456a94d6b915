"""A released import path. The code is in `coupling.studies.figures`."""

from coupling.studies.figures import panels, plot_changes, plot_front, plot_winners

__all__ = ["panels", "plot_changes", "plot_front", "plot_winners"]
