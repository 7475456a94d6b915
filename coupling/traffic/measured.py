"""Measured traffic: a trained model's forecasts from real readings."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from coupling.traffic.errors import HourlyErrors
from coupling.traffic.hours import COMING
from coupling.traffic.modelled import ModelledTraffic
from coupling.traffic.sensors import Pairing, read_pairing
from coupling.traffic.source import NOTICE, SLOT, NoForecastError, TrafficSettings
from forecasting import Columns, ErrorField, Forecaster, Readings, load_model, load_residuals
from lineshift.errors import InputError, require, some
from lineshift.files.tables.timestamps import in_zone
from lineshift.transit.network.network import Network

log = logging.getLogger(__name__)

_INSTANT = pd.Timedelta(seconds=1)
_OPTION = re.compile(r"the (start|timezone|dayfirst|check_scale|unit|[a-z]+_column) option")


@dataclass(frozen=True, eq=False)
class MeasuredTraffic(ModelledTraffic):
    """`Traffic` from a trained model and real readings. `load` builds it from files.

    Attributes:
        forecaster: The trained model.
        readings: Speeds, aligned with the model's sensors and steps.
        pairing: Turns the sensors' speeds into the links' times.
        settings: How many hours to replay, and how old or incomplete readings may be.
        as_of: For a live slot that is decided again: the moment up to which readings count.

    Example:
        >>> from optimization import load_network
        >>> files = {"model": "outputs/model", "readings": "week.csv", "sensors": "pairs.csv"}
        >>> settings = TrafficSettings("replay", **files)
        >>> traffic = MeasuredTraffic.load(load_network("mandl"), settings)  # doctest: +SKIP
        >>> minutes = traffic.forecast(traffic.slots()[0])  # doctest: +SKIP
    """

    forecaster: Forecaster
    readings: Readings
    pairing: Pairing
    settings: TrafficSettings = field(default_factory=TrafficSettings)
    as_of: pd.Timestamp | None = None

    @classmethod
    def load(cls, network: Network, settings: TrafficSettings, folder: Path | None = None) -> Self:
        """Open the model, the readings and the pairing that the settings name.

        Args:
            network: The network whose links are paired with sensors.
            settings: Must name a model and readings.
            folder: The network's, where sensors.csv is looked for if the settings name none.

        Raises:
            InputError: A file is not named, is missing or is wrong.
        """
        if settings.model is None or settings.readings is None:
            raise InputError(
                f"traffic={settings.name} needs traffic.model=DIR and traffic.readings=FILE"
            )
        require(
            settings.history is None,
            "traffic.history is for a model of dataset=buses; keep earlier hours in the readings",
        )
        forecaster = load_model(settings.model)
        own = folder / "sensors.csv" if folder else None
        require(
            settings.sensors or (own and own.exists()),
            "traffic.sensors=FILE is needed to pair links with sensors (columns from, to, sensor)",
        )
        pairing = read_pairing(settings.sensors or str(own), network, forecaster)
        return cls(forecaster, read_for(forecaster, settings), pairing, settings)

    @cached_property
    def possible(self) -> Readings:
        """The readings, with those far above their sensor's normal missing."""
        return self.forecaster.without_impossible(self.readings)

    @property
    def note(self) -> str:
        """Names the file of readings, and warns of a model trained on simulated traffic."""
        note = f"The readings are those of {Path(self.readings.source).name}."
        if self.forecaster.provenance.dataset == "demo":
            note += " The model was trained on simulated traffic."
        return note

    def slots(self) -> list[pd.Timestamp]:
        """The whole hours after the model's validation part. Having none is an `InputError`."""
        slots = self.slots_after(self.forecaster.provenance.validation_end)[: self.settings.hours]
        require(
            slots,
            f"{self.readings.source}: it has no whole hour to replay after the model's "
            f"validation part, which ends at {self.forecaster.provenance.validation_end}",
        )
        self.check_scale(slots[0])
        return slots

    def slots_after(self, moment: str) -> list[pd.Timestamp]:
        """The readings' whole hours that are decided once all steps before `moment` are known."""
        readings = self.readings
        known = max(
            in_zone(pd.Timestamp(moment), readings.start.tz),
            readings.time(self.forecaster.model.history),
        )
        return list(
            pd.date_range(
                next_hour(known + NOTICE - _INSTANT), readings.time(len(readings)) - SLOT, freq=SLOT
            )
        )

    def check_scale(self, slot: pd.Timestamp) -> None:
        """Raise `InputError` if the readings known for the slot are not on the model's scale."""
        if self.settings.check_scale:
            with _named_options():
                self.forecaster.check_scale(self.readings.known_at(self._local(slot) - NOTICE))

    def _local(self, slot: pd.Timestamp) -> pd.Timestamp:
        return in_zone(slot, self.readings.start.tz)

    def latest(self, slot: pd.Timestamp) -> Readings:
        """The readings that the slot's decision may use, to the last step with enough sensors.

        Those are the steps that had ended an hour before the slot. Stuck values count as missing.

        Raises:
            NoForecastError: They are stale, stuck or mostly missing.
        """
        moment, limit = self._local(self.known_at(slot)), self.settings.max_age_minutes
        known, stuck = self.forecaster.without_stuck(self.possible.known_at(moment))
        # A reading's age runs from the end of its step. The last step to end is never too old.
        newest = known.step_at(moment) - 1
        oldest = known.step_at(moment - pd.Timedelta(minutes=limit) - _INSTANT)
        recent = range(max(min(oldest, newest), 0), len(known))
        if not recent:
            last = (
                f"the last ends at {known.time(len(known))}"
                if len(known)
                else "there is none from before then"
            )
            raise NoForecastError(
                f"the readings are stale: a step that ends within {limit:g} minutes before "
                f"{moment} is needed, and {last}"
            )
        missing = np.isnan(known.values[recent.start :, self.pairing.columns]).mean(axis=1)
        usable = np.flatnonzero((missing <= self.settings.max_missing) & (missing < 1))
        if not len(usable):
            raise NoForecastError(
                f"the readings are mostly missing: {missing.min():.0%} of the links' sensors are "
                + (f"silent, or stuck on one value ({some(stuck)})" if stuck else "silent")
            )
        if stuck:
            log.warning("%s: stuck on one value, and left out: sensor %s", slot, some(stuck))
        return known.until(known.time(recent[usable[-1]]))

    def forecast(self, slot: pd.Timestamp) -> np.ndarray:
        """Link times in minutes: the mean over the forecast steps in the slot.

        If the model's horizon ends before the slot, its last step is taken.

        Raises:
            NoForecastError: The readings are stale, stuck or mostly missing.
        """
        speeds, start = self._predicted(slot), self._local(slot)
        inside = speeds[(speeds.index >= start) & (speeds.index < start + SLOT)]
        return self.pairing.link_times((inside if len(inside) else speeds.iloc[-1:]).to_numpy())

    def forecasts(self, slot: pd.Timestamp) -> dict[int, np.ndarray]:
        """Every other hour that the model's horizon reaches into, from its steps there."""
        speeds = self._predicted(slot)
        hours = (speeds.index - self._local(slot)) // SLOT
        return {
            hour: self.pairing.link_times(speeds[hours == hour].to_numpy())
            for hour in COMING
            if hour and hour in hours
        }

    def _predicted(self, slot: pd.Timestamp) -> pd.DataFrame:
        """The speeds over the horizon. The last slot's are kept, so that it warns only once."""
        if slot not in self._last:
            self._last.clear()
            self._last[slot] = self.forecaster.predict(self.latest(slot))
        return self._last[slot]

    @cached_property
    def _last(self) -> dict[pd.Timestamp, pd.DataFrame]:
        return {}

    def usual(self, slot: pd.Timestamp) -> np.ndarray:
        """The link times at the training part's mean speeds for that time of day."""
        speeds = self.forecaster.historical_average(self.readings, self.steps(slot))
        return self.pairing.link_times(speeds)

    @cached_property
    def _error_field(self) -> ErrorField | None:
        model = Path(self.settings.model or "")
        path = (model if model.is_dir() else model.parent) / "residuals.npz"
        if not (self.settings.model and path.exists()):
            return None
        return ErrorField.of_residuals(load_residuals(path), self.forecaster.graph, len(COMING))

    def errors(self, network: Network) -> HourlyErrors | None:
        """The model's own errors, on the links that have a sensor. None without its residuals."""
        if self._error_field is None:
            return None
        weights, sensors = self.pairing.weights, len(self.forecaster.sensors)
        total = weights.sum(axis=1)
        shares = sparse.diags_array(self.settings.alpha / np.where(total > 0, total, 1)) @ weights
        columns = sparse.eye_array(sensors, format="csr")[self.pairing.columns]
        return HourlyErrors(self._error_field, sparse.csr_array(shares @ columns))

    def slot_errors(self, network: Network, slot: pd.Timestamp, seed: int) -> HourlyErrors | None:
        """The `errors`, which are the same in every slot."""
        return self.errors(network)

    def steps(self, slot: pd.Timestamp) -> np.ndarray:
        """The indices of the slot's steps. They may lie outside the readings."""
        first = self.readings.step_at(self._local(slot) - _INSTANT) + 1
        return np.arange(first, first + 60 // self.readings.step_minutes)

    def outcome(self, slot: pd.Timestamp) -> np.ndarray | None:
        """The slot's measured link times in minutes, or None without enough of its readings."""
        steps = self.steps(slot)
        if steps[0] < 0 or steps[-1] >= len(self.readings):
            return None
        return self.observed(slot, self.readings.time(int(steps[-1]) + 1))

    def observed(self, slot: pd.Timestamp, by: pd.Timestamp) -> np.ndarray | None:
        """As `outcome`, from those of the slot's steps that had ended `by` then."""
        ended, steps = self.possible.known_at(self._local(by)), self.steps(slot)
        steps = steps[(steps >= 0) & (steps < len(ended))]
        if not len(steps):
            return None
        speeds = self.forecaster.without_stuck(ended)[0].values[steps]
        missing = np.isnan(speeds[:, self.pairing.columns]).mean()
        return (
            self.pairing.link_times(speeds)
            if missing <= self.settings.max_missing and missing < 1
            else None
        )


def read_for(forecaster: Forecaster, settings: TrafficSettings) -> Readings:
    """Read `settings.readings`, aligned with the model."""
    columns = Columns(
        settings.time_column, settings.sensor_column, settings.value_column, settings.unit
    )
    with _named_options():
        return forecaster.read(
            str(settings.readings), settings.start, settings.timezone, settings.dayfirst, columns
        )


@contextmanager
def _named_options() -> Iterator[None]:
    """Give the options in the forecaster's errors the names that they have here."""
    try:
        yield
    except InputError as error:
        error.args = (_OPTION.sub(r"traffic.\1", str(error)),)
        raise


def next_hour(moment: pd.Timestamp) -> pd.Timestamp:
    """The first whole hour after the moment, on its own clock.

    Elapsed time is used, so clock changes do no harm.
    """
    clock = moment.tz_localize(None)
    return moment - (clock - clock.floor("h")) + SLOT
