"""From a dataset to a trained model, its metrics and its residuals."""

import hashlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from forecasting.forecasts.forecaster import FLOOR, Forecaster, Provenance
from forecasting.forecasts.residuals import Residuals
from forecasting.model.normals import Normals
from forecasting.model.settings import ModelSettings, TrainSettings
from forecasting.model.windows import Windows
from forecasting.readings.dataset import Dataset
from forecasting.training.accuracy import measure
from forecasting.training.batches import Batches
from lineshift.errors import require
from lineshift.storage import check_writable, publish, write_json


@dataclass(frozen=True, eq=False)
class Trained:
    forecaster: Forecaster
    metrics: dict[str, Any]
    residuals: Residuals

    def summary(self) -> str:
        about, training = self.metrics["dataset"], self.metrics["training"]
        rows = {self.forecaster.model.name: self.metrics["test"], **self.metrics["baselines"]}
        shown = [
            minutes
            for minutes in ("15", "30", "60", "90", "120")
            if minutes in self.metrics["test"]
        ]
        lines = [
            f"{about['name']}: {about['sensors']} sensors, {about['steps']} steps. {about['note']}",
            f"Trained for {training['epochs']} epochs in {training['minutes']:.1f} minutes "
            f"(stopped by: {training['stopped']}).",
            f"{'Test MAE / RMSE':<20}" + "".join(f"{minutes + ' min':>16}" for minutes in shown),
        ]
        for name, figures in rows.items():
            cells = (
                f"{figures[minutes]['mae']:.2f} / {figures[minutes]['rmse']:.2f}"
                for minutes in shown
            )
            lines.append(f"{name:<20}" + "".join(f"{cell:>16}" for cell in cells))
        return "\n".join(lines)

    def save(self, folder: str | Path) -> None:
        with publish(folder) as scratch:
            self.forecaster.save(scratch)
            self.residuals.save(scratch / "residuals.npz")
            write_json(scratch / "metrics.json", self.metrics)


def train_model(
    dataset: Dataset,
    model: ModelSettings | None = None,
    train: TrainSettings | None = None,
    seed: int = 0,
    out: str | Path | None = None,
) -> Trained:
    """Train, keep the epoch with the best validation error, and score it on the test part.

    With `out`, the run keeps a checkpoint there to resume from, and saves its result there. When several processes
    train, all but the first exit once the fitting is done.
    """
    model, train, readings = model or ModelSettings(), train or TrainSettings(), dataset.readings
    require(0 <= seed < 2**32, "seed must be from 0 to 4294967295")
    require(
        model.horizon_minutes % readings.step_minutes == 0,
        f"model.horizon_minutes must be a multiple of the readings' step, {readings.step_minutes} minutes",
    )
    if out is not None:
        check_writable(out)
    training, validation, test = parts = dataset.parts(train.split)
    needed = model.history + model.horizon_minutes // readings.step_minutes
    for name, part in zip(("training", "validation", "test"), parts, strict=True):
        require(
            len(part) >= needed,
            f"{readings.source}: the {name} part has {len(part)} steps; a window needs {needed}",
        )
        known = (np.isfinite(readings.values[step]).any() for step in part[model.history :])
        require(any(known), f"{readings.source}: every reading of the {name} part is missing")
    normals = Normals.fit(readings, training.stop)
    windows = Windows(readings, normals, model)

    import torch

    from forecasting.networks import build_network
    from forecasting.training.fitting import fit
    from forecasting.training.learner import Learner

    torch.manual_seed(seed)
    shape = (dataset.graph, train.batch_sensors, train.max_steps_per_epoch, seed)
    run = repr(
        (
            model,
            train.split,
            seed,
            readings.sensors,
            len(readings),
            normals.mean,
            dataset.graph.sum(),
        )
    )
    learner = Learner(
        build_network(model, len(readings.sensors), windows.horizon),
        dataset.graph,
        Batches(windows, windows.origins(training), *shape, training_steps=training.stop),
        60 * train.max_minutes,
        hashlib.sha256(run.encode()).hexdigest(),
    )
    checkpoint = None if out is None else Path(out) / "last.ckpt"
    held_out = windows.origins(validation, train.validation_windows)
    checks = Batches(
        windows,
        held_out,
        dataset.graph,
        train.batch_sensors,
        -(-len(held_out) // model.batch_size),
        seed,
    )
    report = fit(learner, checks, train, checkpoint)
    if report is None:
        raise SystemExit(0)
    weights = {name: value.numpy() for name, value in learner.best.items()}
    forecaster = Forecaster(
        model, weights, dataset.graph, normals, readings.sensors, _provenance(dataset, parts)
    )
    origins = windows.origins(test, train.test_windows)
    metrics, residuals = measure(forecaster, readings, origins, train.progress)
    about = {
        "name": dataset.name,
        "note": dataset.note,
        "sensors": len(readings.sensors),
        "steps": len(readings),
    }
    metrics |= {"dataset": about, "model": asdict(model), "training": report | {"seed": seed}}
    metrics |= {"test_windows": len(origins), "speed_floor_share_of_nominal": FLOOR}
    trained = Trained(forecaster, metrics, residuals)
    if out is not None and checkpoint is not None:
        trained.save(out)
        checkpoint.unlink(missing_ok=True)
    return trained


def _provenance(dataset: Dataset, parts: tuple[range, range, range]) -> Provenance:
    readings = dataset.readings
    zone = str(readings.start.tz) if readings.start.tz else None
    starts = (readings.time(part.start).isoformat() for part in parts)
    return Provenance(
        dataset.name, dataset.note, dataset.quantity, readings.step_minutes, zone, *starts
    )
