"""Forecasts from sparse bus readings, on simulated ones."""

import json
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from forecasting import (
    DatasetSettings,
    ModelSettings,
    TrainSettings,
    is_bus_model,
    load_bus_forecaster,
    load_bus_readings,
    load_model,
    train_bus_model,
)
from forecasting.buses.days import Days
from forecasting.buses.demo import write_demo
from forecasting.buses.examples import Split
from forecasting.buses.features import Neighbours
from forecasting.buses.files import read_links
from forecasting.buses.median import Window, recent_median
from lineshift import InputError
from lineshift.cli.config import compose
from tests.conftest import ROOT

ZONE = "Europe/Lisbon"
SLOT = pd.Timestamp("2024-03-23 10:00", tz=ZONE)  # on the second test day
STORED = ROOT / "tests/stored/format-1-bus-model"


def fit(folder, model=None, out=None, **split):
    dataset = DatasetSettings("buses", str(folder), test_days=2, **split)
    model = model or ModelSettings("boosted", trees=40, leaves=8)
    return train_bus_model(dataset, model, TrainSettings(max_epochs=2), out=out)


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    folder = tmp_path_factory.mktemp("buses")
    write_demo(folder, links=40, days=12)
    trained = fit(folder, out=folder / "model", validation_days=3)
    frame = pd.read_parquet(folder / "readings.parquet")
    model = load_bus_forecaster(folder / "model")
    return SimpleNamespace(folder=folder, frame=frame, model=model, metrics=trained.metrics)


def forecast(city, frame, slot=SLOT):
    return city.model.slot_times(load_bus_readings(frame), slot).minutes


def slowed(frame, rows):
    return frame.assign(travel_time=frame["travel_time"].mask(rows, 2 * frame["travel_time"]))


def test_whole_days_are_split_in_order_though_they_are_not_consecutive(city):
    assert city.model.test_days == ("2024-03-21", "2024-03-23")
    assert city.model.validation_days == ("2024-03-15", "2024-03-17", "2024-03-19")
    assert len(city.model.training_days) == 7


def test_the_metrics_agree_with_a_count_made_from_the_rows(city):
    rows = city.frame.assign(total=lambda f: f.travel_time * f.buses, hour=lambda f: f.time.dt.hour)
    training = rows[rows.time < "2024-03-15"]
    links = training.groupby("sensor")[["total", "buses"]].sum()
    hours = training.groupby(["sensor", "hour"])[["total", "buses"]].sum()
    test = rows[(rows.time >= "2024-03-21") & rows.hour.between(7, 20)]
    readings, sums = load_bus_readings(city.frame), np.zeros(3)
    for slot, of_slot in test.groupby(test.time.dt.floor("h")):
        minutes = city.model.slot_times(readings, slot).minutes
        for sensor, (total, buses) in (
            of_slot.groupby("sensor")[["total", "buses"]].sum().iterrows()
        ):
            seen = hours.loc[sensor, slot.hour] if (sensor, slot.hour) in hours.index else [0, 0]
            seen_total, seen_buses = seen
            usual = (seen_total + 3 * links.total[sensor] / links.buses[sensor]) / (seen_buses + 3)
            ours = minutes[city.model.sensors.index(sensor)]
            sums += abs(ours * buses - total), abs(usual * buses - total), buses
    ours, usual = 60 * sums[:2] / sums[2]
    assert city.metrics["test"]["slot"]["mae_seconds"] == pytest.approx(ours, rel=1e-4)
    assert city.metrics["baselines"]["usual"]["slot"]["mae_seconds"] == pytest.approx(
        usual, rel=1e-4
    )
    assert ours < 0.85 * usual


def test_a_forecast_uses_the_step_that_ends_an_hour_before_and_none_after(city):
    plain, time = forecast(city, city.frame), city.frame["time"]
    cut = SLOT - pd.Timedelta(hours=1)
    np.testing.assert_array_equal(forecast(city, slowed(city.frame, time >= cut)), plain)
    np.testing.assert_array_equal(forecast(city, city.frame[time < cut]), plain)
    last = time == cut - pd.Timedelta(minutes=15)
    assert forecast(city, slowed(city.frame, last)).sum() > plain.sum()
    assert forecast(city, slowed(city.frame, time.dt.day == 21)).sum() > plain.sum()


def test_the_model_learns_nothing_from_its_test_days(city, tmp_path):
    slowed(city.frame, city.frame["time"] >= "2024-03-21").to_parquet(tmp_path / "readings.parquet")
    (tmp_path / "sensors.csv").write_bytes((city.folder / "sensors.csv").read_bytes())
    fit(tmp_path, out=tmp_path, validation_days=3)
    with np.load(tmp_path / "model.npz") as ours, np.load(city.folder / "model/model.npz") as plain:
        for name in plain.files:
            np.testing.assert_array_equal(ours[name], plain[name])


