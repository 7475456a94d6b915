"""Figures that the studies and the notebooks share. Matplotlib loads when the first is drawn."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from optimization import Evaluator, Network, Plan, Result, line_changes, stop_positions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, RED, GREY, AMBER = "#0b5fc4", "#c9252d", "#6c7684", "#d98a00"


def panels(
    count: int, columns: int = 4, size: tuple[float, float] = (3.2, 3), share: bool = False
) -> tuple["Figure", list[Any]]:
    from matplotlib.figure import Figure

    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = list(np.ravel(figure.subplots(rows, columns, sharex=share, sharey=share)))
    for unused in axes[count:]:
        unused.remove()
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes[:count]


def plot_front(result: Result) -> "Figure":
    figure, [axes] = panels(1, size=(6.5, 4))
    front = result.front_frame()
    dots = axes.scatter(front["z2"], front["z1"], 10, 100 * (1 - front["z3"]), cmap="viridis_r")
    figure.colorbar(dots, label="overlap, %")
    for name, scored, marker, colour in (
        ("original", result.original, "s", "k"),
        ("chosen", result.selected, "D", RED),
    ):
        axes.scatter(scored.z2, scored.z1, 60, colour, marker, label=name, edgecolors="w")
    axes.set(
        xlabel="Z2, bus-minutes", ylabel="Z1", yscale="log" if front["z1"].min() > 0 else "linear"
    )
    axes.legend()
    return figure


def plot_changes(network: Network, plans: Mapping[str, Plan]) -> "Figure":
    """A map for each plan, with the links that some line drops and those that some line adds."""
    from matplotlib.collections import LineCollection

    figure, maps = panels(len(plans), columns=3, size=(4.6, 4.4))
    points, evaluator = stop_positions(network), Evaluator(network)
    weight = 2 if len(points) < 60 else 1
    for axes, (title, plan) in zip(maps, plans.items(), strict=True):
        changes = line_changes(evaluator, plan)
        layers = (
            ("original", [link for c in changes for link in c.before.links], "#b9bfc8", 0.7, "-"),
            ("added", [link for c in changes for link in c.links_added], BLUE, 1.8, "-"),
            ("dropped", [link for c in changes for link in c.links_dropped], RED, 1.2, (0, (2, 1))),
        )
        for name, links, colour, width, style in layers:
            segments = [points[[network.index[a], network.index[b]]] for a, b in sorted(set(links))]
            axes.add_collection(
                LineCollection(
                    segments,
                    colors=colour,
                    linewidths=weight * width,
                    linestyles=[style],
                    label=name,
                )
            )
        for stop, point in zip(network.stops, points, strict=True) if len(points) < 60 else ():
            axes.annotate(
                stop.id,
                point,
                ha="center",
                va="center",
                parse_math=False,
                bbox={"boxstyle": "circle", "fc": "w"},
            )
        axes.autoscale()
        axes.set(title=title, aspect="equal")
        axes.set_axis_off()
    figure.legend(
        *maps[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


def plot_winners(trips: pd.DataFrame) -> "Figure":
    """Passengers by the change in their trip time, from `Evaluator.trips_frame`."""
    figure, [axes] = panels(1, size=(6.5, 3.4))
    change = 100 * (trips["after"] / trips["before"] - 1).clip(upper=1)
    _, edges, bars = axes.hist(change, np.arange(-102.5, 105, 5), weights=trips["demand"])
    for left, bar in zip(edges, bars, strict=False):
        bar.set_color(BLUE if left < -3 else RED if left > 0 else GREY)
    axes.set(
        xlabel="change in trip time, % (faster to the left)",
        ylabel="passengers",
        xlim=(change.min() - 10, change.max() + 10),
    )
    return figure
