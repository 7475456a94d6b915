import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from coupling.studies import jobs, reproduction, workers
from coupling.studies.backtest_findings import MODEL, SOURCES, _stability, recommended_tolerance
from coupling.studies.findings import ratio_interval
from coupling.studies.mandl import trimmed_curve
from coupling.traffic.simulated import Draws
from forecasting import load_residuals
from optimization import Plan
from tests import twins

TINY = ["budget.evaluations=300", "threads=1", "out=s"]
SMALL = [
    "study=mandl",
    "study.lines=[4]",
    "study.cvs=[0.5,1]",
    "seeds=4",
    "budget.evaluations=1200",
]


def results(folder):
    return pd.read_csv(folder / "results.csv", keep_default_na=False)


def journal(folder):
    path = folder / "runs.jsonl"
    return path.read_text().splitlines() if path.exists() else []


@pytest.mark.parametrize(
    ("arguments", "rows", "figures", "phrase"),
    [
        (["study=mandl", "study.lines=[4,12]", "study.cvs=[0,1]"], 24, 2, "30.6 ± 11.6"),
        (["study=frequency", "study.cvs=[0.5]"], 8, 1, "paper: frequency only"),
        (["study=city", "study.cvs=[1]"], 10, 1, "skipping at 100%"),
        (["study=algorithms"], 10, 1, "nsvnd3"),
        (
            ["study=forecast_value", "study.cvs=[1]", "study.alphas=[1,2]"],
            8,
            1,
            "Correlated residuals were left out",
        ),
    ],
)
def test_each_study_writes_rows_tables_and_figures(
    command, tmp_path, arguments, rows, figures, phrase
):
    out = command("coupling.study", *arguments, "seeds=2", *TINY).out
    assert len(results(tmp_path / "s")) == rows and set(results(tmp_path / "s")["seed"]) == {0, 1}
    assert phrase in out and phrase in (tmp_path / "s/tables.md").read_text() and "imulated" in out
    assert len(list((tmp_path / "s").glob("*.png"))) == figures


def test_correlated_residuals_come_from_a_full_file(command, tmp_path, trained):
    command(
        "coupling.study",
        "study=forecast_value",
        "study.cvs=[1]",
        "seeds=1",
        f"traffic.residuals={trained.model}",
        *TINY,
    )
    assert set(results(tmp_path / "s")["forecast"]) == {
        "none",
        "perfect",
        "independent",
        "correlated",
    }


def test_plans_are_made_on_predicted_times_and_scored_on_realized_ones(command, tmp_path, mandl):
    command("coupling.study", *SMALL, *TINY)
    entry = json.loads(journal(tmp_path / "s")[-1])
    draws, plan = Draws.make(mandl, load_residuals(), [3]), Plan.from_json(entry["plan"])
    assert entry["plan"]["z1"] == pytest.approx(
        twins.objectives(mandl, plan, draws.predicted(1))[0], rel=1e-5
    )
    old, new = (
        twins.objectives(mandl, each, draws.realized(1))[3] for each in (mandl.original, plan)
    )
    assert results(tmp_path / "s")["tti_weighted"].iloc[-1] == pytest.approx(
        100 * (1 - new / old), abs=1e-3
    )


