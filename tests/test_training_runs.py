"""Training where people run it: under signals, a scheduler and a GPU that is not to be used."""

import json
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import sparse

from forecasting import ModelSettings, load_model, load_residuals
from forecasting.networks import build_network
from forecasting.training import accuracy, fitting, learner, pipeline

SMALL = [
    *("dataset.days=2", "model.members=1", "model.units=4", "train.max_steps_per_epoch=3"),
    *("train.precision=float32", "train.validation_windows=8", "train.max_epochs=3", "out=m"),
]


def metrics(folder="m"):
    return json.loads(Path(folder, "metrics.json").read_text())


def signal_at(monkeypatch, owner, name, call, number):
    calls, real = iter(range(10_000)), getattr(owner, name)

    def signalling(*arguments):
        if next(calls) == call:
            signal.raise_signal(number)
        return real(*arguments)

    monkeypatch.setattr(owner, name, signalling)


@pytest.mark.parametrize(
    ("number", "status", "step", "whole_epochs"),
    [(signal.SIGTERM, 143, 3, 1), (signal.SIGINT, 130, 0, 0)],
)
def test_a_signal_keeps_the_best_model_and_the_run_goes_on_later(
    command, monkeypatch, number, status, step, whole_epochs
):
    handler = signal.getsignal(number)
    signal_at(monkeypatch, learner.Learner, "training_step", step, number)
    assert "best model so far" in command("forecasting.train", *SMALL, status=status).err
    report = metrics()["training"]
    assert (report["stopped"], report["epochs"]) == ("interruption", whole_epochs + 1)
    assert load_model("m").weights and len(load_residuals("m").eta) == metrics()["test_windows"]
    assert signal.getsignal(number) == handler
    assert command("forecasting.train", *SMALL).err.count("validation MAE") == 3 - whole_epochs


def test_an_interrupted_run_leaves_a_finished_model_alone(command, monkeypatch):
    command("forecasting.train", *SMALL)
    finished = Path("m/model.npz").read_bytes()
    signal_at(monkeypatch, learner.Learner, "training_step", 0, signal.SIGINT)
    command("forecasting.train", *SMALL, status=130)
    assert Path("m/model.npz").read_bytes() == finished
    assert metrics("m/interrupted")["training"]["epochs"] == 1
    assert Path("m/interrupted/train.options.yaml").exists()


def test_a_signal_while_scoring_keeps_the_model_and_what_was_scored(command, monkeypatch):
    signal_at(monkeypatch, accuracy.Errors, "add", 0, signal.SIGTERM)
    command("forecasting.train", *SMALL, "dataset.sensors=100", status=143)
    assert "81 of 87 windows" in metrics()["warnings"][-1]
    assert len(load_residuals("m").times) == metrics()["test_windows"] == 81


def test_one_cpu_trains_and_scores_whatever_else_the_machine_offers(command, monkeypatch):
    for name, value in {"SLURM_NTASKS": "4", "SLURM_JOB_NAME": "job", "SLURM_PROCID": "0"}.items():
        monkeypatch.setenv(name, value)
    measure = pipeline.measure

    def beside_a_gpu(*arguments, **keywords):
        with monkeypatch.context() as patch:
            patch.setattr(torch.cuda, "is_available", lambda: True)
            return measure(*arguments, **keywords)

    monkeypatch.setattr(pipeline, "measure", beside_a_gpu)
    command("forecasting.train", *SMALL, "train.accelerator=cpu")
    assert metrics()["training"]["processes"] == 1
    assert not fitting._launches_itself(fitting.TrainSettings(devices=4))


def test_a_model_worse_than_persistence_is_saved_with_a_warning(command, trained):
    run = command("forecasting.train", *SMALL, "model.from_last=false", "model.learning_rate=1e-9")
    [warning] = metrics()["warnings"]
    assert "worse than persistence" in warning and warning in run.err
    assert trained.result.metrics["warnings"] == []


def test_pgt_dcrnn_ignores_the_order_of_the_sensors_unless_it_was_trained_otherwise():
    rng, model = np.random.default_rng(0), ModelSettings("pgt_dcrnn", members=1, units=4)
    torch.manual_seed(0)
    network = build_network(replace(model, layers=2), 7, 1)
    graph = rng.random((7, 7)) * (rng.random((7, 7)) < 0.4)
    past = torch.randn(3, 7, 2, 6)

    def forecast(order):
        edges = network.prepare(sparse.csr_array(graph[np.ix_(order, order)]))
        with torch.no_grad():
            speeds = network(past[:, order], torch.zeros(1, 7, 2, 4), edges, torch.tensor(order))
        return speeds[:, np.argsort(order)]

    orders = (np.arange(7), rng.permutation(7))
    assert torch.allclose(*map(forecast, orders), atol=1e-6)
    unmarked = {key: value for key, value in network.state_dict().items() if key != "edges_by_head"}
    network.load_state_dict(unmarked)
    assert not torch.allclose(*map(forecast, orders), atol=1e-4)