def test_a_training_row_does_not_hold_its_own_target(city):
    sensors, graph = read_links(city.folder / "sensors.csv")

    def example(frame):
        days = Days.of(load_bus_readings(frame).select(sensors), None)
        split = Split.of(days, Neighbours.of(graph), 2, 3, "readings")
        return next(split.examples(range(2, 3), range(7, 8)))  # 10:00 on 5 March

    later = city.frame["time"].between("2024-03-05 09:00", "2024-03-06")
    plain, changed = example(city.frame), example(slowed(city.frame, later))
    np.testing.assert_allclose(changed.minutes, 2 * plain.minutes)
    for ours, theirs in zip(changed.inputs, plain.inputs, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_the_clock_the_order_of_rows_and_unknown_links_do_not_matter(city):
    other = city.frame.assign(time=city.frame["time"].dt.tz_convert("Asia/Tokyo"))
    other = pd.concat([other, other.assign(sensor="elsewhere")]).sample(frac=1, random_state=0)
    np.testing.assert_allclose(
        forecast(city, other, SLOT.tz_localize(None)), forecast(city, city.frame), rtol=1e-5
    )


def test_without_readings_the_forecast_rests_on_the_days_that_the_model_keeps(city):
    ratios = forecast(city, city.frame[:0]) / city.model.usual(SLOT)
    assert np.median(ratios) == pytest.approx(1, abs=0.1)


def test_a_link_that_no_bus_drove_has_no_forecast(tmp_path):
    write_demo(tmp_path, links=3, days=4)
    with (tmp_path / "sensors.csv").open("a") as stream:
        stream.write("1,0,1|0\n")
    times = fit(tmp_path).forecaster.slot_times(load_bus_readings(tmp_path), SLOT)
    assert np.isnan(times.minutes).tolist() == [False, False, False, True]


def test_the_range_holds_about_as_often_as_it_says_and_the_draws_fit_it(city):
    assert city.metrics["test"]["range_80"]["coverage"] == pytest.approx(0.8, abs=0.05)
    times = city.model.slot_times(load_bus_readings(city.frame), SLOT)
    factors = city.model.draw_errors(SLOT, 2000, np.random.default_rng(0))
    drawn = factors * times.minutes
    assert ((times.low <= drawn) & (drawn <= times.high)).mean() == pytest.approx(0.8, abs=0.04)
    spread = np.log(factors).std(axis=0)
    assert spread[-10:].mean() > 1.15 * spread[:10].mean()  # buses get rarer along the chain
    assert np.corrcoef(factors[:, :20].mean(axis=1), factors[:, 20:].mean(axis=1))[0, 1] > 0.2


def test_dcrnn_learns_from_sparse_readings_and_sees_no_later_ones(city, tmp_path):
    trained = fit(city.folder, ModelSettings(members=2, units=8, hops=1, history=2), tmp_path)
    usual = trained.metrics["baselines"]["usual"]["slot"]["mae_seconds"]
    assert trained.metrics["test"]["slot"]["mae_seconds"] < 0.85 * usual
    later = slowed(city.frame, city.frame["time"] >= SLOT - pd.Timedelta(hours=1))
    np.testing.assert_array_equal(
        load_bus_forecaster(tmp_path).slot_times(load_bus_readings(later), SLOT).minutes,
        trained.forecaster.slot_times(load_bus_readings(city.frame), SLOT).minutes,
    )


def test_only_buses_default_to_boosted():
    choices = (["dataset=buses"], ["model=dcrnn", "dataset=buses"], ["dataset=table"])
    names = [compose("train", each)["model"]["name"] for each in choices]
    assert names == ["boosted", "dcrnn", "dcrnn"]


@pytest.mark.parametrize("name", ["{}|{}", "link {} to {}"])
def test_a_table_of_readings_alone_trains_a_model(command, tmp_path, name):
    write_demo("obs", links=4)
    readings = pd.read_parquet("obs/readings.parquet")
    readings["sensor"] = [name.format(at, at + 1) for at in pd.factorize(readings["sensor"])[0]]
    readings.to_csv("alone.csv", index=False)
    command(
        "forecasting.train", "dataset=buses", "dataset.path=alone.csv", "model.trees=5", "out=m"
    )
    assert set(load_bus_forecaster("m").sensors) == set(readings["sensor"])


def test_the_commands_train_without_a_day_and_forecast_the_next_slot(command, tmp_path):
    write_demo("obs", links=4)
    options = ("dataset.path=obs", "dataset.skip_days=[2024-03-03]", "model.trees=20", "out=m")
    assert "80% range" in command("forecasting.train", "dataset=buses", *options).out
    days = json.loads((tmp_path / "m/metrics.json").read_text())["dataset"]["training_days"]
    assert days == ["2024-03-01", "2024-03-05"]
    command("forecasting.predict", "model=m", "readings=obs", "at=2024-03-15 08:20", "out=f")
    low, middle, high = (
        pd.read_csv(f"f/forecast{end}.csv", index_col="time") for end in ("_low", "", "_high")
    )
    slot = pd.Timestamp("2024-03-15 10:00", tz=ZONE)
    known = load_bus_readings("obs").known_at(slot - pd.Timedelta(minutes=100))
    assert list(middle.index) == [slot.isoformat()]
    expected = load_bus_forecaster("m").slot_times(known, slot).minutes
    np.testing.assert_allclose(middle.iloc[0], expected, atol=1e-4)
    assert ((low < middle) & (middle < high)).all(axis=None)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("dataset.test_days=7", "leave none to train on"),
        ("dataset.skip_days=[2024-03-02]", "no reading on 2024-03-02"),
        ("dataset.path=nowhere", "lineshift observe"),
        ("model=mtgnn", "boosted"),
    ],
)
def test_a_wrong_option_is_named(command, option, message):
    write_demo("obs", links=2)
    arguments = ("dataset=buses", "dataset.path=obs", option)
    assert message in command("forecasting.train", *arguments, status=2).err


