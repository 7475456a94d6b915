"""Rule 1 applied to a backtest's runs: what a one-off redesign gives, and what adapting adds."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from coupling.decisions.trigger import Trigger
from coupling.studies.figures import AMBER, BLUE, GREY, panels
from coupling.studies.findings import Findings, percent_interval, ratio_interval
from coupling.studies.settings import Study
from lineshift.transit.network.network import Network

STATIC, MODEL, PERFECT = "static", "the model's forecast", "perfect foresight"
SOURCES = ("the last reading", "the historical average", MODEL, PERFECT)
_BLOCK = 3  # hours that are resampled together, since a peak lasts several
_KEPT = 0.9  # of the best validation saving
Row = dict[str, object]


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
    """A column's sum as a percentage of the original's passenger time, with its interval."""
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
    findings.table("Policies over all test hours", _policy_rows(hours, test, network, study))
    findings.table("The gain in the triggered hours, split", _split_rows(hours))
    chosen = recommended_tolerance(validation, study.tolerances)
    rows = [_tolerance_row(validation, test, each, each == chosen) for each in study.tolerances]
    findings.table("The tolerance, with the model's forecast", rows)
    findings.say(
        f"Recommended tolerance: {chosen:g},",
        f"the largest that keeps {_KEPT:.0%} of the best saving on the validation hours.",
    )
    findings.show(
        "backtest", "Deviation and saving in each test hour", _figure(hours, study.tolerance)
    )
    return findings


def _policy_rows(
    hours: dict[str, pd.DataFrame], test: pd.DataFrame, network: Network, study: Study
) -> list[Row]:
    """The original, the static plan, and hourly redesign on each source of link times."""

    def row(policy: str, saved: str, triggered: int, worse: int) -> Row:
        return {
            "Policy": policy,
            "Saved, all hours": saved,
            "Hours triggered": triggered,
            "Hours worse than the original": worse,
        }

    model = hours[MODEL]
    rows = [
        row("the original", "0", 0, 0),
        row("one static plan", _share(model, "static"), 0, (model["static"] < 0).sum()),
    ]
    for source, these in hours.items():
        fired, worse = these["fired"].sum(), (these["hourly"] < 0).sum()
        stability = _stability(test[test["source"] == source], network, study.tolerance)
        rows.append(row(f"hourly, on {source}", _share(these, "hourly"), fired, worse) | stability)
    return rows


def _split_rows(hours: dict[str, pd.DataFrame]) -> list[Row]:
    """Of the triggered hours' saving, what the static plan would have given, and the rest."""
    rows: list[Row] = []
    for source, these in hours.items():
        fired = these[these["fired"]]
        rows.append(
            {
                "Hourly redesign on": source,
                "Saved": _share(fired, "hourly"),
                "A one-off redesign gives": _share(fired, "static"),
                "Adapting adds": _share(fired, "added"),
                "Hours worse than static": f"{(fired['added'] < 0).sum()} of {len(fired)}",
            }
        )
    return rows


def _tolerance_row(
    validation: pd.DataFrame, test: pd.DataFrame, tolerance: float, recommended: bool
) -> Row:
    row: Row = {"Tolerance": f"{tolerance:g}{' (recommended)' if recommended else ''}"}
    test_hours = by_hour(test, MODEL, tolerance)
    parts = {"Validation": by_hour(validation, MODEL, tolerance), "Test": test_hours}
    for part, hours in parts.items():
        row[f"{part}: triggered"] = f"{hours['fired'].sum()} of {len(hours)}"
        row[f"{part}: saved"] = _share(hours, "hourly")
    return row | {"Test: added to static": _share(test_hours, "added", 2)}


def _figure(hours: dict[str, pd.DataFrame], tolerance: float) -> Any:
    """Hour by hour: the deviation above, and what each policy saved below."""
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
    for axes, label in ((top, "deviation, %"), (bottom, "journey time saved, %")):
        axes.set(
            ylabel=label,
            xticks=ticks,
            xticklabels=[f"{pd.Timestamp(model.index[tick]):%a %H:%M}" for tick in ticks],
        )
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return figure
