"""The paper's main table and figures, on Mandl's network with 4 to 12 lines."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from coupling.studies import published
from coupling.studies.figures import AMBER, BLUE, GREY, panels
from coupling.studies.findings import Findings, metric_cells
from coupling.studies.jobs import Job
from coupling.studies.runner import Runner
from coupling.studies.scenarios import seeded_draws, simulated_findings, simulated_jobs
from coupling.studies.settings import DEFAULT, PAPER, StudySettings
from coupling.traffic.simulated import Draws
from lineshift.errors import require
from lineshift.resources import bundled
from lineshift.transit.network.loading import load_network
from optimization import Evaluator
from optimization.lines.like_for_like import Floors

LIKE_FOR_LIKE = "like for like"
_COST_MARGIN = 2  # points; a plan that just reaches a cut on the forecast falls short on the day
_TRIM = 0.1  # of the seeds, at either end
_SHARES = np.linspace(0, 1, 101)


def study(settings: StudySettings, runner: Runner) -> Findings:
    """Run the paper's method, the default and a like-for-like search for each plan, cv and seed."""
    require(
        settings.network == "mandl" and not settings.original,
        "study=mandl has its own plans; study=city takes any",
    )
    files = {
        count: "lines.csv" if count == 4 else f"lines_{count}.csv" for count in settings.study.lines
    }
    networks = {
        count: load_network("mandl", bundled("data") / "mandl" / name)
        for count, name in files.items()
    }
    jobs = [
        job
        for count, each in networks.items()
        for job in simulated_jobs(settings, each, settings.methods, lines=count)
    ]
    runs = runner.run([*jobs, *_like_for_like(jobs)])
    first = networks[settings.study.lines[0]]
    draws, findings = seeded_draws(settings, first), simulated_findings(settings, first)
    for count, of_count in runs.groupby("lines"):
        rows: list[dict[str, object]] = []
        for cv, of_cv in of_count.groupby("cv"):
            for method, these in of_cv.groupby("method", sort=False):
                cells = metric_cells(these, "is20", "ocr", "lo", "tti_weighted", "losers")
                rows.append({"cv": f"{cv:g}", "Method": method, **cells})
            if cells := published.cells(published.MANDL[count], cv):
                rows.append({"cv": f"{cv:g}", "Method": "printed in the paper", **cells})
        findings.table(f"{count} lines", rows)
    if rows := _against_the_paper(runs):
        findings.say(
            f"The rows for {LIKE_FOR_LIKE} compare the searches, not the rules of choice. Each is",
            "the plan with the highest IS20 on the forecast, at no less than the printed OCR and",
            "LO.",
            "IS20 counts OD pairs and ignores those that get slower, so it is no plan to run:",
            "see its weighted TTI and losers.",
        )
        findings.table("Like for like: ours less the printed figure, with its standard error", rows)
    runs = runs[runs["method"] != LIKE_FOR_LIKE].copy()
    findings.table("Realized over nominal link time", _ratios(settings, draws))
    evaluators = {
        (count, cv, seed): Evaluator(networks[count], draws[seed].realized(cv), settings.service)
        for count, cv, seed in runs[["lines", "cv", "seed"]]
        .drop_duplicates()
        .itertuples(index=False)
    }
    scorers = [evaluators[run.lines, run.cv, run.seed] for run in runs.itertuples()]
    runs["before"] = [scorer.unchanged for scorer in scorers]
    runs["after"] = [
        scorer.trip_times(plan) for scorer, plan in zip(scorers, runs["plan"], strict=True)
    ]
    shown = runs[runs["lines"] == runs["lines"].min()]
    findings.show(
        "trip_times", "Journey times, all seeds together", _distributions(shown, first.demand)
    )
    findings.show("exceedance", "Trimmed exceedance curves", _exceedance(runs))
    return findings


def _like_for_like(jobs: list[Job]) -> Iterator[Job]:
    """One for each of the default's jobs whose cv the paper prints."""
    for job in jobs:
        if job.key["method"] == DEFAULT and job.key["cv"] in published.CVS:
            _, ocr, lo = _printed(job.key["lines"], job.key["cv"])
            key = job.key | {"method": LIKE_FOR_LIKE}
            yield replace(job, key=key, floors=Floors(ocr + _COST_MARGIN, lo))


