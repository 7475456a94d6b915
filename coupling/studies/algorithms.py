"""The five searches at equal budgets, on times without forecast error."""

from itertools import product

import numpy as np

from coupling.studies import published
from coupling.studies.figures import panels
from coupling.studies.findings import Findings, mean_sd
from coupling.studies.jobs import Job
from coupling.studies.runner import Runner
from coupling.studies.scenarios import seeded_draws
from coupling.studies.settings import StudySettings
from optimization import Search, Select
from optimization.lines.front.indicators import front_quality

SEARCHES = ("memetic", "nsga3", "nsga2", "nsvnd2", "nsvnd3")


def study(settings: StudySettings, runner: Runner) -> Findings:
    """Compare the searches' fronts by hypervolume, IGD and GD."""
    network = settings.load()
    # One scenario for all seeds, so that their fronts can be pooled.
    scenario = seeded_draws(settings, network)[settings.seed]
    times = {cv: scenario.realized(cv) for cv in settings.study.cvs}
    jobs = []
    for cv, seed, name in product(times, settings.seed_list, SEARCHES):
        method = settings.other(seed, Search(name), Select("median"))
        key = {"cv": cv, "seed": seed, "method": name}
        jobs.append(Job(key, network, times[cv], times[cv], method, "objectives"))
    runs = runner.run(jobs)
    for _, of_cv in runs.groupby("cv"):
        quality = front_quality([np.array(front) for front in of_cv["front"]])
        runs.loc[of_cv.index, list(quality)] = quality.to_numpy()
    runner.add_columns(runs, "hv", "igd", "gd")
    budget = jobs[0].settings.budget
    findings, rows = Findings(), []
    findings.say(
        f"{network.name}, {settings.seeds} seeds, each search given",
        f"{budget.seconds:g} s on one thread."
        if budget.seconds
        else f"{budget.evaluations:,} evaluations.",
        "Any traffic is simulated.",
        "Objectives are scaled to the pooled range, whose worst corner is the reference.",
        "The paper's figures are unscaled and for another starting plan, "
        "so only their order compares.",
        *network.notes,
    )
    for (cv, method), these in runs.groupby(["cv", "method"], sort=False):
        row: dict[str, object] = {"cv": f"{cv:g}", "Search": method}
        row |= {name.upper(): mean_sd(these[name], 4) for name in ("hv", "igd", "gd")}
        if cv == 0 and method in published.ALGORITHMS:
            igd, gd, hv = published.ALGORITHMS[method]
            row["Printed: HV / IGD / GD"] = f"{hv:.4g} / {igd} / {gd}"
        rows.append(row)
    findings.table("Quality of the fronts", rows)
    figure, axes = panels(3, size=(4, 3))
    for each, name in zip(axes, ("hv", "igd", "gd"), strict=True):
        each.plot(runs["method"], runs[name], "o", alpha=0.5)
        each.set_title(f"{name.upper()}: {'higher' if name == 'hv' else 'lower'} is better")
    findings.show("indicators", "Each run's indicators", figure)
    return findings
