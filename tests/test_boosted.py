"""Boosted trees on road sensors, the range of a forecast, and the reach of the default horizon."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from coupling import MeasuredTraffic, TrafficSettings
from forecasting import (
    Dataset,
    DatasetSettings,
    ModelSettings,
    Readings,
    TrainSettings,
    load_dataset,
    load_model,
    train_model,
)
from tests.conftest import ROOT

BRIEF = ModelSettings("boosted", trees=20, leaves=8, history=2)
BRIEF_HOUR = replace(BRIEF, horizon_minutes=60)
STORED = ROOT / "tests/stored"


@pytest.fixture(scope="module")
def boosted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("boosted")
    dataset = load_dataset(DatasetSettings(sensors=3, days=5))
    trained = train_model(dataset, ModelSettings("boosted", trees=60, leaves=8), out=folder)
    return SimpleNamespace(folder=folder, readings=dataset.readings, metrics=trained.metrics)


def test_trees_beat_persistence_and_their_range_is_set_on_validation(boosted):
    persistence = boosted.metrics["baselines"]["persistence"]
    assert boosted.metrics["test"]["60"]["mae"] < 0.9 * persistence["60"]["mae"]
    model, truth = load_model(boosted.folder), boosted.readings.to_frame()

    def coverage(start, end):
        held = []
        for origin in truth[start:end].index[5:-25:7]:
            low, high = model.ranges(model.predict(boosted.readings, origin))
            came = truth.loc[low.index]
            held += ((low <= came) & (came <= high)).to_numpy()[came.notna().to_numpy()].tolist()
        return np.mean(held)

    about, reported = model.provenance, boosted.metrics["range_80"]["coverage"]
    assert coverage(about.training_end, about.validation_end) == pytest.approx(0.8, abs=0.03)
    assert coverage(about.validation_end, None) == pytest.approx(reported, abs=0.03)


def test_a_blend_is_the_weighted_mean_of_its_network_and_its_trees(tmp_path):
    dataset = load_dataset(DatasetSettings(sensors=2, days=2))
    settings = replace(BRIEF, name="blend", members=1, units=4, horizon_minutes=60, batch_size=64)
    brief = TrainSettings(max_epochs=1, max_steps_per_epoch=1, progress=False)
    share = train_model(dataset, settings, brief, out=tmp_path).metrics["training"]["trees"][
        "share"
    ]
    blend = load_model(tmp_path)
    assert 0 < share == blend.weights["tree_share"]

    def at(share):
        weights = blend.weights | {"tree_share": np.array(share)}
        return replace(blend, weights=weights).predict(dataset.readings)

    trees = replace(blend, model=BRIEF_HOUR).predict(dataset.readings)
    assert not np.allclose(at(0), trees)
    np.testing.assert_allclose(at(0.25), 0.75 * at(0) + 0.25 * trees, rtol=1e-5)


@pytest.mark.parametrize("step", [5, 15, 60])
def test_the_default_horizon_ends_with_the_slots_last_step(step):
    demo = load_dataset(DatasetSettings(sensors=2, days=3))
    readings = Readings(demo.readings.values, demo.readings.sensors, demo.readings.start, step)
    model = train_model(Dataset(readings, demo.graph), BRIEF).forecaster
    forecast = model.predict(readings.known_at(pd.Timestamp("2024-01-03 07:00")))
    assert forecast.index[-1] + pd.Timedelta(minutes=step) == pd.Timestamp("2024-01-03 09:00")


def test_readings_too_short_for_a_whole_slot_still_train_for_an_hour(caplog):
    dataset = load_dataset(DatasetSettings(sensors=2, days=1))
    model = train_model(dataset, ModelSettings("boosted", trees=5)).forecaster
    assert model.model.horizon_minutes == 60
    assert "too few readings" in caplog.text


def test_a_replay_forecasts_with_trees(trained, mandl, tmp_path):
    train_model(load_dataset(DatasetSettings(days=2)), BRIEF, out=tmp_path)
    files = {"readings": str(trained.readings), "sensors": str(trained.sensors)}
    traffic = MeasuredTraffic.load(mandl, TrafficSettings("replay", model=str(tmp_path), **files))
    slot = pd.Timestamp("2024-01-04 12:00")
    assert np.median(traffic.forecast(slot) / traffic.outcome(slot)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("model", ["format-1/model", "format-1-boosted"])
def test_a_stored_model_is_given_a_range(command, model):
    readings = STORED / model.partition("/")[0] / "readings.csv"
    command("forecasting.predict", f"model={STORED / model}", f"readings={readings}", "out=f")
    low, middle, high = (
        pd.read_csv(f"f/forecast{end}.csv", index_col="time") for end in ("_low", "", "_high")
    )
    assert ((low <= middle) & (middle <= high) & (low < high)).all(axis=None)
    if model == "format-1-boosted":
        stored = pd.read_csv(STORED / model / "forecast.csv", index_col="time")
        pd.testing.assert_frame_equal(middle, stored, atol=1e-3)