def test_the_backtest_splits_the_gain_and_measures_consecutive_overlap(
    command, tmp_path, trained, mandl
):
    out = command(
        "coupling.study",
        "study=backtest",
        *trained.options[:2],
        "traffic.hours=9",
        "seeds=1",
        *TINY,
    ).out
    assert "paired with a sensor at random" in out and out.count("(recommended)") == 1
    runs = pd.read_csv(tmp_path / "s/results.csv")
    assert (
        runs[runs["part"] == "validation"]["slot"].max()
        < "2024-01-05"
        < runs[runs["part"] == "test"]["slot"].min()
    )
    fired = runs[(runs["part"] == "test") & (runs["source"] == MODEL) & (runs["deviation"] > 0.1)]
    total, static = (
        100
        * fired[["passenger_hours_saved", "static_hours_saved"]].sum()
        / fired["original_hours"].sum()
    )
    cells = next(line for line in out.splitlines() if line.startswith(f"| {MODEL}")).split("|")[2:5]
    assert [float(cell.split()[0]) for cell in cells] == pytest.approx(
        [total, static, total - static], abs=0.051
    )
    plans = {
        (entry["key"]["source"], entry["key"].get("slot")): Plan.from_json(entry["plan"])
        for entry in map(json.loads, journal(tmp_path / "s"))
    }
    # Calm hours must show as the original, although a plan was made for each of them too.
    assert 0 < len(fired) < 9
    for source in SOURCES:
        hours = runs[(runs["part"] == "test") & (runs["source"] == source)].sort_values("slot")
        ran = [
            plans[source, hour.slot] if hour.deviation > 0.1 else mandl.original
            for hour in hours.itertuples()
        ]
        overlaps = 100 * np.array([one.overlap(other) for one, other in pairwise(ran)])
        row = next(line for line in out.splitlines() if line.startswith(f"| hourly, on {source}"))
        assert f"| {overlaps.mean():.0f} / {overlaps.min():.0f} |" in row


def test_the_margin_is_the_overlap_less_its_bound(mandl):
    def plan(*stops):
        return Plan((replace(mandl.original.lines[0], stops=stops),))

    # The two plans share 3 of 5 links. Each shares 2 of 4 with the original, so the bound is 0.
    network = SimpleNamespace(original=plan("1", "2", "3"))
    plans = [plan("1", "2", "3", "6", "8"), plan("1", "2", "3", "6", "15")]
    runs = pd.DataFrame({"seed": 0, "deviation": 0.5, "plan": pd.Series(plans, dtype=object)})
    assert list(_stability(runs, network, 0.1).values()) == ["60 / 60", "60.0"]
    assert list(_stability(runs, network, 0.6).values()) == ["100 / 100", "0.0"]


def test_the_recommended_tolerance_is_the_largest_that_keeps_most_of_the_saving():
    runs = pd.DataFrame(
        {
            "slot": list("abcd"),
            "deviation": [0.01, 0.07, 0.15, 0.4],
            "passenger_hours_saved": [-5, 9, 40, 60],
        }
    )
    runs = runs.assign(source=MODEL, original_hours=1000, static_hours_saved=0)
    assert recommended_tolerance(runs, (0, 0.05, 0.1, 0.2)) == 0.1


def test_intervals_cover_the_true_mean_about_95_times_in_100():
    samples = np.random.default_rng(0).normal(2, 1, (200, 30))
    assert (
        0.89
        <= np.mean(
            [low < 2 < high for _, low, high in (ratio_interval(s, np.ones(30)) for s in samples)]
        )
        <= 0.98
    )


def test_the_exceedance_curve_ignores_extreme_seeds():
    improvements = np.tile(np.arange(101.0), (10, 1))
    improvements[[2, 7]] += [[1000], [-300]]
    np.testing.assert_allclose(trimmed_curve(improvements), np.arange(101), atol=1e-9)


def test_a_failed_run_is_reported_and_alone_is_run_again(command, tmp_path, monkeypatch):
    real, calls = workers.perform, []
    monkeypatch.setattr(
        workers, "perform", lambda job: 1 / (len(calls.append(job) or calls) != 3) and real(job)
    )
    assert "1 runs failed" in command("coupling.study", *SMALL, *TINY, status=1).out
    assert [error[:4] for error in results(tmp_path / "s")["error"] if error] == ["Zero"] and len(
        calls
    ) == 24
    command("coupling.study", *SMALL, *TINY)
    assert len(calls) == 25 and not results(tmp_path / "s")["error"].any()


def test_an_interrupted_run_is_not_kept(command, tmp_path, monkeypatch):
    real = jobs.redesign_lines
    monkeypatch.setattr(
        jobs, "redesign_lines", lambda *a: replace(real(*a), interrupted=a[2].seed == 1)
    )
    command("coupling.study", *SMALL, *TINY, status=130)
    assert len(journal(tmp_path / "s")) == 2


