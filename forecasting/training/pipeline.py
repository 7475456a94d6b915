"""From a dataset to a trained model, its metrics and its residuals."""

import hashlib
import math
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
    """What `train_model` returns: a model, and how well it did on the test part.

    Attributes:
        forecaster: The model, at the epoch with the best validation error.
        metrics: The content of metrics.json. `test`, and each of the `baselines`, maps minutes
            ahead to `mae` and `rmse` in the readings' unit and `mape` in per cent.
        residuals: The errors of the test part's 60-minute forecasts.

    Example:
        >>> from forecasting import DatasetSettings, load_dataset
        >>> dataset = load_dataset(DatasetSettings(sensors=3, days=1))
        >>> brief = TrainSettings(max_epochs=1, max_steps_per_epoch=2, progress=False)
        >>> sorted(train_model(dataset, train=brief).metrics["test"]["60"])
        ['mae', 'mape', 'rmse']
    """

    forecaster: Forecaster
    metrics: dict[str, Any]
    residuals: Residuals

    def summary(self) -> str:
        """A few lines for a terminal: the run, and its test errors beside the baselines'."""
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
        """Write model.npz, residuals.npz and metrics.json in the folder, once all are complete."""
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

    When several processes train, all but the first exit once the fitting is done.

    Args:
        dataset: The readings and their graph.
        model: The network and its recipe; by default, three small DCRNNs.
        train: The time budget, the split and the hardware.
        seed: Decides the first weights and the order of the batches; from 0 to 2**32 - 1.
        out: A folder for a checkpoint to resume from, and for the result. None writes nothing.

    Returns:
        The model, its metrics and its residuals.

    Raises:
        InputError: A part of the readings is too short or all missing, the settings do not fit
            the readings or the hardware, or `out` is unwritable or holds another run's checkpoint.

    Example:
        >>> from forecasting import DatasetSettings, load_dataset
        >>> dataset = load_dataset(DatasetSettings(sensors=3, days=1))
        >>> brief = TrainSettings(max_epochs=1, max_steps_per_epoch=2, progress=False)
        >>> trained = train_model(dataset, ModelSettings(members=1, units=4), brief)
        >>> trained.forecaster.predict(dataset.readings).shape
        (12, 3)
    """
    model, train, readings = model or ModelSettings(), train or TrainSettings(), dataset.readings
    require(0 <= seed < 2**32, "seed must be from 0 to 4294967295")
    require(
        model.horizon_minutes % readings.step_minutes == 0,
        "model.horizon_minutes must be a multiple of the readings' step, "
        f"{readings.step_minutes} minutes",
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
        math.ceil(len(held_out) / model.batch_size),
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