def _printed(lines: int, cv: float) -> list[float]:
    """The paper's mean IS20, OCR and LO."""
    return [by_cv[published.CVS.index(cv)][0] for by_cv in published.MANDL[lines]]


def _against_the_paper(runs: pd.DataFrame) -> list[dict[str, object]]:
    rows: list[dict[str, object]] = []
    for (lines, cv), these in runs[runs["method"] == LIKE_FOR_LIKE].groupby(["lines", "cv"]):
        ahead = these[["is20", "ocr", "lo"]] - _printed(lines, cv)
        errors = ahead.sem().fillna(0)
        cells = {name.upper(): f"{ahead[name].mean():+.1f} ± {errors[name]:.1f}" for name in ahead}
        verdict = "yes" if (ahead.mean() >= 0).all() else "no"
        rows.append({"Lines": lines, "cv": f"{cv:g}", **cells, "Ahead on all": verdict})
    return rows


def _ratios(settings: StudySettings, draws: dict[int, Draws]) -> list[dict[str, object]]:
    """Realized over nominal link time at each cv: as drawn, in theory, and in the paper."""
    rows: list[dict[str, object]] = []
    for cv in settings.study.cvs:
        ratios = np.concatenate([draw.realized(cv) / draw.nominal for draw in draws.values()])
        mean, sigma = np.sqrt(1 + cv**2), np.sqrt(np.log1p(cv**2))
        sources = {
            "drawn": (ratios.mean(), ratios.std(), np.quantile(ratios, 0.95)),
            "the distribution's own": (mean, mean * cv, np.exp(1.6449 * sigma)),
            "printed in the paper": published.RATIOS[published.CVS.index(cv)]
            if cv in published.CVS
            else (),
        }
        cells = {
            f"Mean / SD / P95, {name}": " / ".join(f"{v:.2f}" for v in values)
            for name, values in sources.items()
        }
        rows.append({"cv": f"{cv:g}", **cells})
    return rows


def _distributions(runs: pd.DataFrame, demand: np.ndarray) -> Any:
    """For each cv, the passengers' journey times under the original and under each method."""
    figure, axes = panels(runs["cv"].nunique(), columns=5, size=(2.6, 3), share=True)
    for each, (cv, of_cv) in zip(axes, runs.groupby("cv"), strict=True):
        curves = [("original", of_cv.drop_duplicates("seed")["before"], GREY)]
        curves += [
            (name, of_cv[of_cv["method"] == name]["after"], c)
            for name, c in ((PAPER, AMBER), (DEFAULT, BLUE))
        ]
        for name, minutes, colour in curves:
            if minutes.empty:
                continue
            each.ecdf(
                np.concatenate(list(minutes)),
                np.tile(demand, len(minutes)),
                label=name,
                color=colour,
            )
        each.set(title=f"cv {cv:g}", xlabel="journey time, minutes", xlim=(0, 70))
    axes[0].set_ylabel("share of passengers")
    axes[0].legend(loc="lower right")
    return figure


def trimmed_curve(improvements: np.ndarray) -> np.ndarray:
    """From [seed, OD pair]: the seeds' mean quantile curve, without the most extreme seeds."""
    order, cut = np.argsort(improvements.mean(axis=1)), int(_TRIM * len(improvements))
    return np.quantile(improvements[order[cut : len(order) - cut]], _SHARES, axis=1).mean(axis=1)


def _exceedance(runs: pd.DataFrame) -> Any:
    """For each method and number of lines, the share of OD pairs that improve by so much."""
    groups = runs.groupby(["method", "lines"])
    figure, axes = panels(len(groups), columns=runs["lines"].nunique(), size=(2.7, 2.7), share=True)
    for each, ((method, count), these) in zip(axes, groups, strict=True):
        for cv, of_cv in these.groupby("cv"):
            improvements = 100 * (1 - np.stack(of_cv["after"]) / np.stack(of_cv["before"]))
            each.plot(trimmed_curve(improvements), 1 - _SHARES, label=f"cv {cv:g}")
        each.axvline(0, color="k", linewidth=0.5)
        each.set(title=f"{count} lines: {method}", xlim=(-80, 60))
    figure.supxlabel("improvement in journey time, %")
    figure.supylabel("share of OD pairs that improve more")
    axes[0].legend(loc="lower left")
    return figure