@pytest.mark.parametrize(
    ("column", "value"),
    [("travel_time", -1), ("travel_time", np.inf), ("buses", 0), ("time", None)],
)
def test_an_impossible_reading_is_refused(city, column, value):
    with pytest.raises(InputError, match=f"reading 1: {column} is"):
        load_bus_readings(city.frame[:3].assign(**{column: value}))


def test_readings_of_another_network_and_the_wrong_loader_are_refused(city):
    other = replace(load_bus_readings(city.frame), sensors=tuple(map(str, range(40))))
    with pytest.raises(InputError, match="none of the model's sensors"):
        city.model.slot_times(other, SLOT)
    with pytest.raises(InputError, match="load_bus_forecaster"):
        load_model(city.folder / "model")
    assert is_bus_model(city.folder / "model")
    assert not is_bus_model(ROOT / "tests/stored/format-1/model")


def test_a_stored_bus_model_forecasts_as_it_did_without_torch(tmp_path):
    arguments = [f"model={STORED}", f"readings={STORED / 'readings.csv'}", f"out={tmp_path}"]
    code = (
        "import sys; from forecasting import predict; "
        "sys.exit(predict.main(sys.argv[1:]) or 'torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, *arguments], check=True, cwd=ROOT)
    for name in ("forecast.csv", "forecast_low.csv", "forecast_high.csv"):
        ours, stored = (pd.read_csv(folder / name) for folder in (tmp_path, STORED))
        pd.testing.assert_frame_equal(ours, stored, atol=1e-3)


def test_the_median_is_of_earlier_days_of_the_same_kind_and_counts_buses():
    dates = np.arange("2024-03-07", "2024-03-13", dtype="datetime64[D]")  # Thursday to Tuesday
    minutes, buses = np.zeros((2, 6, 24, 1), np.float32)
    minutes[:, 5, 0], buses[:, 5, 0] = (2, 3, 7, 8, 4, 99), (1, 1, 9, 9, 3, 9)
    minutes[:, 12], buses[:, 12, 0] = 1, (90, 90, 50, 40, 90, 90)
    days = Days(dates, minutes, buses)
    assert recent_median(days, dates[-1], 5, Window(3, True, 0)) == [4]  # of 2, 3, 4, 4 and 4
    assert recent_median(days, dates[-1], 5, Window(3, False, 0)) == [7]
    assert recent_median(days, dates[-2], 5, Window(1, True, 0)) == [3]
    assert np.isnan(recent_median(days, dates[0], 5, Window(3, True, 0)))
    buses[-1, 12] = 40  # the Tuesday is a holiday
    assert recent_median(Days(dates, minutes, buses), dates[-1], 5, Window(1, True, 0, True)) == [8]


def test_a_model_that_does_not_beat_the_median_says_so(city, tmp_path, caplog):
    """Each link has a time for working days and one for weekends, and nothing else varies."""
    weekend = (city.frame.time - pd.Timedelta(hours=3)).dt.day_of_week >= 5
    steady = city.frame.assign(travel_time=np.where(weekend, 1.0, 2.0))
    steady.to_parquet(tmp_path / "readings.parquet")
    metrics = fit(tmp_path, validation_days=3).metrics
    assert metrics["baselines"]["median"]["slot"]["mae_seconds"] < 0.5
    assert "does not beat a median" in metrics["warnings"][0] and "does not beat" in caplog.text


def test_the_range_widens_on_a_link_that_has_been_unsettled(city):
    sensor, rows = city.model.sensors[0], city.frame.time >= "2024-03-21"
    swings = np.where(city.frame.time.dt.hour % 2, 2, 0.5)
    is_own = rows & (city.frame.sensor == sensor)
    rough = city.frame.assign(travel_time=city.frame.travel_time * np.where(is_own, swings, 1))
    calm, wide = (city.model.slot_times(load_bus_readings(f), SLOT) for f in (city.frame, rough))
    assert np.log(wide.high / wide.low)[0] > 1.3 * np.log(calm.high / calm.low)[0]


@pytest.mark.slow
def test_on_copenhagens_weekdays_the_model_beats_the_median_and_its_range_holds(data):
    dataset = DatasetSettings("buses", str(data / "copenhagen"), test_days=14)
    metrics = train_bus_model(dataset).metrics
    errors = {name: each["slot"]["mae_seconds"] for name, each in metrics["baselines"].items()}
    assert metrics["test"]["slot"]["mae_seconds"] < errors["median"] < errors["usual"]
    assert 0.75 < metrics["test"]["range_80"]["coverage"] < 0.85
