"""From a folder of observations to a trained model and its metrics."""

import logging
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from forecasting.buses.accuracy import measure
from forecasting.buses.boosting import fit_boosted
from forecasting.buses.days import Days
from forecasting.buses.examples import Example, Split
from forecasting.buses.features import MEMORY_DAYS, Neighbours, SlotInputs
from forecasting.buses.files import load_bus_readings, named_links, read_links
from forecasting.buses.forecaster import BusForecaster, predictor
from forecasting.buses.ranges import Outcome, Ranges
from forecasting.buses.readings import BusReadings
from forecasting.buses.stored import save_bus_forecaster
from forecasting.model.settings import ModelSettings, TrainSettings
from forecasting.model.trees import Limits
from forecasting.sources import DatasetSettings
from forecasting.training.interruption import INTERRUPTION, held_signals
from forecasting.training.pipeline import interrupted_folder
from lineshift.errors import InputError, require, require_choice, some
from lineshift.files.storage import check_writable, publish, write_json

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class TrainedOnBuses:
    """A model from `train_bus_model`, with how well it did on the test days.

    Attributes:
        forecaster: The model.
        metrics: The content of metrics.json. `test` and each of the `baselines` has `slot`, with
            `mae_seconds`. `test` also has `range_80`, with the share of link-hours in the range.

    Example:
        >>> from forecasting.buses.demo import write_demo
        >>> write_demo("observed", links=3)
        >>> sorted(train_bus_model(DatasetSettings("buses", "observed")).metrics["baselines"])
        ['last_reading', 'median', 'usual']
    """

    forecaster: BusForecaster
    metrics: dict[str, Any]

    def summary(self) -> str:
        """A few lines for a terminal: the run, and its test errors beside the baselines'."""
        model, training = self.forecaster, self.metrics["training"]
        rows = {model.model.name: self.metrics["test"], **self.metrics["baselines"]}
        coverage = self.metrics["test"]["range_80"]["coverage"]
        errors = {name: row["slot"]["mae_seconds"] for name, row in rows.items()}
        against = []
        if errors.get("median"):
            against = [
                f"That is {errors[model.model.name] / errors['median']:.2f} of the median's error."
            ]
        return "\n".join(
            [
                f"buses: {len(model.sensors)} links; {len(model.training_days)} days for training, "
                f"{len(model.validation_days)} for validation, {len(model.test_days)} to test.",
                f"Trained for {training['epochs']} epochs in {training['minutes']:.1f} minutes "
                f"(stopped by: {training['stopped']}).",
                "Test error of a link's time in a slot, weighted by buses:",
                *(f"{name:<20}{error:8.2f} s" for name, error in errors.items()),
                *against,
                f"The 80% range held in {coverage:.1%} of the link-hours.",
            ]
        )

    def save(self, folder: str | Path) -> None:
        """Write model.npz and metrics.json in the folder, once both are complete."""
        with publish(folder) as scratch:
            save_bus_forecaster(self.forecaster, scratch)
            write_json(scratch / "metrics.json", self.metrics)


def train_bus_model(
    dataset: DatasetSettings,
    model: ModelSettings | None = None,
    train: TrainSettings | None = None,
    seed: int = 0,
    out: str | Path | None = None,
) -> TrainedOnBuses:
    """Train on the earlier days, set the ranges on the validation days, and score the test days.

    Ctrl-C and SIGTERM take effect once the best model so far is scored and saved in `out`.

    Args:
        dataset: `path` is the folder that `lineshift observe` wrote. `test_days`, `validation_days`
            and `skip_days` split it.
        model: `boosted`, which is the default, or `dcrnn`.
        train: Its `max_minutes`, `max_epochs` and `patience` limit the fit, which uses the CPU.
        seed: Decides the sampling and the first weights; from 0 to 2**32 - 1.
        out: A folder for the result. None writes nothing.

    Returns:
        The model and its metrics.

    Raises:
        InputError: A file is missing or wrong, there are too few days, or `out` is unwritable.

    Example:
        >>> from forecasting.buses.demo import write_demo
        >>> write_demo("observed", links=3)
        >>> train_bus_model(DatasetSettings("buses", "observed", test_days=2)).forecaster.test_days
        ('2024-03-13', '2024-03-15')
    """
    model, train = model or ModelSettings("boosted"), train or TrainSettings()
    require_choice("with dataset=buses, model", model.name, ("boosted", "dcrnn"))
    require(0 <= seed < 2**32, "seed must be from 0 to 4294967295")
    if dataset.path is None:
        raise InputError(
            "dataset=buses needs dataset.path, the folder that lineshift observe wrote"
        )
    if out is not None:
        check_writable(out)
    began, path = time.monotonic(), Path(dataset.path)
    readings, graph = _observed(path, dataset.skip_days)
    days, sizes = Days.of(readings, None), (dataset.test_days, dataset.validation_days)
    split = Split.of(days, Neighbours.of(graph), *sizes, readings.source)
    held_out = list(split.examples(split.validation))
    with held_signals() as interruption:
        limits = Limits(
            began + 60 * train.max_minutes,
            train.max_epochs,
            train.patience,
            lambda: interruption.received is not None,
        )
        if model.name == "boosted":
            weights, report = fit_boosted(split, held_out, model, limits, seed)
        else:
            from forecasting.buses.network import fit_network

            weights, report = fit_network(split, held_out, graph, model, limits, seed)
        report |= {"minutes": (time.monotonic() - began) / 60, "seed": seed}
        forecaster = _forecaster(model, weights, graph, readings, split, held_out)
        metrics = measure(forecaster, readings, split)
        trained = TrainedOnBuses(forecaster, metrics | _account(forecaster, metrics, report))
        if out is not None and report["stopped"] == INTERRUPTION:
            trained.save(folder := interrupted_folder(Path(out)))
            log.warning("training was interrupted. The best model so far is in %s", folder)
        elif out is not None:
            trained.save(out)
    return trained