def test_runs_with_other_settings_or_other_files_are_not_mixed(command, folder):
    arguments = ["study=city", f"network={folder}", "study.cvs=[1]", "seeds=1", *TINY]
    command("coupling.study", *arguments)
    assert "5 of 10 runs are already done" in command("coupling.study", *arguments, "seeds=2").err
    assert (
        "select.min_overlap=0.75"
        in command("coupling.study", *arguments, "select.min_overlap=0.9", status=2).err
    )
    (folder / "links.csv").write_text((folder / "links.csv").read_text().replace("1,2,8", "1,2,9"))
    assert "input files differ" in command("coupling.study", *arguments, status=2).err


def once_some_are_done(folder, action):
    deadline = time.monotonic() + 200
    while len(journal(folder)) < 3 and time.monotonic() < deadline:
        time.sleep(0.005)
    action()
    return len(journal(folder))


@pytest.mark.slow
def test_a_killed_study_resumes_and_a_cluster_that_loses_a_worker_gives_the_same_rows(
    command, tmp_path
):
    from distributed import LocalCluster

    with subprocess.Popen(
        [sys.executable, "-m", "coupling.study", *SMALL, "threads=2", "out=local"]
    ) as process:
        assert once_some_are_done(tmp_path / "local", process.kill) < 24
    kept = journal(tmp_path / "local")
    with open(tmp_path / "local/runs.jsonl", "a") as stream:
        stream.write('{"format": 1, "key": {"li')
    command("coupling.study", *SMALL, "threads=1", "out=local")
    assert (
        journal(tmp_path / "local")[: len(kept)] == kept and len(journal(tmp_path / "local")) == 24
    )
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        victim, done = cluster.workers[0].pid, []
        killer = threading.Thread(
            target=lambda: done.append(
                once_some_are_done(tmp_path / "far", lambda: os.kill(victim, signal.SIGKILL))
            )
        )
        killer.start()
        command("coupling.study", *SMALL, f"cluster={cluster.scheduler_address}", "out=far")
        killer.join()
    assert (
        done[0] < 24
        and (tmp_path / "far/results.csv").read_text()
        == (tmp_path / "local/results.csv").read_text()
    )


def test_like_for_like_keeps_the_printed_floors_and_speeds_up_more_pairs(command, tmp_path):
    options = "study.lines=[8]", "study.cvs=[1]", "seeds=2", "budget.evaluations=20000"
    out = command("coupling.study", "study=mandl", *options, "threads=1", "out=s").out
    runs = results(tmp_path / "s").groupby("method")[["is20", "ocr", "lo"]]
    ours, papers = runs.get_group("like for like"), runs.get_group("nsga3, median")
    assert ours["lo"].min() >= 81.14 and ours["ocr"].mean() > 40
    assert ours["is20"].mean() > papers["is20"].mean()
    assert f"| 8 | 1 | {ours['is20'].mean() - 35.71:+.1f} ± " in out


def test_one_report_holds_every_study_with_its_pictures(command, tmp_path, trained, monkeypatch):
    brief = "seeds=1", "study.cvs=[1]", "study.evaluations=200", "budget.evaluations=200"
    tiny = [each._replace(quick=(*each.quick, *brief)) for each in reproduction.EXPERIMENTS]
    monkeypatch.setattr(reproduction, "EXPERIMENTS", tiny)
    model = shutil.copytree(trained.model, tmp_path / "<b>model")
    command("coupling.reproduce", "quick=true", "threads=1", f"models=['{model}']", "out=p")
    page = (tmp_path / "p/report.html").read_text(encoding="utf-8")
    pictures = list((tmp_path / "p").glob("*/*.png"))
    assert page.count('<img src="data:image/png') == len(pictures) == 6
    error = json.loads((model / "metrics.json").read_text())["test"]["60"]["mae"]
    assert all(text in page for text in ("quick form", "30.6 ± 11.6", "3.59", f"<td>{error:.2f}<"))
    assert "<b>" not in page and "&lt;b&gt;model" in page


def test_a_wrong_input_stops_the_reproduction_before_any_study(command, tmp_path):
    for option in ("network=nowhere", "models=[nowhere]"):
        assert "nowhere" in command("coupling.reproduce", option, "out=p", status=2).err
    assert not list(tmp_path.glob("p/*/"))
