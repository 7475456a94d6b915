"""What the buses' own records say of the present: where they are, how late, and how slow."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from google.transit.gtfs_realtime_pb2 import FeedMessage

from coupling.live.record import Record
from coupling.traffic.bus_records import holds_records, with_records_named
from coupling.traffic.buses import link_sensors
from coupling.traffic.outlook import sightings_for
from lineshift.transit.avl.observations import observe_buses
from lineshift.transit.avl.settings import ObserveSettings
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.sightings import Sighting, Sightings

_LOOK_BACK = pd.Timedelta(minutes=30)
_BUSY_SHARE = 0.15  # of the time, at most, that goes to reading the records
_OLDEST = 600  # seconds; a bus that has been silent for longer is not shown


class Bus(NamedTuple):
    """A bus on the map. `late` is in minutes, or None if that is not known."""

    name: str
    route: str
    lon: float
    lat: float
    late: float | None


class Watcher:
    """The latest that is known.

    Attributes:
        positions: The last message, which a poller puts here.
        sightings: How far each trip has got.
        observed: Each link's minutes in the last 30, or NaN where no bus drove.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.positions: FeedMessage | None = None
        self.sightings: Sightings | None = None
        self.observed: np.ndarray | None = None
        self._on_trips: dict[str, Bus] = {}

    def look(self, record: Record, now: pd.Timestamp) -> float:
        """Read the records, and return the seconds until it is worth doing so again."""
        began, traffic = time.monotonic(), record.traffic
        traffic = with_records_named(traffic) if traffic.readings else traffic
        path = Path(traffic.positions or traffic.visits or "")
        if (traffic.positions or traffic.visits) and (path.is_file() or holds_records(path)):
            self.sightings = seen = sightings_for(record.network, traffic, now)
            self._on_trips = dict(_under_way(record.operations, seen)) if seen else {}
            settings = ObserveSettings(timezone=traffic.timezone, dayfirst=traffic.dayfirst)
            rows = observe_buses(
                record.network, traffic.visits, traffic.positions, settings, now - _LOOK_BACK, now
            ).readings
            sums = rows.assign(total=rows["travel_time"] * rows["buses"]).groupby("sensor")
            minutes = sums["total"].sum() / sums["buses"].sum()
            self.observed = minutes.reindex(link_sensors(record.network)).to_numpy(np.float64)
        return max(self._seconds, (time.monotonic() - began) / _BUSY_SHARE)

    def forget(self) -> None:
        """All that refers to a network that has been replaced."""
        self.sightings, self.observed, self._on_trips = None, None, {}

    def buses(self, operations: Operations, now: pd.Timestamp) -> list[Bus]:
        """Where each was last reported, or else at the last stop that it was seen to leave."""
        entities = self.positions.entity if self.positions else ()
        vehicles = [each.vehicle for each in entities if each.vehicle.HasField("position")]
        buses = []
        for vehicle in vehicles:
            known, at = self._on_trips.get(vehicle.trip.trip_id), vehicle.position
            route = operations.timetable.routes.get(vehicle.trip.route_id, "")
            is_recent = not vehicle.timestamp or now.timestamp() - vehicle.timestamp < _OLDEST
            if is_recent and np.isfinite([at.longitude, at.latitude]).all():
                name = str(vehicle.vehicle.label or vehicle.vehicle.id)
                late = known.late if known else None
                buses.append(
                    Bus(name, known.route if known else route, at.longitude, at.latitude, late)
                )
        return buses if vehicles else list(self._on_trips.values())


def _under_way(operations: Operations, sightings: Sightings) -> Iterator[tuple[str, Bus]]:
    """By trip id, the buses that have not reached their last stop."""
    trips = {trip.id: trip for trip in operations.timetable.trips}
    for sighting in sightings.trips:
        trip = trips[sighting.departure.trip_id]
        calls, made = operations.patterns.calls(trip), trip.rows.sequences == sighting.sequence
        place = int(made.argmax())
        lon, lat = operations.platforms.points[calls["platform"][place]].tolist()
        if place < len(calls) - 1 and np.isfinite([lon, lat]).all():
            late = _minutes_late(operations, sighting, calls["published"][place : place + 2])
            yield trip.id, Bus("", operations.timetable.routes[trip.route], lon, lat, late)


def _minutes_late(operations: Operations, sighting: Sighting, due: np.ndarray) -> float:
    """At its last call, or more if it is overdue at the next."""
    _, date, start = sighting.departure
    zero = day_start(pd.Timestamp(date).date(), operations.zone).timestamp() + start
    late = max(sighting.left - due[0], sighting.seen - due[1]) - zero
    return round(float(late if sighting.sequence is not None else max(late, 0)) / 60, 1)
