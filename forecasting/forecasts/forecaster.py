"""A trained model with all that forecasting needs, and its file."""

import json
import logging
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from forecasting.forecasts.functions import model_function
from forecasting.forecasts.provenance import Provenance, on_model_clock, read_like, warn_of_clock
from forecasting.forecasts.ranges import speed_range
from forecasting.model import faults, scale
from forecasting.model.normals import Normals
from forecasting.model.settings import ModelSettings
from forecasting.model.windows import Batch, Windows
from forecasting.readings.options import Clock, Columns
from forecasting.readings.series import Readings
from lineshift.errors import InputError, require, some
from lineshift.files.storage import read_arrays, stored_fields, write_arrays

log = logging.getLogger(__name__)

MODEL_FILE = "model.npz"
BUS_HEADER = "bus_header"  # the array that marks a model of buses' readings
FLOOR = 0.02  # no forecast is below this share of the sensor's nominal speed
_SENSOR_WINDOWS_AT_ONCE = 8192


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A trained model with all that it needs to forecast. `train_model` or `load_model` gives one.

    Speeds are in the unit of the training readings; links per hour if those were travel times.

    Attributes:
        model: The network's shape, and the recipe that trained it.
        weights: The network's parameters by name, or the trees' text.
        graph: `graph[i, j]` weighs the road from sensor i to sensor j.
        normals: Each sensor's nominal and usual speeds, from the training part.
        sensors: The sensors' ids, in the order of every array here.
        provenance: The dataset's name, step length, time zone, unit and split.
        device: Where torch forecasts, such as `cpu`; by default on CUDA if there is any.
        bounds: What `ranges` rests on, from the validation part. The first release stored none.

    Example:
        >>> from forecasting import DatasetSettings, TrainSettings, load_dataset, train_model
        >>> dataset = load_dataset(DatasetSettings(sensors=3, days=2))
        >>> brief = TrainSettings(max_epochs=1, max_steps_per_epoch=2, progress=False)
        >>> forecaster = train_model(dataset, train=brief).forecaster
        >>> forecaster.predict(dataset.readings, pd.Timestamp("2024-01-01 08:00")).index[-1]
        Timestamp('2024-01-01 10:00:00')
    """

    model: ModelSettings
    weights: dict[str, np.ndarray]
    graph: sparse.csr_array
    normals: Normals
    sensors: tuple[str, ...]
    provenance: Provenance
    device: str | None = None
    bounds: np.ndarray | None = None

    def predict(self, readings: Readings, origin: pd.Timestamp | None = None) -> pd.DataFrame:
        """Forecast each step of the horizon.

        Impossible and stuck readings count as missing. They and a silent feed get a warning.

        Args:
            readings: Recent speeds at the model's step length. Sensors are matched by id.
            origin: The stamp of the last step that may be used; by default, the last reading's.
                To forecast from what was known at a moment, pass `readings.known_at(moment)`.

        Returns:
            Speeds, with a row for each step after `origin` and a column for each sensor.

        Raises:
            InputError: The step length differs, no sensor is known, or no reading is early enough.
        """
        readings = self.align(readings if origin is None else readings.until(origin))
        require(len(readings), f"{readings.source}: it has no reading at or before {origin}")
        step = len(readings) - 1 if origin is None else readings.step_at(origin)
        warn_of_clock(self.provenance, readings)
        readings, stuck = self.without_stuck(self.without_impossible(readings))
        faults.warn_of_stuck(readings, stuck)
        faults.warn_of_silence(readings, self.model.history, self.normals)
        [(_, speeds)] = self.forecasts(readings, np.array([step]))
        times = readings.times(step + np.arange(1, len(speeds) + 1))
        return pd.DataFrame(speeds[..., 0], index=times.rename("time"), columns=list(self.sensors))

    def forecasts(
        self, readings: Readings, origins: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield a few origins at a time, with their speeds as [step, sensor, window].

        `readings` must be aligned, and `origins` are step numbers in them.
        """
        readings = on_model_clock(self.provenance, readings)
        windows, sensors = Windows(readings, self.normals, self.model), np.arange(len(self.sensors))
        size = max(_SENSOR_WINDOWS_AT_ONCE // len(sensors), 1)
        for at in range(0, len(origins), size):
            scaled = self._scaled(windows.inputs(origins[at : at + size], sensors))
            yield (
                origins[at : at + size],
                np.maximum(windows.unscale(scaled), FLOOR * self.normals.fallback[:, None]),
            )

    @cached_property
    def _scaled(self) -> Callable[[Batch], np.ndarray]:
        horizon = self.model.horizon_minutes // self.provenance.step_minutes
        return model_function(
            self.model, self.weights, self.graph, self.normals, horizon, self.device
        )

    def ranges(self, forecast: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The low and the high speeds of the 80% range round what `predict` gave.

        Raises:
            InputError: The model was stored without `bounds`.
        """
        if self.bounds is None:
            raise InputError("this model was stored without ranges; train it again to get them")
        low, high = speed_range(self.bounds, forecast.to_numpy()[..., None], self.normals.fallback)
        labels = (forecast.index, forecast.columns)
        return pd.DataFrame(low[..., 0], *labels), pd.DataFrame(high[..., 0], *labels)

    def align(self, readings: Readings) -> Readings:
        """The readings with the model's sensors in its order, matched by id, and in its unit."""
        step = self.provenance.step_minutes
        require(
            readings.step_minutes == step,
            f"{readings.source}: readings are {readings.step_minutes} minutes apart, "
            f"and the model's were {step}; "
            "resample them, or train a model on them",
        )
        absent = sorted(set(self.sensors) - set(readings.sensors))
        require(
            len(absent) < len(self.sensors),
            f"{readings.source}: it has none of the model's sensors ({some(self.sensors)}), "
            f"but has {some(readings.sensors)}",
        )
        if absent:
            log.warning(
                "%s lacks %d of the model's sensors (%s)",
                readings.source,
                len(absent),
                some(absent),
            )
        return readings.select(self.sensors).in_unit(self.provenance.unit)

    def read(
        self,
        path: str | Path,
        start: str | None = None,
        timezone: str | None = None,
        dayfirst: bool | None = None,
        columns: Columns | None = None,
    ) -> Readings:
        """Read a file as the training data was read, aligned with the model.

        `start`, `timezone` and `dayfirst` are as in `Clock`. The first two default to the model's,
        as do the `columns` and their unit where the file's headings do not say otherwise.

        Raises:
            InputError: The file is wrong, or holds another quantity; or only one of it and the
                model is in UTC, and no `timezone` relates the two.
        """
        about = self.provenance
        clock = Clock(timezone, dayfirst, start)
        readings = self.align(read_like(about, path, clock, columns or Columns()))
        if about.quantity == "travel_time" and about.unit is None:
            return scale.in_unstated_unit(readings, self.normals)
        return readings

    def check_scale(self, readings: Readings) -> None:
        """Refuse aligned readings that seem to be in another unit."""
        scale.refuse_other_scale(readings, self.normals, self.provenance.unit)

    def without_impossible(self, readings: Readings) -> Readings:
        """Aligned readings, with those far above their sensor's normal missing. It warns of any."""
        return faults.without_too_fast(readings, faults.usual_ceilings(self.normals))

    def without_stuck(self, readings: Readings) -> tuple[Readings, list[str]]:
        """Aligned readings without a value that sensors end stuck on, and those sensors' ids."""
        return faults.without_stuck(readings, self.normals)

    def historical_average(self, readings: Readings, steps: np.ndarray) -> np.ndarray:
        """The training part's mean speeds at these steps' times of day, as [step, sensor]."""
        times = on_model_clock(self.provenance, readings).times(steps)
        return self.normals.time_of_day_average(times)

    def save(self, folder: str | Path) -> None:
        """Write model.npz in the folder, for `load_model`. It holds plain arrays, and no pickle."""
        normals = {name: value for name, value in vars(self.normals).items() if value is not None}
        header = {
            "model": asdict(self.model),
            "provenance": asdict(self.provenance),
            "sensors": self.sensors,
        }
        edges = self.graph.tocoo()
        write_arrays(
            Path(folder) / MODEL_FILE,
            {
                "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
                **{f"normals/{name}": value for name, value in normals.items()},
                **{"graph/from": edges.row, "graph/to": edges.col, "graph/weight": edges.data},
                **{f"weights/{name}": array for name, array in self.weights.items()},
                **({} if self.bounds is None else {"bounds": self.bounds}),
            },
        )


def load_model(folder: str | Path) -> Forecaster:
    """Open a model that `lineshift train` or `Forecaster.save` wrote.

    Args:
        folder: The folder that holds model.npz, or that file itself.

    Returns:
        The model. Torch loads at its first forecast.

    Raises:
        InputError: There is no model, it is damaged, or a later lineshift wrote it.

    Example:
        >>> from forecasting import DatasetSettings, TrainSettings, load_dataset, train_model
        >>> dataset = load_dataset(DatasetSettings(sensors=3, days=1))
        >>> brief = TrainSettings(max_epochs=1, max_steps_per_epoch=2, progress=False)
        >>> train_model(dataset, train=brief).save("model")
        >>> load_model("model").sensors
        ('s1', 's2', 's3')
    """
    path = Path(folder) if Path(folder).is_file() else Path(folder) / MODEL_FILE
    require(
        path.exists(),
        f"{folder}: there is no model here; lineshift train out=DIR makes one",
    )
    arrays = read_arrays(path)
    require(
        BUS_HEADER not in arrays,
        f"{folder}: this model forecasts from buses' readings; load_bus_forecaster opens it",
    )

    def under(prefix: str) -> dict[str, Any]:
        found = {
            name.removeprefix(prefix): array
            for name, array in arrays.items()
            if name.startswith(prefix)
        }
        return {
            name: array if array.ndim or prefix == "weights/" else float(array)
            for name, array in found.items()
        }

    with stored_fields(path):
        header, edges = json.loads(arrays["header"].tobytes()), under("graph/")
        sensors = tuple(header["sensors"])
        graph = sparse.csr_array(
            (edges["weight"], (edges["from"], edges["to"])), shape=(len(sensors),) * 2
        )
        model, provenance = ModelSettings(**header["model"]), Provenance(**header["provenance"])
        normals, bounds = Normals(**under("normals/")), arrays.get("bounds")
        return Forecaster(
            model, under("weights/"), graph, normals, sensors, provenance, bounds=bounds
        )
