import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from forecasting import (
    ModelSettings,
    Residuals,
    TrainSettings,
    load_model,
    load_residuals,
    train_model,
)
from forecasting.model.normals import Normals
from forecasting.model.windows import Windows
from lineshift import InputError

TINY = ModelSettings(members=1, units=4, hops=1, history=2, batch_size=256, epochs=1)


def test_the_model_beats_both_baselines_and_says_that_its_data_is_simulated(trained):
    metrics = json.loads((trained.model / "metrics.json").read_text())
    assert metrics["format"] == 1 and "simulated" in metrics["dataset"]["note"]
    assert list(metrics["test"]) == [str(minutes) for minutes in range(5, 65, 5)]
    for baseline in ("persistence", "historical_average"):
        assert metrics["test"]["60"]["mae"] < metrics["baselines"][baseline]["60"]["mae"]


def test_baselines_and_residuals_match_plain_pandas(trained):
    frame = trained.dataset.readings.to_frame()
    metrics = trained.result.metrics
    residuals = load_residuals(trained.model)
    truth = frame.loc[pd.to_datetime(list(residuals.times))]
    assert truth.index[0] == frame.index[1152 + 2 + 12] and truth.index[-1] == frame.index[-1]
    training = frame.iloc[:1008]
    average = training.groupby(training.index.time).mean().loc[truth.index.time].to_numpy()
    for name, predicted in (
        ("historical_average", average),
        ("persistence", frame.ffill().shift(12).loc[truth.index]),
    ):
        errors = (truth - predicted).to_numpy()
        expected = (
            np.nanmean(np.abs(errors)),
            np.nanmean(errors**2) ** 0.5,
            100 * np.nanmean(np.abs(errors) / truth),
        )
        assert tuple(metrics["baselines"][name]["60"].values()) == pytest.approx(expected, rel=1e-3)
    assert np.array_equal(np.isnan(residuals.eta), truth.isna()) and truth.isna().any(axis=None)
    forecast = load_model(trained.model).predict(
        trained.dataset.readings, truth.index[7] - pd.Timedelta(hours=1)
    )
    np.testing.assert_allclose(
        residuals.eta[7], np.log(truth.iloc[7] / forecast.iloc[-1]), atol=1e-5
    )
    assert metrics["test"]["60"]["mae"] == pytest.approx(
        np.nanmean(np.abs(truth - truth / np.exp(residuals.eta))), rel=1e-4
    )


def test_nothing_is_fitted_on_the_test_part(trained):
    readings = trained.dataset.readings
    values = readings.values.copy()
    values[1152:] *= 0.5
    one, other = (
        train_model(replace(trained.dataset, readings=each), TINY, TrainSettings(progress=False))
        for each in (readings, replace(readings, values=values))
    )
    np.testing.assert_equal(one.forecaster.weights, other.forecaster.weights)
    np.testing.assert_equal(vars(one.forecaster.normals), vars(other.forecaster.normals))
    np.testing.assert_allclose(
        one.forecaster.normals.nominal, np.nanmedian(readings.values[:1008], axis=0)
    )
    assert one.metrics["test"] != other.metrics["test"]


def test_no_window_crosses_a_split_or_sees_its_own_target(trained):
    readings, sensors = trained.dataset.readings, np.arange(21)
    windows = Windows(readings, Normals.fit(readings, 1008), ModelSettings())
    for part in trained.dataset.parts((0.7, 0.1, 0.2)):
        origins = windows.origins(part)
        assert (origins[0] - windows.model.history + 1, origins[-1] + 24) == (part[0], part[-1])
    values = readings.values.copy()
    values[501:525] *= 0.3
    jammed = replace(readings, values=values)
    refitted = Windows(
        jammed,
        replace(
            Normals.fit(jammed, 1008), mean=windows.normals.mean, spread=windows.normals.spread
        ),
        ModelSettings(),
    )
    for ours, theirs in zip(
        *(each.inputs(np.array([500]), sensors, 1008) for each in (windows, refitted)), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_predict_matches_sensors_by_id(trained, command, tmp_path):
    frame = pd.read_csv(trained.readings, index_col=0)
    frame.iloc[-20:, ::-1].assign(other=50).to_csv("shuffled.csv")
    command("forecasting.predict", f"model={trained.model}", "readings=shuffled.csv", "out=f")
    forecast = pd.read_csv(tmp_path / "f" / "forecast.csv", index_col=0, parse_dates=True)
    expected = trained.result.forecaster.predict(trained.dataset.readings)
    assert list(forecast.index) == list(pd.date_range("2024-01-06", periods=12, freq="5min"))
    np.testing.assert_allclose(forecast, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda frame: frame * 1.609, "another unit"),
        (lambda frame: frame / 1.609, "another unit"),
        (lambda frame: frame.iloc[::3], "15 minutes apart"),
        (lambda frame: frame.add_prefix("x"), "none of the model's sensors"),
    ],
)
def test_readings_that_do_not_fit_the_model_are_refused(trained, command, change, cause):
    change(pd.read_csv(trained.readings, index_col=0)).to_csv("odd.csv")
    assert (
        cause
        in command(
            "forecasting.predict", f"model={trained.model}", "readings=odd.csv", status=2
        ).err
    )


def test_forecasts_are_floored(trained):
    forecaster = trained.result.forecaster
    sunk = replace(
        forecaster,
        weights=forecaster.weights | {"members.0.output.bias": np.array([-1e3], np.float32)},
    )
    np.testing.assert_allclose(
        sunk.predict(trained.dataset.readings).iloc[-1], 0.02 * forecaster.normals.nominal
    )


def test_a_moments_draws_keep_errors_together_and_independent_draws_do_not():
    rng = np.random.default_rng(0)
    eta = rng.normal(size=(300, 1)) + 0.1 * rng.normal(size=(300, 8))
    eta[::7, 3] = np.nan
    residuals = Residuals(eta, tuple(map(str, range(300))))
    for correlated, expected in ((True, 1), (False, 0)):
        draws = np.array([residuals.draw(12, rng, correlated) for _ in range(500)])
        assert np.isin(draws, residuals.pool).all()
        assert np.corrcoef(draws[:, 0], draws[:, 5])[0, 1] == pytest.approx(expected, abs=0.12)
    with pytest.raises(InputError, match="no moments"):
        load_residuals().draw(3, rng, correlated=True)


def test_a_compact_pool_keeps_the_distribution(trained):
    full = trained.result.residuals
    assert (full.compact().pool.mean(), full.compact().pool.std()) == pytest.approx(
        (full.pool.mean(), full.pool.std()), rel=0.03
    )
