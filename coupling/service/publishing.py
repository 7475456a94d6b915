"""The realtime feeds as they are served: ready in memory, so that a request costs nothing."""

import threading
import time

import pandas as pd

from coupling.live.in_force import InForce
from coupling.live.record import Record
from lineshift.transit.export.announcement import Announcement
from lineshift.transit.export.overlay import overlay
from lineshift.transit.export.updates import DetourForm, new_message
from lineshift.transit.schedule.orders import Order
from lineshift.transit.schedule.sightings import Sightings
from optimization.closures.diverting import Diverter

UPDATES, ALERTS, MODIFICATIONS = FEEDS = "trip_updates.pb", "alerts.pb", "trip_modifications.pb"
_FRESH_SECONDS = 10  # between two headers
_ROLL_SECONDS = 300  # between two looks at which trips have ended, and which come near


class Publisher:
    """The approved changes, laid over the agency's own feeds.

    Attributes:
        served: The content of each of `FEEDS`.
        theirs: The agency's last message of that kind, which a poller puts here.
        problems: What is wrong with those messages.
        orders: Those in force, for every trip that differs from the timetable.
    """

    def __init__(self) -> None:
        self._ours = dict.fromkeys(FEEDS, new_message(0).SerializeToString())
        self.served = dict(self._ours)
        self.theirs: dict[str, bytes] = {}
        self.problems: dict[str, str] = {}
        self.orders: list[Order] = []
        self._lock = threading.Lock()
        self._basis: object = None  # all that ours were made from
        self._diverter: tuple[object, Diverter] | None = None
        self._without_shapes: Announcement | None = None
        self._laid: dict[str, tuple[float, bytes, bytes | None]] = {}  # when, and from what

    def refresh(self, record: Record, now: pd.Timestamp, sightings: Sightings | None) -> None:
        """Follow the record. If that fails, what was served goes on, under a fresh header."""
        with self._lock:
            basis = record.token, record.store.revision(), now.timestamp() // _ROLL_SECONDS
            try:
                if (*basis, sightings) != self._basis:
                    self._announce(record, now, sightings)
                    self._basis = *basis, sightings
            finally:
                self._lay_over(record, now)

    def add_shapes(self) -> None:
        """Work out trip_modifications.pb, which takes longer and so holds no approval up."""
        if announcement := self._without_shapes:
            content = announcement.trip_modifications()
            with self._lock:
                if announcement is self._without_shapes:
                    self._ours[MODIFICATIONS], self._without_shapes = content, None

    def _announce(self, record: Record, now: pd.Timestamp, sightings: Sightings | None) -> None:
        running = InForce(record, record.decisions(), now)
        key = record.token, running.closures, running.hour
        if self._diverter is None or self._diverter[0] != key:
            self._diverter = key, running.diverter()
        dispatches, diverted = running.orders(self._diverter[1], sightings)
        announcement = running.announcement(dispatches, diverted)
        self._ours |= {UPDATES: announcement.trip_updates(), ALERTS: announcement.alerts()}
        self.orders = [trip.order for trip in announcement.current]
        if record.setup.detours_as == DetourForm.MODIFICATIONS or not self.orders:
            self._ours[MODIFICATIONS], self._without_shapes = (
                announcement.trip_modifications(),
                None,
            )
        else:
            self._without_shapes = announcement

    def _lay_over(self, record: Record, now: pd.Timestamp) -> None:
        for name, ours in self._ours.items():
            theirs, (when, *sources) = self.theirs.get(name), self._laid.get(name, (0, b"", None))
            if sources != [ours, theirs] or not 0 <= time.monotonic() - when < _FRESH_SECONDS:
                laid = overlay(record.operations, ours, theirs, int(now.timestamp()))
                self.served[name], self.problems[name] = laid
                self._laid[name] = time.monotonic(), ours, theirs
