"""From a dataset to a trained model, its metrics and its residuals."""

import logging
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from forecasting.forecasts.forecaster import FLOOR, Forecaster
from forecasting.forecasts.functions import TREE_SHARE
from forecasting.forecasts.provenance import Provenance
from forecasting.model.faults import training_ceilings, without_too_fast
from forecasting.model.normals import Normals
from forecasting.model.settings import (
    NOTICE_MINUTES,
    WHOLE_SLOT_MINUTES,
    ModelSettings,
    TrainSettings,
)
from forecasting.model.windows import Windows
from forecasting.readings.dataset import Dataset
from forecasting.readings.options import Columns
from forecasting.readings.series import Readings
from forecasting.training.accuracy import calibrated, measure, shortcomings
from forecasting.training.boosting import blended, fit_boosted
from forecasting.training.interruption import INTERRUPTION, Interruption, held_signals
from forecasting.training.trained import Trained
from lineshift.errors import InputError, require
from lineshift.files.storage import check_writable, read_json

log = logging.getLogger(__name__)

_HURRIED_SENSOR_WINDOWS = 50_000  # scored after a signal: seconds, within a scheduler's grace
_CALIBRATION_SENSOR_WINDOWS = 40_000


def train_model(
    dataset: Dataset,
    model: ModelSettings | None = None,
    train: TrainSettings | None = None,
    seed: int = 0,
    out: str | Path | None = None,
) -> Trained:
    """Train, keep the epoch with the best validation error, and score it on the test part.

    When several processes train, all but the first exit once the fitting is done.
    Ctrl-C and SIGTERM take effect once the best model so far is scored and saved in `out`.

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
        >>> dataset = load_dataset(DatasetSettings(sensors=3, days=2))
        >>> brief = TrainSettings(max_epochs=1, max_steps_per_epoch=2, progress=False)
        >>> trained = train_model(dataset, ModelSettings(members=1, units=4), brief)
        >>> trained.forecaster.predict(dataset.readings).shape
        (24, 3)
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
    model = _within_reach(model, readings, parts)
    _check_parts(model, readings, parts)
    readings, normals = _screened(readings, training.stop)
    windows = Windows(readings, normals, model)
    network = None
    if model.name != "boosted":
        from forecasting.training.networks import NetworkFit

        network = NetworkFit(windows, dataset.graph, parts[:2], train, seed)
    checkpoint = None if out is None or network is None else Path(out) / "last.ckpt"
    with held_signals() as interruption:
        if network is None:
            weights, report = fit_boosted(
                windows, dataset.graph, parts[:2], train, seed, interruption
            )
        else:
            weights, report = network.run(checkpoint, interruption)
        about, device = _provenance(dataset, parts), "cpu" if train.accelerator == "cpu" else None
        forecaster = Forecaster(
            model, weights, dataset.graph, normals, readings.sensors, about, device
        )
        most = _CALIBRATION_SENSOR_WINDOWS // len(readings.sensors)
        held_out = windows.origins(validation, min(max(most, 1), train.validation_windows))
        if model.name == "blend":
            forecaster, report = _blend(
                forecaster, report, windows, parts[:2], held_out, train, seed, interruption
            )
        forecaster = calibrated(forecaster, windows, held_out)
        trained = _scored(forecaster, windows, test, train, report | {"seed": seed}, interruption)
        if out is not None and report["stopped"] == INTERRUPTION:
            _save_interrupted(trained, Path(out))
        elif out is not None:
            trained.save(out)
            if checkpoint is not None:
                checkpoint.unlink(missing_ok=True)
    return trained


def _within_reach(
    model: ModelSettings, readings: Readings, parts: tuple[range, ...]
) -> ModelSettings:
    """The model with an hour's horizon, if a part is too short for the default one alone."""
    room = (min(map(len, parts)) - model.history) * readings.step_minutes
    if (
        model.horizon_minutes != WHOLE_SLOT_MINUTES
        or not NOTICE_MINUTES <= room < WHOLE_SLOT_MINUTES
    ):
        return model
    log.warning(
        "%s: there are too few readings to forecast a whole slot, so the horizon is %d minutes",
        readings.source,
        NOTICE_MINUTES,
    )
    return replace(model, horizon_minutes=NOTICE_MINUTES)


