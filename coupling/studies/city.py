"""The paper's Beijing table, for any network: redesign against stop-skipping."""

from coupling.studies import published
from coupling.studies.figures import plot_changes
from coupling.studies.findings import Findings, mean_sd, metric_cells
from coupling.studies.runner import Runner
from coupling.studies.scenarios import simulated_findings, simulated_jobs
from coupling.studies.settings import DEFAULT, PAPER, StudySettings
from optimization import Search, Settings


def study(settings: StudySettings, runner: Runner) -> Findings:
    """Run the paper's method, the default and stop-skipping at each threshold, at every cv."""
    thresholds = {
        f"skipping at {threshold:.0%}": threshold for threshold in settings.study.thresholds
    }

    def methods(seed: int) -> dict[str, Settings]:
        skipping = {
            name: settings.other(seed, Search("stop_skipping", threshold=t))
            for name, t in thresholds.items()
        }
        return settings.methods(seed) | skipping

    network = settings.load()
    runs = runner.run(simulated_jobs(settings, network, methods))
    findings, rows = simulated_findings(settings, network), []
    findings.say(
        "Stop-skipping's journey times count only the OD pairs that it still serves.",
        "The last column is the paper's for Beijing, another network: "
        "LO / OCR / TTI / unreachable / unserved.",
    )
    for method, of_method in runs.groupby("method", sort=False):
        printed = published.BEIJING.get(thresholds.get(method)) if method != DEFAULT else None
        for cv, these in of_method.groupby("cv"):
            row = {
                "Method": method,
                "cv": f"{cv:g}",
                **metric_cells(these, "lo", "ocr", "tti", "tti_weighted", "losers"),
            }
            row |= {
                "unreachable OD": mean_sd(these["unreachable_pairs"]),
                "unserved": mean_sd(these["unserved_demand"]),
            }
            if printed and cv in published.CVS:
                row["Beijing, printed"] = " / ".join(
                    f"{value:.1f}" for value in printed[published.CVS.index(cv)]
                )
            rows.append(row)
    findings.table("Redesign and stop-skipping", rows)
    shown = (PAPER, DEFAULT, list(thresholds)[len(thresholds) // 2])
    ends = runs["cv"].isin([runs["cv"].min(), runs["cv"].max()])
    chosen = runs[ends & (runs["seed"] == runs["seed"].min()) & runs["method"].isin(shown)]
    plans = {f"{run.method}; cv {run.cv:g}": run.plan for run in chosen.itertuples()}
    findings.show("maps", "Links dropped and added, first seed", plot_changes(network, plans))
    return findings
