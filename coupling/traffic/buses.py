"""Traffic as the buses measure it: a bus model's forecasts from their own records."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from coupling.traffic.bus_records import read_buses, with_records_named
from coupling.traffic.errors import DrawnErrors, HourlyErrors
from coupling.traffic.hours import COMING
from coupling.traffic.modelled import ModelledTraffic
from coupling.traffic.source import SLOT, NoForecastError, TrafficSettings
from forecasting import BusForecaster, BusReadings, load_bus_forecaster
from lineshift.errors import InputError, require
from lineshift.transit.avl.timetable import in_timetable, operations_of
from lineshift.transit.network.network import Network
from lineshift.transit.schedule.operations import has_timetable

_DRAWS = 16  # of a slot's errors, made beforehand for a caller of `errors`
_FEWEST_HOPS = 10  # with fewer in the timetable, silence may be a single late bus
# A link that the model lacks errs as one of this share of the links, the least certain.
_WIDEST = 0.05


@dataclass(frozen=True, eq=False)
class BusTraffic(ModelledTraffic):
    """`Traffic` from a model of `dataset=buses` and the buses' readings. `load` opens the files.

    Attributes:
        network: Its links are paired with the model's by their stops' ids.
        forecaster: The trained model.
        readings: What the buses measured. A link needs no reading in any given step.
        settings: How many hours to replay, and how long the feed may be silent.
        as_of: For a live slot that is decided again: the moment up to which readings count.

    Example:
        >>> from optimization import load_network
        >>> settings = TrafficSettings("replay", model="outputs/model", readings="outputs/observed")
        >>> traffic = BusTraffic.load(load_network("town"), settings)  # doctest: +SKIP
        >>> minutes = traffic.forecast(traffic.slots()[0])  # doctest: +SKIP
    """

    network: Network
    forecaster: BusForecaster
    readings: BusReadings
    settings: TrafficSettings = field(default_factory=TrafficSettings)
    as_of: pd.Timestamp | None = None

    @classmethod
    def load(
        cls, network: Network, settings: TrafficSettings, until: pd.Timestamp | None = None
    ) -> Self:
        """Open the model and the readings that the settings name.

        Args:
            network: The one whose buses the model was trained on.
            settings: Must name a model and readings: a folder of observations, a folder of
                GTFS-Realtime files, or TIDES stop visits or vehicle locations.
            until: For a live run, the moment after which nothing is known.

        Raises:
            InputError: A file is not named, is missing or is wrong, or the model knows none of
                the network's links.
        """
        if settings.model is None or settings.readings is None:
            raise InputError(
                f"traffic={settings.name} needs traffic.model=DIR and traffic.readings=PATH"
            )
        require(
            settings.sensors is None,
            f"traffic.sensors is not for {settings.model}, a model of the buses' own links; "
            "leave it out",
        )
        forecaster = load_bus_forecaster(settings.model)
        require(
            not set(link_sensors(network)).isdisjoint(forecaster.sensors),
            f"{settings.model}: it knows none of the links of {network.name}; train it on what "
            "lineshift observe wrote for this network",
        )
        readings = read_buses(network, settings, until)
        return cls(network, forecaster, readings, with_records_named(settings))

    @cached_property
    def _columns(self) -> np.ndarray:
        """Each link's place among the model's sensors, or -1 if it has been added since."""
        return pd.Index(list(self.forecaster.sensors)).get_indexer(link_sensors(self.network))

    def _or_nan(self, minutes: np.ndarray) -> np.ndarray:
        return np.where(self._columns >= 0, minutes[self._columns], np.nan)

    def _by_link(self, minutes: np.ndarray) -> np.ndarray:
        """The model's minutes, and the timetable's for a link that it never saw.

        A road link that no bus drives follows the traffic round it.
        """
        by_link = self._or_nan(minutes)
        times = np.where(np.isnan(by_link), self.network.nominal, by_link)
        return self.network.with_traffic_nearby(times, ~np.isnan(by_link))

    @property
    def note(self) -> str:
        """Names the readings, and says what normal is and what stands in for unseen links."""
        name = Path(self.settings.readings or self.readings.source).name
        note = (
            f"The link times are forecast from the buses' records in {name}. Rule 1 compares them "
            "with each link's usual time at that hour. In an outcome, a link that no bus drove "
            "takes its usual time, slowed as the driven links were in all."
        )
        scheduled = ~self.network.unscheduled
        if unseen := int(np.isnan(self._or_nan(self.forecaster.usual_minutes[0]))[scheduled].sum()):
            note += (
                f" The model never saw {unseen:,} of the {scheduled.sum():,} links, which keep "
                "their timetable time until a bus is seen on them."
            )
        return note

    def slots(self) -> list[pd.Timestamp]:
        """The hours with a bus, from the model's first test day on. None is an `InputError`."""
        readings, first = self.readings, pd.Timestamp(self.forecaster.test_days[0])
        later = readings.since(first)
        steps = map(later.time, np.flatnonzero(np.diff(later.starts, prepend=-1)).tolist())
        slots = list(dict.fromkeys(step - pd.Timedelta(minutes=step.minute) for step in steps))
        require(
            slots,
            f"{self.settings.readings or readings.source}: it has no bus to replay from "
            f"{first:%Y-%m-%d} on, and the model learnt from the days before that",
        )
        return slots[: self.settings.hours]

    def forecast(self, slot: pd.Timestamp) -> np.ndarray:
        """Link times in minutes, from the steps that had ended an hour before the slot.

        They are the model's means, as the usual times are. Its medians would add up to trips that
        are too quick.

        Raises:
            NoForecastError: No bus was seen anywhere for `max_age_minutes` before then, while the
                timetable ran some.
        """
        moment = self.known_at(slot)
        known = self.readings.known_at(moment)
        limit = max(self.settings.max_age_minutes, known.step_minutes)
        since = moment - pd.Timedelta(minutes=limit)
        recent = known.since(since - pd.Timedelta(minutes=known.step_minutes))
        if not len(recent) and self._has_service(since, moment):
            last = f"the last was by {known.end}" if len(known) else "none earlier that day"
            raise NoForecastError(
                f"the readings are stale: no bus was seen anywhere in the {limit:g} minutes before "
                f"{moment}, when buses should have run, and {last}"
            )
        return self._by_link(self.forecaster.slot_times(known, slot).mean)

    def forecasts(self, slot: pd.Timestamp) -> dict[int, np.ndarray]:
        """The hour before the slot, as it was forecast an hour ago. No later one can be."""
        return {-1: self._by_link(self.forecaster.slot_times(self.readings, slot - SLOT).mean)}

    def check_scale(self, slot: pd.Timestamp) -> None:
        """Refuses nothing, since the buses' readings are always minutes."""

    def _has_service(self, start: pd.Timestamp, end: pd.Timestamp) -> bool:
        """Without a timetable, buses are taken to run at all hours."""
        if not has_timetable(self.network):
            return True
        operations = operations_of(self.network)
        there = in_timetable(operations, end)
        return operations.hops_between(there - (end - start), there) >= _FEWEST_HOPS

    def usual(self, slot: pd.Timestamp) -> np.ndarray:
        """The training days' minutes at the slot's hour."""
        return self._by_link(self.forecaster.usual(slot))

    def normal(self, slot: pd.Timestamp) -> np.ndarray:
        """What Rule 1 compares with: the `usual` times."""
        return self.usual(slot)

    def errors(self, slot: pd.Timestamp, seed: int = 0) -> DrawnErrors:
        """Draws of true over forecast time, wider on a link that is seldom seen at that hour.

        A link that the model lacks errs as one of its least certain links does.
        """
        rng = np.random.default_rng([seed, abs(int(slot.timestamp()))])
        errors = self.forecaster.error_field([slot + hour * SLOT for hour in COMING])
        columns, scale = self._columns.copy(), errors.scale[COMING.index(0)]
        if (unseen := columns < 0).any():
            widest = scale.argsort()[int((1 - _WIDEST) * len(scale)) :]
            columns[unseen] = rng.choice(widest, unseen.sum())
        hourly = HourlyErrors(errors, sparse.eye_array(len(scale), format="csr")[columns])
        return DrawnErrors(np.array([hourly(rng) for _ in range(_DRAWS)], np.float32), hourly)

    def slot_errors(self, network: Network, slot: pd.Timestamp, seed: int) -> DrawnErrors:
        """The slot's own `errors`."""
        return self.errors(slot, seed)

    def outcome(self, slot: pd.Timestamp) -> np.ndarray | None:
        """The mean minutes that buses took in the slot, or None until the readings reach its end.

        A link without a bus takes its usual time, slowed as the driven links were in all. It never
        takes its forecast, which would flatter the changes that were made on it.
        """
        later, step = self.readings.since(slot), pd.Timedelta(minutes=self.readings.step_minutes)
        return self.observed(slot, slot + SLOT) if len(later.since(slot + SLOT - step)) else None

    def observed(self, slot: pd.Timestamp, by: pd.Timestamp) -> np.ndarray | None:
        """As `outcome`, from the steps that had ended `by` then. None if no bus drove."""
        of_hour = self.readings.since(slot).known_at(min(by, slot + SLOT))
        minutes, buses = of_hour.select(link_sensors(self.network)).in_slot(slot)
        usual, driven = self.usual(slot), buses > 0
        if not driven.any():
            return None
        slowdown = (buses * minutes)[driven].sum() / (buses * usual).sum()
        return self.network.with_traffic_nearby(np.where(driven, minutes, slowdown * usual), driven)


def link_sensors(network: Network) -> list[str]:
    """Each link's name in the readings."""
    return [f"{start}|{end}" for start, end in network.link_index]
