"""Draws of a model's errors, against the errors that real models made."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from forecasting import (
    DatasetSettings,
    ErrorField,
    Residuals,
    load_bus_forecaster,
    load_dataset,
)
from forecasting.buses.days import Days
from forecasting.buses.ranges import Outcome, Ranges
from forecasting.forecasts.error_field import Correlation
from tests.conftest import ROOT


def correlations(days, graph):
    """Of errors as [day, hour, sensor], by rank: between neighbours, and with the next hour."""
    ranks = pd.Series(days.ravel()).rank().to_numpy().reshape(days.shape)
    one, other = sparse.triu((graph + graph.T) > 0, 1).nonzero()
    pairs = (ranks[..., one], ranks[..., other]), (ranks[:, 1:], ranks[:, :-1])
    return [pd.Series(a.ravel()).corr(pd.Series(b.ravel())) for a, b in pairs]


def drawn(field, count):
    rng = np.random.default_rng(0)
    return np.array([field.draw(rng) for _ in range(count)])


def test_a_sensor_models_draws_go_together_as_its_real_residuals_do(data):
    """The model is the time of day's mean on the other days of the METR-LA week."""
    week = load_dataset(DatasetSettings("metrla", str(data / "metr-la-week")))
    logs = np.log(week.readings.values).reshape(7, 288, -1)
    eta = (logs - np.nanmean(logs, axis=0)).reshape(7 * 288, -1)
    times = tuple(time.isoformat() for time in week.readings.times(np.arange(len(eta))))
    field = ErrorField.of_residuals(Residuals(eta, times, week.readings.sensors), week.graph, 6)
    real, days = -np.nanmean(eta.reshape(28, 6, 12, -1), axis=2), drawn(field, 100)
    assert min(correlations(real, week.graph)) > 0.25
    assert correlations(days, week.graph) == pytest.approx(correlations(real, week.graph), abs=0.07)
    assert days.std() == pytest.approx(np.nanstd(real), rel=0.15)


def test_a_bus_models_draws_go_together_as_its_validation_errors_did():
    """Simulated errors on one long route, with a third of the link-hours unseen."""
    rng, links = np.random.default_rng(1), 300
    graph = sparse.csr_array(sparse.eye_array(links) + sparse.eye_array(links, k=1))
    noise = rng.normal(0, 0.05, (6, 15, links + 3))
    blurred = sum(noise[:, h : h + 14, at : at + links] for h in (0, 1) for at in range(4))
    real = blurred + rng.normal(0, 0.15, blurred.shape)
    real[rng.random(real.shape) < 1 / 3] = np.nan
    outcomes = []
    for day, hour in np.ndindex(6, 14):
        seen = np.flatnonzero(np.isfinite(real[day, hour]))
        ones = np.ones(len(seen))
        outcomes.append(Outcome(hour, seen, ones, np.exp(real[day, hour, seen]), ones, day))
    minutes = rng.lognormal(0, 0.2, (3, 24, links))
    training = Days(np.arange(3).astype("datetime64[D]"), minutes, np.ones_like(minutes))
    days = drawn(Ranges.fit(training, outcomes, graph).errors([4, 5, 6, 7], graph), 100)
    assert min(correlations(real, graph)) > 0.2
    assert correlations(days, graph) == pytest.approx(correlations(real, graph), abs=0.04)


def test_a_released_bus_model_gets_the_default_correlation_and_its_field_can_be_stored():
    [path] = (ROOT / "tests/stored/format-1-bus-model").rglob("model.npz")
    field = load_bus_forecaster(path).error_field(pd.date_range("2024-03-01", periods=3, freq="h"))
    assert field.correlation == Correlation()
    assert np.array_equal(drawn(field, 2), drawn(ErrorField.from_arrays(field.to_arrays()), 2))
