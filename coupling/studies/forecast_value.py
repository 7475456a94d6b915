"""What a forecast is worth: the headroom over none at all, and how much survives its errors."""

from typing import Any

import numpy as np
import pandas as pd

from coupling.studies.figures import panels
from coupling.studies.findings import Estimate, Findings, percent_interval, ratio_interval
from coupling.studies.jobs import Job
from coupling.studies.runner import Runner
from coupling.studies.scenarios import seeded_draws
from coupling.studies.settings import StudySettings
from forecasting import load_residuals
from lineshift.transit.network.network import Network
from optimization import Select


def _jobs(settings: StudySettings, network: Network, kinds: list[str]) -> list[Job]:
    """For each cv and seed: no forecast, a perfect one, and one for each kind and alpha."""
    draws = {kind: seeded_draws(settings, network, kind == "correlated") for kind in kinds}
    jobs = []
    for cv in settings.study.cvs:
        for seed in settings.seed_list:
            realized = draws["independent"][seed].realized(cv)
            forecasts: dict[tuple[str, float | None], np.ndarray] = {
                ("none", None): network.nominal,
                ("perfect", 0): realized,
            }
            for alpha in filter(None, settings.study.alphas):
                forecasts |= {
                    (kind, alpha): draws[kind][seed].predicted(cv, alpha) for kind in kinds
                }
            # With the median choice the whole budget goes to the front.
            method = settings.other(seed, settings.search, Select("median"))
            for (kind, scale), predicted in forecasts.items():
                key = {"cv": cv, "seed": seed, "forecast": kind, "alpha": scale}
                jobs.append(Job(key, network, predicted, realized, method, front="metrics"))
    return jobs


def study(settings: StudySettings, runner: Runner) -> Findings:
    """Compare fronts made with no forecast, a perfect one and erring ones, on realized times."""
    import moocore

    network = settings.load()
    kinds = ["independent"]
    if load_residuals(settings.traffic.residuals).is_full:
        kinds.append("correlated")
    runs = runner.run(_jobs(settings, network, kinds))
    worst = np.vstack(list(runs["front"])).min(axis=0)
    runs["hv"] = [moocore.hypervolume(front, ref=worst, maximise=True) for front in runs["front"]]
    runner.add_columns(runs, "hv")
    headroom, retained = _headroom_and_retained(runs, kinds)

    is20, ocr, lo = worst
    sentences = [
        f"Simulated traffic on {network.name}, {settings.seeds} seeds.",
        "Each front is scored on realized times by its hypervolume in IS20, OCR and LO, "
        f"from one reference point: ({is20:.0f}, {ocr:.0f}, {lo:.0f}).",
        "Percentages, with 95% bootstrap intervals over the seeds.",
    ]
    if "correlated" not in kinds:
        sentences.append(
            "Correlated residuals were left out: they need traffic.residuals=MODEL_FOLDER."
        )
    findings = Findings()
    findings.say(*sentences, *network.notes)
    rows: list[dict[str, object]] = []
    for cv, estimate in headroom.items():
        for kind in kinds:
            cells = {
                f"Retained, alpha {alpha:g}": percent_interval(share, 0)
                for (its_cv, its_kind, alpha), share in retained.items()
                if (its_cv, its_kind) == (cv, kind)
            }
            rows.append(
                {
                    "cv": f"{cv:g}",
                    "Residuals": kind,
                    "Headroom": percent_interval(estimate),
                    **cells,
                }
            )
    findings.table("Headroom, and value retained", rows)
    findings.show(
        "forecast_value", "Headroom and value retained", _figure(headroom, retained, kinds)
    )
    return findings


def _headroom_and_retained(
    runs: pd.DataFrame, kinds: list[str]
) -> tuple[dict[float, Estimate], dict[tuple[float, str, float], Estimate]]:
    """By cv, what a perfect forecast adds to none. By cv, kind and alpha, the share of it kept."""
    headroom, retained = {}, {}
    for cv, of_cv in runs.groupby("cv"):
        floor, ceiling = (
            of_cv[of_cv["forecast"] == kind].set_index("seed")["hv"] for kind in ("none", "perfect")
        )
        shares = ((ceiling - floor) / ceiling).dropna().to_numpy()
        headroom[cv] = ratio_interval(shares, np.ones(len(shares)))
        erring = of_cv[of_cv["forecast"].isin(kinds)]
        for (kind, alpha), these in erring.groupby(["forecast", "alpha"], sort=False):
            gained = these.set_index("seed")["hv"] - floor
            gaps = pd.concat([gained, ceiling - floor], axis=1).dropna().to_numpy()
            # Without headroom that is clearly above zero, the ratio means nothing.
            is_unclear = headroom[cv].low <= 0
            retained[cv, kind, alpha] = Estimate() if is_unclear else ratio_interval(*gaps.T)
    return headroom, retained


def _figure(headroom: dict[float, Estimate], retained: dict[Any, Any], kinds: list[str]) -> Any:
    """The headroom by cv, and beside it the value retained for each kind of residuals."""
    figure, (left, *rest) = panels(1 + len(kinds), size=(4, 3.3))
    value, low, high = 100 * np.array(list(headroom.values())).T
    left.errorbar(list(headroom), value, np.abs([value - low, high - value]), fmt="ko-", capsize=3)
    left.set(xlabel="cv", ylabel="headroom, %")
    for axes, kind in zip(rest, kinds, strict=True):
        for index, cv in enumerate(headroom):
            points = [
                (alpha, *(100 * np.array(estimate)))
                for (its_cv, its_kind, alpha), estimate in retained.items()
                if (its_cv, its_kind) == (cv, kind)
            ]
            alphas, value, low, high = np.array([(0, 100, 100, 100), *points]).T
            if np.isfinite(value).all():
                axes.plot(alphas, value, "o-", label=f"cv {cv:g}", color=f"C{index}")
                axes.fill_between(alphas, low, high, alpha=0.15, color=f"C{index}")
        axes.axhline(0, color="k", linewidth=0.5)
        axes.set(title=f"{kind} residuals", xlabel="alpha", ylabel="value retained, %")
        axes.set_ylim(np.clip(axes.get_ylim(), -100, 160))
        curves, _ = axes.get_legend_handles_labels()
        if curves:
            axes.legend(loc="lower left")
    return figure
