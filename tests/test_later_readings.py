"""What a model makes of later readings: when they are known, their clock and unit, their faults."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import sparse

from coupling import MeasuredTraffic, NoForecastError, load_decisions
from coupling.live import deciding
from coupling.studies import backtest
from coupling.traffic.sensors import read_pairing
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
from lineshift import InputError
from optimization import load_network
from tests.live_runs import work_here

TINY = ModelSettings(members=1, units=4, hops=1, history=3, batch_size=64, epochs=1)
BRIEF = TrainSettings(progress=False, precision="float32", max_steps_per_epoch=3)
PAIRS = pd.DataFrame({"from": [6, 8], "to": [8, 10], "sensor": ["a", "b"]})
SLOT, HOUR, ZONE = pd.Timestamp("2024-05-15 09:00"), pd.Timedelta(hours=1), "America/Chicago"


def speeds(step=60):
    times = pd.date_range("2024-05-06", "2024-05-16", freq=f"{step}min", inclusive="left")
    peak = 25 * np.exp(-((times.hour.to_numpy() - 8.0) ** 2) / 3)
    noise = np.random.default_rng(0).normal(size=(len(times), 2))
    return pd.DataFrame(55 - peak[:, None] + noise, times.rename("time"), ["a", "b"]).round(2)


def model_of(frame):
    dataset = Dataset(Readings.from_frame(frame), sparse.csr_array(np.ones((2, 2))))
    return train_model(dataset, TINY, BRIEF).forecaster


@cache
def traffic_of(step):
    forecaster = model_of(speeds(step))
    pairing = read_pairing(PAIRS, load_network(), forecaster)
    return MeasuredTraffic(forecaster, Readings.from_frame(speeds(step)), pairing)


def with_frame(traffic, frame):
    return replace(traffic, readings=Readings.from_frame(frame))


@pytest.fixture
def predict(command, tmp_path):
    """Runs the command on a frame, and adds the forecast to what it printed."""

    def run(frame, *options, model=None, status=0):
        (model or traffic_of(60).forecaster).save(tmp_path / "m")
        frame.to_csv("r.csv")
        arguments = ("model=m", "readings=r.csv", "out=f", *options)
        result = command("forecasting.predict", *arguments, status=status)
        result.forecast = None if status else pd.read_csv("f/forecast.csv", index_col=0)
        return result

    return run


@pytest.fixture
def live(command, tmp_path, monkeypatch):
    monkeypatch.setattr(deciding, "supervise", work_here)

    def run(frame, *options, model=None, status=0):
        (model or traffic_of(60).forecaster).save(tmp_path / "m")
        frame.to_csv("r.csv")
        PAIRS.to_csv("s.csv", index=False)
        files = ("traffic.model=m", "traffic.readings=r.csv", "traffic.sensors=s.csv", "out=live")
        now = "traffic.now=2024-05-15 08:02"
        return command("coupling.hourly", "traffic=live", *files, now, *options, status=status)

    return run


@settings(max_examples=20)
@given(
    step=st.sampled_from([15, 60]),
    hours=st.integers(-20, 10),
    factor=st.sampled_from([0.01, 0.3, 2, 50, np.nan]),
    seed=st.integers(0, 9),
)
def test_no_step_that_is_not_over_an_hour_before_changes_a_forecast(step, hours, factor, seed):
    traffic, frame, slot = traffic_of(step), speeds(step), SLOT + hours * HOUR
    not_over = frame.index + pd.Timedelta(minutes=step) > slot - HOUR
    chosen = np.random.default_rng(seed).random(frame.shape) < 1 - seed / 10
    changed = with_frame(traffic, frame.mask(not_over[:, None] & chosen, frame * factor))
    changed.check_scale(slot)
    np.testing.assert_array_equal(changed.forecast(slot), traffic.forecast(slot))


def test_an_hourly_row_is_an_outcome_first_and_an_input_once_its_hour_is_over():
    traffic, frame = traffic_of(60), speeds()
    frame.loc[SLOT] /= 4
    jammed = with_frame(traffic, frame)
    assert jammed.outcome(SLOT).sum() > traffic.outcome(SLOT).sum()
    assert jammed.forecast(SLOT + HOUR).sum() == traffic.forecast(SLOT + HOUR).sum()
    assert jammed.forecast(SLOT + 2 * HOUR).sum() > traffic.forecast(SLOT + 2 * HOUR).sum()
    assert traffic.slots()[0] == pd.Timestamp(traffic.forecaster.provenance.validation_end) + HOUR


def test_the_backtests_last_reading_is_one_that_had_ended():
    traffic = traffic_of(60)
    hour = next(hour for hour in backtest._hours(traffic, load_network()) if hour.slot == SLOT)
    np.testing.assert_array_equal(
        hour.forecasts["the last reading"], traffic.outcome(SLOT - 2 * HOUR)
    )


@pytest.mark.parametrize(
    ("step", "last", "too_old"), [(60, "07:00", "06:00"), (15, "07:30", "07:15")]
)
def test_a_readings_age_runs_from_the_end_of_its_step(step, last, too_old):
    traffic, frame = traffic_of(step), speeds(step)
    latest = with_frame(traffic, frame[: f"2024-05-15 {last}"]).latest(SLOT)
    assert f"{latest.time(len(latest) - 1):%H:%M}" == last
    with pytest.raises(NoForecastError, match="stale"):
        with_frame(traffic, frame[: f"2024-05-15 {too_old}"]).latest(SLOT)


def test_predict_at_uses_the_steps_that_had_ended(predict):
    expected = predict(speeds()[: SLOT - HOUR]).forecast
    assert list(expected.index) == [SLOT.isoformat(), (SLOT + HOUR).isoformat()]
    for at in ("09:00", "09:59"):
        assert predict(speeds(), f"at=2024-05-15 {at}").forecast.equals(expected)
    assert predict(speeds()[: SLOT - HOUR], f"at={SLOT}").forecast.equals(expected)
    assert "first step ends" in predict(speeds(), "at=2024-05-06 00:30", status=2).err
    assert "in UTC" in predict(speeds(), "at=2024-05-15T09:00Z", status=2).err


def test_utc_and_unix_times_need_the_zone_of_a_model_of_local_times(predict, live, caplog):
    local = speeds()[: SLOT - 2 * HOUR]
    expected, utc = predict(local).forecast, local.tz_localize(ZONE).tz_convert("UTC")
    for frame in (utc, utc.set_axis(utc.index.as_unit("s").astype("int64"))):
        assert "set the timezone option" in predict(frame, status=2).err
        np.testing.assert_array_equal(predict(frame, f"timezone={ZONE}").forecast, expected)
    np.testing.assert_array_equal(predict(local.tz_localize(ZONE)).forecast, expected)
    assert "set traffic.timezone" in live(utc, status=2).err
    traffic_of(60).forecaster.predict(Readings.from_frame(utc))
    assert "its times are in UTC" in caplog.text


def test_local_times_need_their_zone_for_a_model_of_utc_times(predict, live):
    utc = speeds().tz_localize(ZONE).tz_convert("UTC")
    model, local, utc = model_of(utc), speeds()[:-17], utc[:-17]
    assert "set the timezone option" in predict(local, model=model, status=2).err
    assert "set traffic.timezone" in live(local, model=model, status=2).err
    expected = predict(utc, model=model).forecast
    for frame in (local, utc):
        forecast = predict(frame, f"timezone={ZONE}", model=model).forecast
        np.testing.assert_array_equal(forecast, expected)


def long(frame, *headings):
    return frame.rename_axis(index=headings[0], columns=headings[1]).stack().rename(headings[2])


def model_of_file(folder, table, **options):
    table.to_csv(folder / "own.csv")
    (folder / "edges.csv").write_text("from,to\na,b\n")
    files = {"path": str(folder / "own.csv"), "graph": str(folder / "edges.csv")}
    return train_model(
        load_dataset(DatasetSettings("table", **files, **options)), TINY, BRIEF
    ).forecaster


def test_a_model_remembers_its_columns_and_unit_and_a_heading_comes_first(predict, tmp_path):
    seconds = 100_000 / speeds()
    own = long(seconds, "wann", "wo", "dauer")
    names = {"time_column": "wann", "sensor_column": "wo", "value_column": "dauer"}
    model = model_of_file(tmp_path, own, **names, unit="seconds")
    expected = predict(own, model=model).forecast
    np.testing.assert_allclose(expected.iloc[0], seconds.iloc[-1], rtol=0.2)
    for table, options in (
        (seconds, ()),
        (long(seconds / 60, "time", "sensor", "travel_time (min)"), ()),
        (long(seconds / 60, "t", "k", "v"), ("sensor_column=k", "value_column=v", "unit=minutes")),
    ):
        forecast = predict(table, *options, model=model).forecast
        np.testing.assert_allclose(forecast, expected, rtol=1e-4)
    other = long(speeds(), "time", "sensor", "speed")
    assert "holds a speed" in predict(other, model=model, status=2).err


def test_speeds_in_another_stated_unit_are_converted(predict, live, tmp_path):
    model = model_of_file(tmp_path, long(speeds(), "time", "sensor", "speed (mph)"))
    kmh = speeds() * 1.609344
    forecast = predict(long(kmh, "time", "sensor", "speed_kmh"), model=model).forecast
    np.testing.assert_allclose(forecast, predict(speeds(), model=model).forecast, rtol=1e-4)
    assert "with traffic.unit" in live(kmh, model=model, status=2).err
    options = ("traffic.sensor_column=k", "traffic.value_column=v", "traffic.unit=km/h")
    live(long(kmh, "t", "k", "v"), *options, "trigger.tolerance=0.9", model=model)


def test_a_model_that_took_seconds_for_minutes_still_reads_its_own_file(tmp_path):
    seconds = 6000 / speeds()
    model = model_of_file(tmp_path, seconds, quantity="travel_time")
    long(seconds, "time", "sensor", "travel_time (s)").to_csv(tmp_path / "headed.csv")
    headed, plain = (model.read(tmp_path / name).values for name in ("headed.csv", "own.csv"))
    np.testing.assert_allclose(headed, plain, rtol=1e-5)


@pytest.mark.parametrize(("value", "cause"), [(0, "silent"), (np.nan, "silent"), (47.5, "stuck")])
def test_a_dead_feed_is_refused_and_fails_live(predict, live, caplog, value, cause):
    frame = speeds()[: SLOT - 2 * HOUR].copy()
    frame.iloc[-8:] = value
    assert "dead" in (err := predict(frame, status=2).err) and "since 2024-05-15 00:00" in err
    live(frame, status=3)
    assert cause in load_decisions("live")[0].reason
    traffic = with_frame(traffic_of(60), frame)
    assert traffic.outcome(SLOT - 2 * HOUR) is None
    traffic.forecaster.predict(traffic.readings)
    assert "no more than the usual speeds" in caplog.text


def test_one_stuck_sensor_is_named_unless_it_is_always_that_steady(predict):
    frame = speeds()[: SLOT - 4 * HOUR].copy()
    assert predict(frame).err == ""
    frame.loc[frame.index.hour < 6, "b"] = 60
    assert "stuck on one value, which counts as missing: b" in predict(frame).err
    assert "stuck" not in predict(frame, model=model_of(frame)).err


def test_a_reading_far_above_its_sensors_normal_is_missing(predict):
    wild, blank = speeds(), speeds()
    wild.iloc[[30, -1], 0], blank.iloc[[30, -1], 0] = 190, np.nan
    run = predict(wild)
    assert run.forecast.equals(predict(blank).forecast) and "2 readings are over" in run.err
    outcomes = (with_frame(traffic_of(60), f).outcome(wild.index[-1]) for f in (wild, blank))
    np.testing.assert_array_equal(*outcomes)
    np.testing.assert_equal(vars(model_of(wild).normals), vars(model_of(blank).normals))


def test_a_model_without_the_newer_fields_opens_and_is_saved_again(tmp_path):
    traffic_of(60).forecaster.save(tmp_path)
    arrays = dict(np.load(tmp_path / "model.npz"))
    header = json.loads(arrays["header"].tobytes())
    header["provenance"] = dict(list(header["provenance"].items())[:8])
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    del arrays["normals/steady"]
    np.savez(tmp_path / "model.npz", **arrays)
    load_model(tmp_path).save(tmp_path)
    speeds().tz_localize("UTC").to_csv(tmp_path / "utc.csv")
    with pytest.raises(InputError, match="timezone"):
        load_model(tmp_path).read(tmp_path / "utc.csv")
