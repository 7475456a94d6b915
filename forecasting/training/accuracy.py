"""A model's errors beside those of two baselines, on the same windows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from forecasting.forecasts.forecaster import Forecaster
from forecasting.forecasts.ranges import fit_bounds, speed_range
from forecasting.forecasts.residuals import Residuals
from forecasting.model.windows import Windows
from forecasting.readings.series import Readings


class Errors:
    """Sums and counts per horizon, so that the figures do not depend on the batches."""

    def __init__(self, horizon: int) -> None:
        self.counts, self.absolute, self.square, self.relative = np.zeros((4, horizon))

    def add(self, predicted: np.ndarray, truth: np.ndarray) -> None:
        """Both are indexed [step, sensor, window]; the truth is NaN where missing."""
        error = np.abs(predicted.astype(np.float64) - truth)
        known = ~np.isnan(truth)
        self.counts += known.sum(axis=(1, 2))
        error = np.where(known, error, 0)
        self.absolute += error.sum(axis=(1, 2))
        self.square += (error**2).sum(axis=(1, 2))
        self.relative += np.where(known, error / truth, 0).sum(axis=(1, 2))

    def by_minutes(self, step_minutes: int) -> dict[str, dict[str, float]]:
        """MAE, RMSE and MAPE (in per cent) by minutes ahead, for the steps that have readings."""
        return {
            str((step + 1) * step_minutes): {
                "mae": float(self.absolute[step] / count),
                "rmse": float(self.square[step] / count) ** 0.5,
                "mape": float(100 * self.relative[step] / count),
            }
            for step, count in enumerate(self.counts)
            if count
        }


def calibrated(forecaster: Forecaster, windows: Windows, origins: np.ndarray) -> Forecaster:
    """The model with the bounds of an 80% range, from its errors on these windows."""
    sensors = np.arange(len(forecaster.sensors))
    outcomes = (
        (predicted, windows.truth(batch, sensors))
        for batch, predicted in forecaster.forecasts(windows.readings, origins)
    )
    return replace(forecaster, bounds=fit_bounds(outcomes, forecaster.normals.fallback))


def measure(
    forecaster: Forecaster,
    readings: Readings,
    origins: np.ndarray,
    progress: bool = False,
    stop: Callable[[], bool] = bool,
) -> tuple[dict[str, Any], Residuals]:
    """metrics.json's `test`, `baselines` and `range_80` for these windows, and their residuals.

    Once `stop()` is true, the windows that are not yet scored are left out.
    """
    windows = Windows(readings, forecaster.normals, forecaster.model)
    sensors = np.arange(len(readings.sensors))
    horizon, hour = windows.horizon, 60 // readings.step_minutes
    model, persistence, average = Errors(horizon), Errors(horizon), Errors(horizon)
    eta, held = [], np.zeros(horizon)
    with tqdm(
        total=len(origins),
        desc="Scoring",
        unit="window",
        disable=None if progress else True,
        leave=False,
    ) as bar:
        for batch, predicted in forecaster.forecasts(readings, origins):
            truth = windows.truth(batch, sensors)
            model.add(predicted, truth)
            if forecaster.bounds is not None:
                low, high = speed_range(forecaster.bounds, predicted, forecaster.normals.fallback)
                held += ((low <= truth) & (truth <= high)).sum(axis=(1, 2))
            persistence.add(
                windows.unscale(windows.inputs(batch, sensors).past[-1:, ..., 0]), truth
            )
            times = readings.times((batch + np.arange(1, horizon + 1)[:, None]).ravel())
            usual = forecaster.normals.time_of_day_average(times).reshape(horizon, len(batch), -1)
            average.add(usual.transpose(0, 2, 1), truth)
            eta.append(np.log(truth[hour - 1] / predicted[hour - 1]).T.astype(np.float32))
            bar.update(len(batch))
            if stop():
                break
    origins = origins[: sum(map(len, eta))]
    step = readings.step_minutes
    baselines = {
        "persistence": persistence.by_minutes(step),
        "historical_average": average.by_minutes(step),
    }
    stamps = tuple(time.isoformat() for time in readings.times(origins + hour))
    residuals = Residuals(np.concatenate(eta), stamps, readings.sensors, forecaster.provenance.note)
    metrics: dict[str, Any] = {"test": model.by_minutes(step), "baselines": baselines}
    if forecaster.bounds is not None and (counts := model.counts).any():
        by_minutes = {
            str((ahead + 1) * step): float(held[ahead] / counts[ahead])
            for ahead in np.flatnonzero(counts)
        }
        coverage = float(held.sum() / counts.sum())
        metrics["range_80"] = {"coverage": coverage, "coverage_by_minutes": by_minutes}
    return metrics, residuals


def shortcomings(metrics: dict[str, Any]) -> list[str]:
    """What to warn of in the figures that `measure` gave: a model worse than persistence."""
    model, persistence = metrics["test"], metrics["baselines"]["persistence"]
    for span, minutes in (("60 minutes ahead", {"60"} & {*model}), ("over its horizon", {*model})):
        ours, theirs = (sum(each[m]["mae"] for m in minutes) for each in (model, persistence))
        if ours > theirs:
            return [
                f"the model is worse than persistence, which repeats the last reading: {span}, "
                f"its test MAE is {ours / len(minutes):.3g} against {theirs / len(minutes):.3g}. "
                "Train it for longer (train.max_minutes, train.max_epochs), or on more readings"
            ]
    return []
