"""What the simulations of a backtest show: by policy, in pairs, and under Rule 1."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from coupling.decisions.trigger import Trigger
from coupling.studies.figures import AMBER, BLUE, GREY, panels
from coupling.studies.findings import Estimate, Findings, crossed_interval, percent_interval
from coupling.studies.settings import Study

USUAL, FORECAST, FORESIGHT = "the usual times", "the forecast", "what really came"
FLATTERED = "what really came, scored on its own half"
WEIGHTS = ("links", "riders")
_FIGURES = ["saved", "passenger_hours_saved", "much_later", "changes"]
_FIGURES += ["saved_informed", "saved_unaware", "expected_saved"]
_DEVIATIONS = [f"deviation_{weight}" for weight in WEIGHTS]
_COLOURS = {USUAL: GREY, FORECAST: BLUE, FORESIGHT: AMBER, FLATTERED: AMBER}

# For each policy, its figures by slot. A slot is named by its day and its hour on the clock.
Policies = dict[str, pd.DataFrame]


def by_policy(runs: pd.DataFrame) -> Policies:
    """Means over the seeds. A seed's slot counts only if every policy ran, so that all pair up."""
    names = [name for name in _COLOURS if name in set(runs["policy"])]
    whole = runs[runs.groupby(["seed", "slot"])["policy"].transform("size") == len(names)]
    return {
        name: whole[whole["policy"] == name]
        .groupby(["day", "hour", "slot"])[_FIGURES + _DEVIATIONS]
        .mean()
        for name in names
    }


def timetable_findings(runs: pd.DataFrame, study: Study, notes: Sequence[str]) -> Findings:
    """The tables of policies, of their differences and of tolerances, and the figure."""
    policies, findings = by_policy(runs), Findings()
    slots = policies[FORECAST].index
    days = slots.get_level_values("day").nunique()
    findings.say(
        f"{runs['network'].iloc[0]}: {_counted(len(slots), 'test hour')} on "
        f"{_counted(days, 'day')}, {_counted(runs['seed'].nunique(), 'seed')}.",
        "Figures are means over the hours. Savings are percentages of an hour's rider time, with",
        "95% bootstrap intervals that resample whole days, and hours of the clock.",
        *(["With so few days the intervals are rough."] if days < 10 else []),
        *notes,
    )
    nothing = dict.fromkeys(_policy_cells(policies[FORECAST]), 0)
    findings.table(
        "Dispatching in every test hour",
        [
            {"Planned on": "nothing is done", **nothing},
            *({"Planned on": name, **_policy_cells(hours)} for name, hours in policies.items()),
        ],
    )
    pairs = {
        "The forecast over the usual times": (FORECAST, USUAL),
        "Foresight over the forecast": (FORESIGHT, FORECAST),
        "Scoring foresight on its own half": (FLATTERED, FORESIGHT),
    }
    findings.table(
        "Differences, hour by hour",
        [
            {"Step": name, **_difference_cells(policies[one] - policies[other])}
            for name, (one, other) in pairs.items()
            if one in policies
        ],
    )
    findings.table(
        "Rule 1, on the forecast",
        [_tolerance_row(policies[FORECAST], tolerance) for tolerance in study.tolerances],
    )
    findings.say("An hour that does not fire saves nothing, and counts in the mean.")
    findings.show(
        "backtest", "Deviation and saving in each test hour", _figure(policies, study.tolerance)
    )
    return findings


def _mean(values: pd.Series, digits: int = 2) -> str:
    """A table cell: the mean of percentages by day and hour, with its interval."""
    days, hours = (values.index.get_level_values(level) for level in ("day", "hour"))
    estimate = crossed_interval(values.to_numpy(), days.to_numpy(), hours.to_numpy())
    return percent_interval(Estimate(*(part / 100 for part in estimate)), digits)


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"


def _count(which: pd.Series) -> str:
    return f"{which.sum()} of {len(which)}"


def _policy_cells(hours: pd.DataFrame) -> dict[str, object]:
    return {
        "Saved, %": _mean(hours["saved"]),
        "Passenger-hours an hour": _mean(hours["passenger_hours_saved"], 0),
        "Claimed, %": f"{hours['expected_saved'].mean():.2f}",
        "Informed, %": f"{hours['saved_informed'].mean():.2f}",
        "Unaware, %": f"{hours['saved_unaware'].mean():.2f}",
        "Riders much later, %": f"{hours['much_later'].mean():.2f}",
        "Changes an hour": f"{hours['changes'].mean():.1f}",
        "Hours worse than nothing": _count(hours["saved"] < 0),
    }


def _difference_cells(added: pd.DataFrame) -> dict[str, object]:
    return {
        "Adds, % saved": _mean(added["saved"]),
        "Passenger-hours an hour": _mean(added["passenger_hours_saved"], 0),
        "Hours better": _count(added["saved"] > 0),
        "Hours worse": _count(added["saved"] < 0),
    }


def _tolerance_row(hours: pd.DataFrame, tolerance: float) -> dict[str, object]:
    """The hours that fire at this tolerance, and what is then saved, under each weight."""
    row: dict[str, object] = {"Tolerance": f"{tolerance:g}"}
    for weight in WEIGHTS:
        fired = hours[f"deviation_{weight}"].map(Trigger(tolerance).fires).astype(bool)
        row[f"By {weight}: fired"] = _count(fired)
        row[f"By {weight}: saved, %"] = _mean(hours["saved"] * fired)
    return row


def _figure(policies: Policies, tolerance: float) -> Any:
    """Hour by hour: the forecast's deviation above, and each policy's saving below."""
    figure, (top, bottom) = panels(2, columns=1, size=(10, 2.6))
    forecast = policies[FORECAST]
    places = np.arange(len(forecast))
    for weight, marker in zip(WEIGHTS, "os", strict=True):
        deviations = 100 * forecast[f"deviation_{weight}"].to_numpy()
        fill = "none" if weight == "riders" else "full"
        top.plot(places, deviations, marker, color=BLUE, fillstyle=fill, label=f"by {weight}")
    top.axhline(100 * tolerance, color="k", linestyle="--", linewidth=0.8, label="tolerance")
    top.set_ylim(0, 1.1 * top.get_ylim()[1])
    width = 0.8 / len(policies)
    for number, (name, hours) in enumerate(policies.items()):
        bottom.bar(
            places - 0.4 + (number + 0.5) * width,
            hours["saved"].to_numpy(),
            width,
            color=_COLOURS[name],
            alpha=0.35 if name == FLATTERED else 1,
            label=name,
        )
    bottom.axhline(0, color="k", linewidth=0.8)
    ticks = places[:: len(places) // 13 + 1]
    labels = [f"{day}\n{hour:02}:00" for day, hour, _ in forecast.index[ticks]]
    for axes, label in ((top, "forecast deviation, %"), (bottom, "rider time saved, %")):
        axes.set(ylabel=label, xlim=(-0.6, len(places) - 0.4))
        axes.set_xticks(ticks, labels, fontsize=8)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    return figure
