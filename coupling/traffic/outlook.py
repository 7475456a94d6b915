"""All that a slot is planned on, where its buses are, and how a live folder stores it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from coupling.traffic.bus_records import holds_records
from coupling.traffic.errors import Day, Errors, load_errors
from coupling.traffic.source import TrafficSettings
from lineshift.errors import require
from lineshift.files.storage import read_arrays, read_json, stored_fields, write_arrays, write_json
from lineshift.transit.avl.settings import ObserveSettings
from lineshift.transit.avl.sightings import last_sightings
from lineshift.transit.avl.timetable import operations_of
from lineshift.transit.network.network import Network
from lineshift.transit.network.timed_times import TimedLinkTimes
from lineshift.transit.schedule.sightings import Sightings

OUTLOOK_FILES = _TIMES, _ERRORS, _SIGHTINGS = ("timed_times.npz", "errors.npz", "sightings.json")


class Outlook(NamedTuple):
    """What is known of a slot when it is decided. `Planner` explains the fields."""

    times: Day | None = None
    errors: Errors | None = None
    sightings: Sightings | None = None
    normal: np.ndarray | None = None

    def save(self, folder: Path, network: Network) -> None:
        """Store what a dispatch is simulated with, so that an approval can do the same."""
        if isinstance(self.times, TimedLinkTimes):
            write_arrays(folder / _TIMES, self.times.to_arrays() | {"ends_of": network.links})
        if self.errors:
            self.errors.save(folder / _ERRORS)
        if self.sightings:
            write_json(folder / _SIGHTINGS, self.sightings.to_json(), indent=None)

    @classmethod
    def load(cls, folder: Path, network: Network) -> "Outlook":
        """What `save` stored. A released folder has at most the errors."""
        times, errors, sightings = None, None, None
        if (path := folder / _TIMES).exists():
            with stored_fields(path):
                arrays = read_arrays(path)
                require(
                    np.array_equal(arrays["ends_of"], network.links),
                    f"{path}: the links of {network.name} have changed since it was written",
                )
                times = TimedLinkTimes.from_arrays(arrays)
        if (path := folder / _ERRORS).exists():
            errors = load_errors(path, network)
        if (path := folder / _SIGHTINGS).exists():
            with stored_fields(path):
                sightings = Sightings.from_json(read_json(path))
        return cls(times, errors, sightings)


def sightings_for(
    network: Network, settings: TrafficSettings, now: pd.Timestamp
) -> Sightings | None:
    """Where the buses were at that moment, or None if no records tell."""
    name = settings.positions or settings.visits
    if name is None:
        return None
    path, operations = Path(name), operations_of(network)
    option = "positions" if settings.positions else "visits"
    require(path.exists(), f"traffic.{option}={name}: no such file or folder")
    if path.is_dir() and not holds_records(path):  # the collector has had no reply yet
        return None
    return last_sightings(
        operations,
        operations.slot(now),
        positions=settings.positions,
        visits=settings.visits,
        settings=ObserveSettings(timezone=settings.timezone, dayfirst=settings.dayfirst),
    )
