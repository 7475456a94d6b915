"""Full redesign against moving buses alone."""

from typing import Any

import numpy as np
import pandas as pd

from coupling.studies import published
from coupling.studies.figures import AMBER, BLUE, GREY, panels
from coupling.studies.findings import Findings, metric_cells
from coupling.studies.runner import Runner
from coupling.studies.scenarios import simulated_findings, simulated_jobs
from coupling.studies.settings import DEFAULT, PAPER, StudySettings
from optimization import Search, Select, Settings

_FIXED = "frequency_only, median"


def study(settings: StudySettings, runner: Runner) -> Findings:
    """Run both redesigns, and frequency-only search under both choices, at every cv."""

    def methods(seed: int) -> dict[str, Settings]:
        fixed = Search("frequency_only")
        rivals = {
            _FIXED: settings.other(seed, fixed, Select("median")),
            "frequency_only, guarded": settings.other(seed, fixed),
        }
        return settings.methods(seed) | rivals

    network = settings.load()
    runs = runner.run(simulated_jobs(settings, network, methods, front="objectives"))
    findings, rows = simulated_findings(settings, network), []
    printed = {
        "paper: full redesign": published.MANDL[4],
        "paper: frequency only": published.FREQUENCY_ONLY,
    }
    for cv, of_cv in runs.groupby("cv"):
        for method, these in of_cv.groupby("method", sort=False):
            rows.append(
                {
                    "cv": f"{cv:g}",
                    "Method": method,
                    **metric_cells(these, "is20", "ocr", "lo", "tti_weighted"),
                }
            )
        if settings.network == "mandl" and len(network.original) == 4:
            for name, table in printed.items():
                if cells := published.cells(table, cv):
                    rows.append({"cv": f"{cv:g}", "Method": name, **cells})
    findings.table("Full redesign and frequency only", rows)
    findings.show(
        "fronts",
        "Z1-Z2 fronts of the first seed",
        _fronts(runs[runs["seed"] == runs["seed"].min()]),
    )
    return findings


def _fronts(runs: pd.DataFrame) -> Any:
    """For each cv, the methods' fronts in Z1 and Z2."""
    import moocore

    figure, axes = panels(runs["cv"].nunique())
    styles = {_FIXED: ("frequency only", GREY), PAPER: ("nsga3", AMBER), DEFAULT: ("default", BLUE)}
    for each, (cv, of_cv) in zip(axes, runs.groupby("cv"), strict=True):
        for run in of_cv[of_cv["method"].isin(styles)].itertuples():
            front = moocore.filter_dominated(np.array(run.front)[:, :2])
            label, colour = styles[run.method]
            z1, z2 = front.T
            order = np.argsort(z2)
            each.plot(
                z2[order], z1[order], ".-", markersize=3, linewidth=0.8, label=label, color=colour
            )
        each.set(title=f"cv {cv:g}", xlabel="Z2, bus-minutes")
        each.set_yscale("symlog", linthresh=100)
    axes[0].set_ylabel("Z1, passenger-minutes")
    axes[0].legend(loc="lower left", fontsize="small")
    return figure
