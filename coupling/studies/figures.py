"""Figures that the studies and the notebooks share. Matplotlib loads when the first is drawn."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from optimization import Evaluator, Result
from optimization.lines.scoring.changes import line_changes
from optimization.report import stop_positions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, RED, GREY, AMBER = "#0b5fc4", "#c9252d", "#6c7684", "#d98a00"


def panels(
    count: int, columns: int = 4, size: tuple[float, float] = (3.2, 3), share: bool = False
) -> tuple["Figure", list[Any]]:
    """An empty figure with a grid of axes, made without pyplot's global state.

    Args:
        count: The number of axes.
        columns: The most in a row.
        size: The width and height of each, in inches.
        share: Give all the same x and y ranges.

    Returns:
        The figure, and its axes row by row.

    Example:
        >>> figure, axes = panels(3, columns=2)
        >>> len(axes)
        3
    """
    from matplotlib.figure import Figure

    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width, height = size
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = list(np.ravel(figure.subplots(rows, columns, sharex=share, sharey=share)))
    for unused in axes[count:]:
        unused.remove()
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes[:count]


def plot_front(result: Result) -> "Figure":
    """Plot a front's Z1 against Z2, coloured by overlap, with the original and the chosen plan.

    Args:
        result: What `redesign_lines` returned.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from optimization import Budget, Settings, load_network, redesign_lines
        >>> quick = Settings(budget=Budget(evaluations=500))
        >>> plot_front(redesign_lines(load_network("mandl"), None, quick)).savefig("front.png")
    """
    figure, [axes] = panels(1, size=(6.5, 4))
    front = result.front_frame()
    dots = axes.scatter(front["z2"], front["z1"], 10, 100 * (1 - front["z3"]), cmap="viridis_r")
    figure.colorbar(dots, label="overlap, %")
    for name, scored, marker, colour in (
        ("original", result.original, "s", "k"),
        ("chosen", result.selected, "D", RED),
    ):
        axes.scatter(scored.z2, scored.z1, 60, colour, marker=marker, label=name, edgecolors="w")
    axes.set(
        xlabel="Z2, bus-minutes", ylabel="Z1", yscale="log" if front["z1"].min() > 0 else "linear"
    )
    axes.legend()
    return figure


def plot_changes(network: Network, plans: Mapping[str, Plan]) -> "Figure":
    """Map, for each plan, the links that some line drops and those that some line adds.

    Args:
        network: The network, with the original that the plans are compared with.
        plans: The plans, by the titles of their maps.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from optimization import load_network
        >>> network = load_network("mandl")
        >>> plot_changes(network, {"No change": network.original}).savefig("maps.png")
    """
    from matplotlib.collections import LineCollection

    figure, maps = panels(len(plans), columns=3, size=(4.6, 4.4))
    points, evaluator = stop_positions(network), Evaluator(network)
    small = len(points) < 60
    weight = 2 if small else 1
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
        if small and all(len(stop.id) <= 3 for stop in network.stops):  # longer ids hide the map
            for stop, point in zip(network.stops, points, strict=True):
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
    """Plot passengers by the change in their journey time, in percent, capped at +100.

    Args:
        trips: From `Evaluator.trips_frame`: `before` and `after` in minutes, and `demand`.

    Returns:
        A Matplotlib figure.

    Example:
        >>> trips = pd.DataFrame({"before": [20, 30], "after": [15, 33], "demand": [80, 10]})
        >>> plot_winners(trips).savefig("winners.png")
    """
    figure, [axes] = panels(1, size=(6.5, 3.4))
    change = 100 * (trips["after"] / trips["before"] - 1).clip(upper=1)
    _, edges, bars = axes.hist(change, np.arange(-102.5, 105, 5), weights=trips["demand"])
    for left, bar in zip(edges, bars, strict=False):
        if left < -3:
            bar.set_color(BLUE)
        elif left > 0:
            bar.set_color(RED)
        else:  # the bar around zero
            bar.set_color(GREY)
    axes.set(
        xlabel="change in journey time, % (faster to the left)",
        ylabel="passengers",
        xlim=(change.min() - 10, change.max() + 10),
    )
    return figure
