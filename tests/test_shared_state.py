"""Changing an array that was handed out, or handed in, changes nothing else."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from coupling import Planner, SimulatedTraffic
from coupling.simulated import Draws
from coupling.studies.fingerprints import fingerprints
from coupling.studies.jobs import Job
from forecasting import load_residuals
from optimization import Evaluator, Settings, evaluate_plan, link_times, load_network

SLOT = pd.Timestamp("2024-01-01 08:00", tz="UTC")


@pytest.mark.parametrize("get", [link_times, lambda network: network.nominal])
def test_doubling_the_times_in_place_gives_a_delay(mandl, get):
    network = load_network()
    times = get(network)
    times *= 2
    assert (
        evaluate_plan(network, None, times).z1
        == evaluate_plan(mandl, None, 2 * mandl.nominal).z1
        > 0
    )


def test_no_array_attribute_can_be_spoiled():
    network = pickle.loads(pickle.dumps(load_network()))
    traffic = SimulatedTraffic(network)
    owners = [
        network,
        Evaluator(network),
        Planner(network).decide(SLOT, network.nominal),
        Draws.make(network, load_residuals(), [0]),
        traffic.errors(network),
    ]
    for owner in owners:
        names = [name for name in dir(owner) if isinstance(getattr(owner, name), np.ndarray)]
        assert names
        for name in names:
            before = getattr(owner, name).copy()
            getattr(owner, name)[...] = before == 0
            np.testing.assert_array_equal(getattr(owner, name), before, name)
    forecast = traffic.forecast(SLOT)
    traffic.residuals.pool[:] = 0
    np.testing.assert_array_equal(traffic.forecast(SLOT), forecast)


def test_an_array_that_was_handed_in_can_be_used_again(mandl):
    times = mandl.nominal
    evaluator, decision = Evaluator(mandl, times), Planner(mandl).decide(SLOT, times)
    other = replace(mandl, nominal=times)
    times *= 3
    assert evaluator.score(mandl.original).z1 == 0
    for kept in (decision.times, other.nominal):
        np.testing.assert_array_equal(kept, mandl.nominal)


@pytest.mark.parametrize("first_release", [False, True])
def test_a_study_resumes_only_with_the_same_dwell(command, folder, first_release):
    study = ["coupling.study", "study=frequency", f"network={folder}", "study.cvs=[1]", "out=s"]
    study += ["seeds=1", "threads=1", "budget.evaluations=100"]
    command(*study)
    if first_release:
        entries = map(json.loads, Path("s/runs.jsonl").read_text().splitlines())
        rows = ({key: entry[key] for key in entry if key != "context"} for entry in entries)
        Path("s/runs.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    assert "already done" in command(*study).err
    (folder / "network.json").write_text('{"format": 1, "dwell": 0.9}')
    assert "dwell" in command(*study, status=2).err


def test_inputs_have_the_fingerprint_that_the_first_release_gave_them(mandl):
    job = Job({}, mandl, mandl.nominal, 2 * mandl.nominal, Settings())
    assert fingerprints(job)["inputs"] == "092c0dc5396300ad"
    assert fingerprints(replace(job, start=(mandl.original,))) != fingerprints(job)