def _check_parts(model: ModelSettings, readings: Readings, parts: tuple[range, ...]) -> None:
    """Refuse a part that is too short for one window, or that has no reading."""
    needed = model.history + model.horizon_minutes // readings.step_minutes
    for name, part in zip(("training", "validation", "test"), parts, strict=True):
        require(
            len(part) >= needed,
            f"{readings.source}: the {name} part has {len(part)} steps; a window needs {needed}",
        )
        known = (np.isfinite(readings.values[step]).any() for step in part[model.history :])
        require(any(known), f"{readings.source}: every reading of the {name} part is missing")


def _screened(readings: Readings, steps: int) -> tuple[Readings, Normals]:
    """The readings without impossible ones, and what is normal in their first `steps` steps."""
    normals = Normals.fit(readings, steps)
    possible = without_too_fast(readings, training_ceilings(readings, steps, normals.nominal))
    return possible, normals if possible is readings else Normals.fit(possible, steps)


def _blend(
    network: Forecaster,
    report: dict[str, Any],
    windows: Windows,
    parts: tuple[range, range],
    held_out: np.ndarray,
    train: TrainSettings,
    seed: int,
    interruption: Interruption,
) -> tuple[Forecaster, dict[str, Any]]:
    """Fit trees, and mix them into the network. The report then covers both fits."""
    if interruption.received is not None:
        return network, report | {"stopped": INTERRUPTION}
    # The trees have what the network left of the time, and a fifth of it at least.
    left = max(train.max_minutes - report["minutes"], train.max_minutes / 5)
    rest = replace(train, max_minutes=left)
    trees, fit = fit_boosted(windows, network.graph, parts, rest, seed, interruption)
    forecaster = blended(network, trees, windows, held_out)
    return forecaster, report | {
        "trees": fit | {"share": float(forecaster.weights[TREE_SHARE])},
        "minutes": report["minutes"] + fit["minutes"],
        "stopped": report["stopped"] if interruption.received is None else INTERRUPTION,
    }


def _scored(
    forecaster: Forecaster,
    windows: Windows,
    test: range,
    train: TrainSettings,
    report: dict[str, Any],
    interruption: Interruption,
) -> Trained:
    """Score the test part: a sample of it after a signal, or as much as is done when one comes."""
    readings, about = windows.readings, forecaster.provenance
    wanted = origins = windows.origins(test, train.test_windows)
    hurried = interruption.received is not None
    if hurried:
        most = max(_HURRIED_SENSOR_WINDOWS // len(readings.sensors), 1)
        origins = windows.origins(test, min(most, len(wanted)))
    metrics, residuals = measure(
        forecaster,
        readings,
        origins,
        train.progress,
        stop=lambda: not hurried and interruption.received is not None,
    )
    scored, warnings = len(residuals.eta), shortcomings(metrics)
    if scored < len(wanted):
        warnings.append(f"the run was interrupted, so {scored} of {len(wanted)} windows are scored")
    for warning in warnings:
        log.warning("%s", warning)
    metrics |= {
        "dataset": {
            "name": about.dataset,
            "note": about.note,
            "sensors": len(readings.sensors),
            "steps": len(readings),
        },
        "model": asdict(forecaster.model),
        "training": report,
        "test_windows": scored,
        "speed_floor_share_of_nominal": FLOOR,
        "warnings": warnings,
    }
    return Trained(forecaster, metrics, residuals)


def interrupted_folder(out: Path) -> Path:
    """Where an interrupted run saves: `out`, or inside it if it holds a finished model."""
    try:
        unfinished = read_json(out / "metrics.json")["training"]["stopped"] == INTERRUPTION
    except (InputError, KeyError, TypeError):
        unfinished = False
    return out if unfinished or not (out / "model.npz").exists() else out / "interrupted"


def _save_interrupted(trained: Trained, out: Path) -> None:
    folder = interrupted_folder(out)
    trained.save(folder)
    log.warning(
        "training was interrupted. The best model so far is in %s, and the same command "
        "goes on from the last whole epoch",
        folder,
    )


def _provenance(dataset: Dataset, parts: tuple[range, range, range]) -> Provenance:
    """What the model must remember of its readings, to take later ones alike."""
    readings, columns = dataset.readings, dataset.columns or Columns()
    zone = str(readings.start.tz) if readings.start.tz else None
    start, training_end, validation_end = (readings.time(part.start).isoformat() for part in parts)
    return Provenance(
        dataset.name,
        dataset.note,
        dataset.quantity,
        readings.step_minutes,
        zone,
        start,
        training_end,
        validation_end,
        readings.unit,
        columns.time,
        columns.sensor,
        columns.value,
        utc_stamps=zone == "UTC" and dataset.timezone is None,
    )
