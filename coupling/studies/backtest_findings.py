"""Rule 1 applied to a backtest's runs: what a one-off redesign gives, and what adapting adds."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from coupling.decisions.trigger import Trigger
from coupling.studies.figures import AMBER, BLUE, GREY, panels
from coupling.studies.findings import Findings, percent_interval, ratio_interval
from coupling.studies.settings import Study
from optimization import Network

STATIC, MODEL, PERFECT = "static", "the model's forecast", "perfect foresight"
SOURCES = ("the last reading", "the historical average", MODEL, PERFECT)
_BLOCK = 3  # hours that are resampled together, since a peak lasts several
_KEPT = 0.9  # of the best validation saving


def by_hour(runs: pd.DataFrame, source: str, tolerance: float) -> pd.DataFrame:
    """Passenger-hours by slot, averaged over seeds: the original's, and each policy's saving."""
    columns = {
        "original_hours": "original",
        "static_hours_saved": "static",
        "passenger_hours_saved": "redesign",
    }
    hours = (
        runs[runs["source"] == source]
        .groupby("slot", sort=False)[[*columns, "deviation"]]
        .mean()
        .rename(columns=columns)
    )
    hours["fired"] = hours["deviation"].map(Trigger(tolerance).fires).astype(bool)
    hours["hourly"] = hours["redesign"] * hours["fired"]
    hours["added"] = (hours["redesign"] - hours["static"]) * hours["fired"]
    return hours


def recommended_tolerance(validation: pd.DataFrame, tolerances: tuple[float, ...]) -> float:
    """The largest tolerance, so the fewest changes, that keeps nine tenths of the best saving."""
    savings = {
        tolerance: by_hour(validation, MODEL, tolerance)["hourly"].sum() for tolerance in tolerances
    }
    best = max(savings.values())
    return max(
        tolerance for tolerance, saving in savings.items() if saving >= min(_KEPT * best, best)
    )


def _share(hours: pd.DataFrame, column: str, digits: int = 1) -> str:
    return percent_interval(
        ratio_interval(hours[column].to_numpy(), hours["original"].to_numpy(), _BLOCK), digits
    )


def _stability(runs: pd.DataFrame, network: Network, tolerance: float) -> dict[str, object]:
    """Overlap between consecutive plans, against the bound J(a, original) + J(b, original) - 1."""
    original, overlaps, margins = network.original, [], []
    for _, these in runs.groupby("seed"):
        plans = [
            run.plan if Trigger(tolerance).fires(run.deviation) else original
            for run in these.itertuples()
        ]
        for one, other in pairwise(plans):
            overlaps.append(100 * one.overlap(other))
            margins.append(
                overlaps[-1] - 100 * (one.overlap(original) + other.overlap(original) - 1)
            )
    if not overlaps:
        return {}
    least_margin = round(min(margins), 1) + 0  # adding zero turns -0.0 into 0.0
    return {
        "Consecutive overlap, mean / least": f"{np.mean(overlaps):.0f} / {min(overlaps):.0f}",
        "Least margin over the bound": f"{least_margin:.1f}",
    }


def backtest_findings(runs: pd.DataFrame, network: Network, study: Study, note: str) -> Findings:
    """The tables of policies, of the gain's split and of tolerances, and the figure."""
    test, validation = (runs[runs["part"] == part] for part in ("test", "validation"))
    hours = {source: by_hour(test, source, study.tolerance) for source in SOURCES}
    model, findings = hours[MODEL], Findings()
    findings.say(
        f"{network.name}: {len(model)} test hours, {runs['seed'].nunique()} seeds, "
        f"tolerance {study.tolerance:g}.",
        note.strip(),
        "Savings are percentages of the original's passenger time, "
        "with 95% block-bootstrap intervals over the hours.",
        *network.slot_notes,
    )
    rows: list[dict[str, object]] = [
        {
            "Policy": "the original",
            "Saved, all hours": "0",
            "Hours triggered": 0,
            "Hours worse than the original": 0,
        },
        {
            "Policy": "one static plan",
            "Saved, all hours": _share(model, "static"),
            "Hours triggered": 0,
            "Hours worse than the original": (model["static"] < 0).sum(),
        },
    ]
    for source, these in hours.items():
        row = {"Policy": f"hourly, on {source}", "Saved, all hours": _share(these, "hourly")}
        counts = {
            "Hours triggered": these["fired"].sum(),
            "Hours worse than the original": (these["hourly"] < 0).sum(),
        }
        rows.append(
            row | counts | _stability(test[test["source"] == source], network, study.tolerance)
        )
    findings.table("Policies over all test hours", rows)
    rows = []
    for source, these in hours.items():
        fired = these[these["fired"]]
        parts = {"Saved": "hourly", "A one-off redesign gives": "static", "Adapting adds": "added"}
        row = {
            "Hourly redesign on": source,
            **{name: _share(fired, column) for name, column in parts.items()},
        }
        rows.append(
            row | {"Hours worse than static": f"{(fired['added'] < 0).sum()} of {len(fired)}"}
        )
    findings.table("The gain in the triggered hours, split", rows)
    chosen, rows = recommended_tolerance(validation, study.tolerances), []
    for tolerance in study.tolerances:
        mark = " (recommended)" if tolerance == chosen else ""
        rows.append({"Tolerance": f"{tolerance:g}{mark}"})
        for part, of_part in (("Validation", validation), ("Test", test)):
            these = by_hour(of_part, MODEL, tolerance)
            rows[-1] |= {
                f"{part}: triggered": f"{these['fired'].sum()} of {len(these)}",
                f"{part}: saved": _share(these, "hourly"),
            }
        rows[-1]["Test: added to static"] = _share(these, "added", 2)
    findings.table("The tolerance, with the model's forecast", rows)
    findings.say(
        f"Recommended tolerance: {chosen:g},",
        f"the largest that keeps {_KEPT:.0%} of the best saving on the validation hours.",
    )
    findings.show(
        "backtest", "Deviation and saving in each test hour", _figure(hours, study.tolerance)
    )
    return findings


def _figure(hours: dict[str, pd.DataFrame], tolerance: float) -> Any:
    figure, (top, bottom) = panels(2, columns=1, size=(10, 2.6))
    model, perfect = hours[MODEL], hours[PERFECT]
    for these, name, colour in ((perfect, PERFECT, AMBER), (model, MODEL, BLUE)):
        top.plot(100 * these["deviation"].to_numpy(), ".-", color=colour, label=name)
        bottom.plot(
            (100 * these["hourly"] / these["original"]).to_numpy(),
            ".-",
            color=colour,
            label=f"hourly, on {name}",
        )
    top.axhline(100 * tolerance, color="k", linestyle="--", linewidth=0.8, label="tolerance")
    bottom.plot(
        (100 * model["static"] / model["original"]).to_numpy(),
        ".-",
        color=GREY,
        label="one static plan",
    )
    ticks = range(0, len(model), len(model) // 9 + 1)
    for axes, label in ((top, "deviation, %"), (bottom, "trip time saved, %")):
        axes.set(
            ylabel=label,
            xticks=ticks,
            xticklabels=[f"{pd.Timestamp(model.index[tick]):%a %H:%M}" for tick in ticks],
        )
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return figure
