"""One realtime feed: the agency's own, with the approved changes laid over it.

A trip planner takes one feed of each kind as the whole truth. Given two, the agency's "on time"
restores a cancelled trip, or ours wipes the agency's predictions.
"""

import datetime
from collections import defaultdict
from typing import NamedTuple

from google.transit.gtfs_realtime_pb2 import FeedEntity, FeedHeader, FeedMessage, TripDescriptor

from lineshift.errors import InputError
from lineshift.transit.avl.realtime_files import parse_message, unix_seconds, unzipped
from lineshift.transit.export.updates import new_message
from lineshift.transit.gtfs.feed import clock_seconds
from lineshift.transit.gtfs.own_entities import is_own
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.schedule.operations import Operations

_OLDEST = (
    600  # seconds for which the agency's predictions are passed on after its feed stands still
)
_HALF_A_DAY = 12 * 3600
_NOT_RUNNING = (TripDescriptor.CANCELED, TripDescriptor.DELETED)
_COPIES = (TripDescriptor.ADDED, TripDescriptor.DUPLICATED)  # they name a trip only as their model


class Overlay(NamedTuple):
    """A feed to serve, with what was wrong with the agency's, or "" if nothing was."""

    content: bytes
    problem: str


def overlay(operations: Operations, ours: bytes, theirs: bytes | None, now: int) -> Overlay:
    """Lay one of an announcement's realtime files over the agency's feed of the same kind.

    Our update for a departure takes the place of theirs, unless they cancel what we would run.
    All else of theirs passes through. If theirs is absent or broken, ours go on alone.

    Args:
        operations: The network and the source feed, to which both refer.
        ours: The content of trip_updates.pb, alerts.pb or trip_modifications.pb.
        theirs: The agency's message, which may be gzipped. None if it has none.
        now: The POSIX time for the header, and for our updates.

    Raises:
        InputError: If `ours` is damaged.
    """
    own = parse_message(ours)
    if own is None:
        raise InputError("the announced realtime file is damaged; announce the changes again")
    message, problem = _usable(theirs, now)
    departures, overruled = _ChangedDepartures(operations, own, now), set[str]()
    for entity in message.entity:
        if not entity.HasField("trip_update"):
            continue
        trip = entity.trip_update.trip
        if same := departures.updates_for(trip):
            runs = all(e.trip_update.trip.schedule_relationship not in _NOT_RUNNING for e in same)
            if runs and trip.schedule_relationship in _NOT_RUNNING:
                overruled.update(each.id for each in same)
            else:
                entity.ClearField("trip_update")

    merged = new_message(now)
    if message.header.HasField("feed_version"):
        merged.header.feed_version = message.header.feed_version
    merged.entity.extend(entity for entity in message.entity if _is_passed_on(entity))
    for entity in own.entity:
        if entity.HasField("trip_update"):
            entity.trip_update.timestamp = now
            # It names a block, which a consumer would take for the agency's vehicle of that id.
            entity.trip_update.vehicle.ClearField("id")
            if not entity.trip_update.vehicle.ListFields():
                entity.trip_update.ClearField("vehicle")
    merged.entity.extend(entity for entity in own.entity if entity.id not in overruled)
    return Overlay(merged.SerializeToString(), problem)


def _usable(raw: bytes | None, now: int) -> tuple[FeedMessage, str]:
    """What can be passed on of the agency's message, and why that is not all of it."""
    if raw is None:
        return FeedMessage(), ""
    message = parse_message(unzipped(raw))
    if message is None:
        return FeedMessage(), "the agency's feed is cut short, or is not GTFS-Realtime"
    if message.header.incrementality != FeedHeader.FULL_DATASET:
        return FeedMessage(), "the agency's feed is DIFFERENTIAL, and only whole feeds are read"
    if isinstance(message.header.feed_version, bytes):  # it is not UTF-8
        message.header.ClearField("feed_version")
    problem, written = "", int(unix_seconds(message.header.timestamp))
    is_stale = bool(written) and now - written > _OLDEST
    for entity in message.entity:
        if is_own(entity.id):  # it has come round, and may since have been withdrawn
            entity.Clear()
        elif not entity.IsInitialized():
            problem = problem or "some of the agency's entities lack a required field"
            entity.Clear()
        for kind in ("trip_update", "vehicle"):  # alerts have periods of their own
            if not entity.HasField(kind):
                continue
            if is_stale:
                problem = f"the agency's feed has stood still for {(now - written) // 60} minutes"
                entity.ClearField(kind)
            elif written and not getattr(entity, kind).timestamp:
                getattr(entity, kind).timestamp = written  # or the new header would date it
    return message, problem


