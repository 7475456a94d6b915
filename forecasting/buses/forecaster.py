"""A model trained on the buses' readings, with all that it needs to forecast a slot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from forecasting.buses.days import Days, day_and_hour
from forecasting.buses.features import MEMORY_DAYS, Neighbours, SlotInputs, slot_inputs
from forecasting.buses.ranges import Ranges
from forecasting.buses.readings import FIRST_HOUR, HOUR, BusReadings
from forecasting.forecasts.error_field import ErrorField
from forecasting.model.settings import ModelSettings
from forecasting.model.trees import TREES, load_trees
from lineshift.errors import require, some
from lineshift.files.tables.timestamps import in_zone, time_zone

_LOWEST = 0.1  # no forecast is below this share of its base


@dataclass(frozen=True, eq=False)
class SlotForecast:
    """A slot's link times in minutes, by sensor. All are NaN for a link that no bus has driven.

    Attributes:
        minutes: The forecast. The slot's mean time is as likely to be above it as below.
        low: The lower end of the 80% range.
        high: Its upper end.
        mean: The time to expect on average, which is longer. It suits totals.

    Example:
        >>> forecast = SlotForecast(*np.array([[2.0], [1.5], [3.0], [2.1]]))
        >>> (forecast.high - forecast.low).tolist()
        [1.5]
    """

    minutes: np.ndarray
    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray


def predictor(
    model: ModelSettings, weights: dict[str, np.ndarray], graph: sparse.csr_array
) -> Callable[[SlotInputs], np.ndarray]:
    """The function from a slot's inputs to each link's minutes. Only a network loads torch."""
    if model.name == "boosted":
        trees = load_trees(weights[TREES])
        return lambda inputs: inputs.base * np.maximum(1 + trees(inputs.table), _LOWEST)
    from forecasting.buses.network import load_network

    network = load_network(model, weights, graph)
    return lambda inputs: inputs.base * np.maximum(1 + network(inputs), _LOWEST)


@dataclass(frozen=True, eq=False)
class BusForecaster:
    """A model of link times from sparse readings. Of its test days it holds only the dates.

    `train_bus_model` or `load_bus_forecaster` gives one. A slot is a whole hour of the local
    clock, and a time without a zone is taken as local.

    Attributes:
        model: The kind of model, and the recipe that trained it.
        weights: A network's parameters by name, or the trees' text.
        graph: `graph[i, j]` is 1 where link j follows link i, or is link i.
        sensors: The ids of the directed links, in the order of every array here.
        timezone: The local clock's zone, or None if the readings had none.
        step_minutes: The length of the training readings' steps.
        training_days: The dates that it learnt from, in ISO 8601.
        validation_days: Those that chose when to stop, and set the ranges.
        test_days: Those that it was only scored on.
        usual_minutes: The usual times as [hour from 03:00, link].
        memory: The latest days before the test, so that it needs only later readings.
        ranges: The size and shape of its errors.

    Example:
        >>> from forecasting import DatasetSettings, load_bus_readings, train_bus_model
        >>> from forecasting.buses.demo import write_demo
        >>> write_demo("observed", links=3)
        >>> forecaster = train_bus_model(DatasetSettings("buses", "observed")).forecaster
        >>> slot = pd.Timestamp(f"{forecaster.test_days[0]} 08:00")
        >>> forecaster.slot_times(load_bus_readings("observed"), slot).minutes.shape
        (3,)
    """

    model: ModelSettings
    weights: dict[str, np.ndarray]
    graph: sparse.csr_array
    sensors: tuple[str, ...]
    timezone: str | None
    step_minutes: int
    training_days: tuple[str, ...]
    validation_days: tuple[str, ...]
    test_days: tuple[str, ...]
    usual_minutes: np.ndarray
    memory: Days
    ranges: Ranges

    def usual(self, slot: pd.Timestamp) -> np.ndarray:
        """By sensor, the training days' mean minutes at the slot's hour; NaN if no bus drove it.

        The mean is shrunk toward the link's own where buses are few.
        """
        return self.usual_minutes[day_and_hour(self.local(slot))[1]].astype(float)

    def slot_times(self, readings: BusReadings, slot: pd.Timestamp) -> SlotForecast:
        """Forecast a slot from the readings that were complete an hour before it.

        Args:
            readings: Any readings of these links, matched by id. Earlier days help, and with no
                reading of the slot's day, the forecast rests on them alone.
            slot: When the hour begins.

        Returns:
            Each link's minutes, with their 80% range.

        Raises:
            InputError: The readings have none of the model's sensors.
        """
        require(
            not len(readings) or not set(self.sensors).isdisjoint(readings.sensors),
            f"{readings.source}: it has none of the model's sensors ({some(self.sensors)}), but "
            f"has {some(readings.sensors)}; train a model on observations of this network",
        )
        slot = self.local(slot)
        date, hour = day_and_hour(slot)
        known = readings.known_at(slot - HOUR)
        if len(self.memory) and self.memory.dates[-1] < date:
            after = pd.Timestamp(self.memory.dates[-1] + 1) + FIRST_HOUR * HOUR
            known = known.since(self.local(after))
        days = Days.of(known.select(self.sensors), self.timezone)
        today = days.take(days.dates == date)
        if not len(today):
            nothing = np.zeros((1, 24, len(self.sensors)), np.float32)
            today = Days(np.array([date]), nothing, nothing)
        days = self.memory.joined(days.with_service())
        past = days.take(np.flatnonzero(days.dates < date)[::-1][:MEMORY_DAYS])
        inputs = slot_inputs(past, today, hour, self._neighbours)
        minutes = np.where(inputs.known, self._predict(inputs), self.usual(slot))
        low, high, mean = self.ranges.factors(hour, inputs.strays)
        return SlotForecast(minutes, minutes * low, minutes * high, minutes * mean)

    def draw_errors(self, slot: pd.Timestamp, count: int, rng: np.random.Generator) -> np.ndarray:
        """Factors of true over forecast time, as [draw, sensor].

        They are wider where a link is seldom seen, and neighbours and the whole city err together.
        """
        return self.ranges.draw(day_and_hour(self.local(slot))[1], count, rng, self.graph)

    def error_field(self, slots: Sequence[pd.Timestamp]) -> ErrorField:
        """The errors of the `mean` forecasts of some consecutive slots."""
        hours = [day_and_hour(self.local(slot))[1] for slot in slots]
        errors = self.ranges.errors(hours, self.graph)
        return replace(errors, shape=errors.shape - self.ranges.skew)

    def local(self, moment: pd.Timestamp) -> pd.Timestamp:
        """The moment on the model's clock."""
        return in_zone(pd.Timestamp(moment), time_zone(self.timezone))

    @cached_property
    def _neighbours(self) -> Neighbours:
        return Neighbours.of(self.graph)

    @cached_property
    def _predict(self) -> Callable[[SlotInputs], np.ndarray]:
        return predictor(self.model, self.weights, self.graph)