def _observed(path: Path, skip_days: tuple[str, ...]) -> tuple[BusReadings, sparse.csr_array]:
    """The readings in the order of any sensors.csv beside them, and the graph of those links."""
    readings = load_bus_readings(path)
    links = (path if path.is_dir() else path.parent) / "sensors.csv"
    if not links.exists():
        sensors = tuple(sorted(readings.sensors))
        return readings.select(sensors).without_days(skip_days), named_links(sensors)
    sensors, graph = read_links(links)
    unlisted = sorted(set(readings.sensors) - set(sensors))
    require(not unlisted, f"{links}: it lacks sensor {some(unlisted)}; add a row for each")
    return readings.select(sensors).without_days(skip_days), graph


def _forecaster(
    model: ModelSettings,
    weights: dict[str, np.ndarray],
    graph: sparse.csr_array,
    readings: BusReadings,
    split: Split,
    held_out: list[Example],
) -> BusForecaster:
    """The fitted weights, with the training days' usual times and the validation days' ranges."""
    training = split.days.take(slice(split.training.stop))
    predict = predictor(model, weights, graph)
    remembered = slice(max(split.test.start - MEMORY_DAYS, 0), split.test.start)
    return BusForecaster(
        model,
        weights,
        graph,
        sensors=readings.sensors,
        timezone=readings.timezone,
        step_minutes=readings.step_minutes,
        training_days=split.dates(split.training),
        validation_days=split.dates(split.validation),
        test_days=split.dates(split.test),
        usual_minutes=training.usual(),
        memory=split.days.take(remembered),
        ranges=Ranges.fit(training, [_outcome(example, predict) for example in held_out], graph),
    )


def _outcome(example: Example, predict: Callable[[SlotInputs], np.ndarray]) -> Outcome:
    links = np.flatnonzero(example.buses)
    forecast = predict(example.inputs)[links]
    minutes, buses = example.minutes[links], example.buses[links]
    return Outcome(
        example.hour, links, forecast, minutes, buses, example.day, example.inputs.strays
    )


def _account(
    forecaster: BusForecaster, metrics: dict[str, Any], report: dict[str, Any]
) -> dict[str, Any]:
    """The rest of metrics.json. A model that does not beat the baselines gets a warning."""
    ours = metrics["test"]["slot"]["mae_seconds"]
    usual = metrics["baselines"]["usual"]["slot"]["mae_seconds"]
    warnings = []
    if ours > usual:
        warnings.append(
            f"the model is worse than the usual time: its test error is {ours:.3g} s against "
            f"{usual:.3g}. Train it for longer (train.max_minutes), or on more days"
        )
    elif ours >= (median := metrics["baselines"]["median"]["slot"]["mae_seconds"]):
        warnings.append(
            f"the model does not beat a median of recent days: its test error is {ours:.3g} s "
            f"against {median:.3g}. On these records, a forecast adds nothing to that median"
        )
    for warning in warnings:
        log.warning("%s", warning)
    parts = ("training_days", "validation_days", "test_days")
    about = {"name": "buses", "sensors": len(forecaster.sensors)}
    return {
        "dataset": about | {part: getattr(forecaster, part) for part in parts},
        "model": asdict(forecaster.model),
        "training": report,
        "warnings": warnings,
    }
