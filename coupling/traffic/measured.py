"""Measured traffic: a trained model's forecasts from real readings."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from coupling.traffic.sensors import Pairing, read_pairing
from coupling.traffic.source import NOTICE, SLOT, NoForecastError, TrafficSettings
from forecasting import Forecaster, Readings, load_model
from lineshift.errors import InputError, require
from lineshift.tables.timestamps import in_zone
from optimization import Network

_INSTANT = pd.Timedelta(seconds=1)


@dataclass(frozen=True, eq=False)
class MeasuredTraffic:
    """`readings` are aligned with the model. Its slots are those after the model's validation part."""

    forecaster: Forecaster
    readings: Readings
    pairing: Pairing
    settings: TrafficSettings = field(default_factory=TrafficSettings)

    @classmethod
    def load(cls, network: Network, settings: TrafficSettings, folder: Path | None = None) -> Self:
        """`folder` is the network's, where sensors.csv is looked for if the settings name none."""
        if settings.model is None or settings.readings is None:
            raise InputError(
                f"traffic={settings.name} needs traffic.model=DIR and traffic.readings=FILE"
            )
        forecaster = load_model(settings.model)
        pairing = load_pairing(network, forecaster, settings.sensors, folder)
        readings = forecaster.read(
            settings.readings, settings.start, settings.timezone, settings.dayfirst
        )
        return cls(forecaster, readings, pairing, settings)

    @property
    def note(self) -> str:
        simulated = self.forecaster.provenance.dataset == "demo"
        return (
            f"The readings are those of {Path(self.readings.source).name}."
            + simulated * " The model was trained on simulated traffic."
        )

    def slots(self) -> list[pd.Timestamp]:
        slots = self.slots_after(self.forecaster.provenance.validation_end)[: self.settings.hours]
        require(
            slots,
            f"{self.readings.source}: it has no whole hour to replay after the model's validation part, "
            f"which ends at {self.forecaster.provenance.validation_end}",
        )
        self.check_scale(slots[0])
        return slots

    def slots_after(self, moment: str) -> list[pd.Timestamp]:
        """The whole hours of the readings that are decided once all steps before the moment are known."""
        readings = self.readings
        step = pd.Timedelta(minutes=readings.step_minutes)
        known = max(
            in_zone(pd.Timestamp(moment), readings.start.tz) - step,
            readings.time(self.forecaster.model.history - 1),
        )
        return list(
            pd.date_range(
                next_hour(known + NOTICE - _INSTANT), readings.time(len(readings)) - SLOT, freq=SLOT
            )
        )

    def check_scale(self, slot: pd.Timestamp) -> None:
        if self.settings.check_scale:
            self.forecaster.check_scale(self.readings.until(self._local(slot) - NOTICE))

    def _local(self, slot: pd.Timestamp) -> pd.Timestamp:
        return in_zone(slot, self.readings.start.tz)

    def latest(self, slot: pd.Timestamp) -> Readings:
        """The readings that the slot's decision may use, ending with the last step that has enough sensors."""
        moment = self._local(slot) - NOTICE
        known, limit = self.readings.until(moment), self.settings.max_age_minutes
        oldest = known.step_at(moment - pd.Timedelta(minutes=limit) - _INSTANT) + 1
        recent = range(max(min(oldest, known.step_at(moment)), 0), len(known))
        if not recent:
            last = (
                f"the last is from {known.time(len(known) - 1)}"
                if len(known)
                else "there is none from before then"
            )
            raise NoForecastError(
                f"the readings are stale: one within {limit:g} minutes of {moment} is needed, and {last}"
            )
        missing = np.isnan(known.values[recent.start :, self.pairing.columns]).mean(axis=1)
        usable = np.flatnonzero((missing <= self.settings.max_missing) & (missing < 1))
        if not len(usable):
            raise NoForecastError(
                f"the readings are mostly missing: {missing.min():.0%} of the links' sensors are silent"
            )
        return known.until(known.time(recent[usable[-1]]))

    def forecast(self, slot: pd.Timestamp) -> np.ndarray:
        """The mean over the forecast steps in the slot, or the last step if the horizon ends before it."""
        speeds, start = self.forecaster.predict(self.latest(slot)), self._local(slot)
        inside = speeds[(speeds.index >= start) & (speeds.index < start + SLOT)]
        return self.pairing.link_times((inside if len(inside) else speeds.iloc[-1:]).to_numpy())

    def steps(self, slot: pd.Timestamp) -> np.ndarray:
        first = self.readings.step_at(self._local(slot) - _INSTANT) + 1
        return np.arange(first, first + 60 // self.readings.step_minutes)

    def outcome(self, slot: pd.Timestamp) -> np.ndarray | None:
        steps = self.steps(slot)
        if steps[0] < 0 or steps[-1] >= len(self.readings):
            return None
        speeds = self.readings.values[steps]
        missing = np.isnan(speeds[:, self.pairing.columns]).mean()
        return (
            self.pairing.link_times(speeds)
            if missing <= self.settings.max_missing and missing < 1
            else None
        )


def load_pairing(
    network: Network, forecaster: Forecaster, sensors: str | None, folder: Path | None
) -> Pairing:
    own = folder / "sensors.csv" if folder else None
    if sensors is None and not (own and own.exists()):
        raise InputError(
            "traffic.sensors=FILE is needed to pair links with sensors (columns from, to, sensor)"
        )
    return read_pairing(sensors or str(own), network, forecaster)


def next_hour(moment: pd.Timestamp) -> pd.Timestamp:
    """The first whole hour on the moment's own clock after it. Elapsed time is used, so clock changes do no harm."""
    clock = moment.tz_localize(None)
    return moment - (clock - clock.floor("h")) + SLOT
