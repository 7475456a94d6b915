import json
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import torch

from forecasting import load_model
from forecasting.networks import pgt
from forecasting.readings.graphs import connected_piece
from forecasting.training import learner

SMALL = [
    "dataset.days=2",
    "model.members=1",
    "model.units=4",
    "train.max_steps_per_epoch=4",
    "train.precision=float32",
]


def training(folder):
    return json.loads((folder / "metrics.json").read_text())["training"]


@pytest.mark.parametrize("model", ["mtgnn", "pgt_dcrnn", "dcrnn_published"])
def test_each_model_learns_and_is_saved_whole(command, tmp_path, trained, model):
    steps = (
        "train.max_epochs=4",
        "model.learning_rate=0.02",
        "model.batch_size=16",
        "train.batch_sensors=20",
    )
    command(
        "forecasting.train",
        f"model={model}",
        *SMALL,
        *steps,
        "dataset.days=5",
        "train.precision=auto",
        "train.max_steps_per_epoch=12",
        "out=m",
    )
    errors = training(tmp_path / "m")["validation_mae"]
    assert min(errors[1:]) < errors[0]
    forecast = load_model(tmp_path / "m").predict(trained.dataset.readings)
    assert forecast.shape == (12 if model == "dcrnn_published" else 24, 21)
    assert forecast.stack().between(5, 90).all()


def test_without_the_library_the_message_gives_the_commands(command, monkeypatch):
    pgt.layers.cache_clear()
    monkeypatch.setitem(sys.modules, "torch_geometric_temporal", None)
    assert (
        "pip install --no-deps torch-geometric-temporal"
        in command("forecasting.train", "model=mtgnn", status=2).err
    )


def test_a_horizon_of_120_minutes_covers_the_whole_slot(command, tmp_path, trained, mandl):
    from coupling import MeasuredTraffic, TrafficSettings

    command(
        "forecasting.train",
        *SMALL,
        "dataset.days=4",
        "model.horizon_minutes=120",
        "train.max_epochs=1",
        "out=m",
    )
    assert "120" in json.loads((tmp_path / "m/metrics.json").read_text())["test"]
    settings = TrafficSettings(
        "replay", model="m", readings=str(trained.readings), sensors=str(trained.sensors)
    )
    traffic, slot = MeasuredTraffic.load(mandl, settings), pd.Timestamp("2024-01-05 08:00")
    speeds = traffic.forecaster.predict(traffic.readings, slot - pd.Timedelta(minutes=65)).loc[
        "2024-01-05 08"
    ]
    slowdown = (traffic.forecaster.normals.nominal / speeds).mean().to_numpy()
    assert len(speeds) == 12
    np.testing.assert_allclose(
        traffic.forecast(slot), mandl.nominal * slowdown[mandl.undirected], rtol=1e-5
    )


def test_a_model_of_travel_times_forecasts_travel_times(command, tmp_path, trained):
    minutes = 120 / trained.dataset.readings.to_frame().iloc[:600, :2]
    minutes.rename_axis(index="time", columns="link").stack().rename(
        "travel_time"
    ).reset_index().to_parquet("t.parquet")
    (tmp_path / "edges.csv").write_text("from,to\ns1,s2\n")
    table = (
        "dataset=table",
        "dataset.path=t.parquet",
        "dataset.graph=edges.csv",
        "dataset.quantity=travel_time",
    )
    command("forecasting.train", *table, *SMALL[1:], "train.max_epochs=2", "out=m")
    command("forecasting.predict", "model=m", "readings=t.parquet", "out=f")
    np.testing.assert_allclose(
        pd.read_csv("f/forecast.csv", index_col=0).iloc[0], minutes.iloc[-1], rtol=0.2
    )


def test_a_killed_run_resumes_but_not_with_other_settings(command, tmp_path):
    arguments = [*SMALL, "train.max_epochs=12", "train.patience=99", "out=m"]
    with subprocess.Popen(
        [sys.executable, "-m", "forecasting.train", *arguments], stderr=subprocess.DEVNULL
    ) as process:
        while not (tmp_path / "m/last.ckpt").exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    done = torch.load(tmp_path / "m/last.ckpt", weights_only=True)["lineshift"]["history"]
    assert (
        "train.resume=false"
        in command("forecasting.train", *arguments, "model.units=8", status=2).err
    )
    err = command("forecasting.train", *arguments).err
    report = training(tmp_path / "m")
    assert (
        report["resumed"]
        and report["epochs"] == 12
        and report["validation_mae"][: len(done)] == done
    )
    assert err.count("validation MAE") == 12 - len(done) and not (tmp_path / "m/last.ckpt").exists()


@pytest.mark.parametrize(("good_calls", "status"), [(25, 0), (0, 2)])
def test_a_loss_that_is_not_finite_stops_the_run_and_keeps_the_best(
    command, tmp_path, monkeypatch, trained, good_calls, status
):
    calls, real = iter(range(1000)), learner.masked_errors
    monkeypatch.setattr(
        learner,
        "masked_errors",
        lambda a, b: real(a * (1 if next(calls) < good_calls else torch.nan), b),
    )
    assert "not finite" in command("forecasting.train", *SMALL, "out=m", status=status).err
    if status == 0:
        assert "not finite" in training(tmp_path / "m")["stopped"]
        assert load_model(tmp_path / "m").predict(trained.dataset.readings).notna().all(axis=None)


@pytest.mark.parametrize(
    ("overrides", "stopped"),
    [
        (["train.max_minutes=0.0001"], "train.max_minutes"),
        (["train.patience=1", "model.learning_rate=1e-30"], "patience"),
    ],
)
def test_time_or_patience_ends_a_run_early(command, tmp_path, overrides, stopped):
    command("forecasting.train", *SMALL, "train.max_epochs=50", *overrides, "out=m")
    assert (
        training(tmp_path / "m")["stopped"] == stopped and training(tmp_path / "m")["epochs"] <= 2
    )


@pytest.mark.slow
def test_two_processes_train_together_on_loopback(tmp_path):
    arguments = [*SMALL, "train.max_epochs=2", "train.devices=2", "train.accelerator=cpu", "out=m"]
    run = subprocess.run(
        [sys.executable, "-m", "forecasting.train", *arguments],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("Test MAE") == 1 and training(tmp_path / "m")["processes"] == 2


def test_a_piece_of_the_graph_is_the_seeds_neighbourhood(trained):
    ring = (trained.dataset.graph + trained.dataset.graph.T).tocsr()
    assert connected_piece(ring, 5, np.array([0, 9])).tolist() == [0, 1, 2, 19, 20]