def _is_passed_on(entity: FeedEntity) -> bool:
    """Whether anything is left of it but its id."""
    kinds = (field.name for field, _ in entity.ListFields())
    return not entity.is_deleted and any(kind not in ("id", "is_deleted") for kind in kinds)


class _ChangedDepartures:
    """An index of our updates, by each way in which an agency may name their departures."""

    def __init__(self, operations: Operations, own: FeedMessage, now: int) -> None:
        self._zone, self._now = operations.zone, now
        self._by_trip: dict[str, list[FeedEntity]] = defaultdict(list)
        self._on_route: dict[str, set[str]] = defaultdict(set)
        for entity in own.entity:
            if entity.HasField("trip_update"):
                trip = entity.trip_update.trip
                self._by_trip[_naming(trip).trip_id].append(entity)
                self._on_route[trip.route_id].add(trip.trip_id)
        changed = (trip for trip in operations.timetable.trips if trip.id in self._by_trip)
        self._published = {trip.id: trip for trip in changed}

    def updates_for(self, trip: TripDescriptor) -> list[FeedEntity]:
        """Our updates for the departure that one of the agency's names."""
        theirs = _naming(trip)
        if trip.schedule_relationship in _COPIES and theirs.trip_id in self._published:
            return []
        trip_ids = [theirs.trip_id] if theirs.trip_id else self._without_id(trip, theirs.start)
        return [
            entity
            for trip_id in trip_ids
            for entity in self._by_trip.get(trip_id, ())
            if self._is_same(_naming(entity.trip_update.trip), theirs)
        ]

    def _without_id(self, trip: TripDescriptor, start: float | None) -> list[str]:
        """The changed trips with the route, direction and start that name this one."""
        on_route = (self._published.get(key) for key in self._on_route.get(trip.route_id, ()))
        directions = (
            ("", str(trip.direction_id)) if trip.HasField("direction_id") else ("", "0", "1")
        )
        return [
            each.id
            for each in on_route
            if each and each.direction in directions and start in each.starts()
        ]

    def _is_same(self, ours: "_Naming", theirs: "_Naming") -> bool:
        """Whether two namings of one trip are of the same run on the same day."""
        published = self._published.get(ours.trip_id)
        starts = published.starts() if published else []
        told = theirs.start if len(starts) > 1 else None
        # A run by headway is named by when it really left, so the nearest is meant.
        if told is not None and min(starts, key=lambda start: abs(start - told)) != ours.start:
            return False
        if theirs.date:
            return theirs.date == ours.date
        begins = day_start(datetime.date.fromisoformat(ours.date), self._zone).timestamp()
        start = starts[0] if ours.start is None else ours.start
        return abs(begins + start - self._now) < _HALF_A_DAY


class _Naming(NamedTuple):
    """What a descriptor says of a departure. It may leave any of this out."""

    trip_id: str
    date: str
    start: float | None


def _naming(trip: TripDescriptor) -> _Naming:
    is_modified = trip.HasField("modified_trip")
    named = trip.modified_trip if is_modified else trip
    start = clock_seconds(str(named.start_time))
    trip_id = named.affected_trip_id if is_modified else named.trip_id
    return _Naming(trip_id, str(named.start_date).replace("-", ""), start if start >= 0 else None)
