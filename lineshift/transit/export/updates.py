"""trip_updates.pb: the changed trips in GTFS-Realtime, against the ids of the source feed."""

from collections.abc import Iterator, Sequence
from enum import StrEnum

from google.transit.gtfs_realtime_pb2 import FeedHeader, FeedMessage, TripDescriptor, TripUpdate

from lineshift.errors import require
from lineshift.transit.export.changed_trips import ChangedTrip, public_calls, stop_name
from lineshift.transit.export.services import is_exact, starts_of
from lineshift.transit.gtfs.feed import clock_seconds, clock_text
from lineshift.transit.gtfs.own_entities import OWN_PREFIX
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Action, Call

StopTimeUpdate = TripUpdate.StopTimeUpdate


class DetourForm(StrEnum):
    """The way that trip updates tell of a trip that calls at other stops."""

    NEW = "new"  # the published trip is CANCELED, and a NEW one runs
    ADDED = "added"  # the same, with the older ADDED for every new trip
    REPLACEMENT = "replacement"
    MODIFICATIONS = "modifications"  # times for the trip as trip_modifications.pb changes it

    @classmethod
    def named(cls, name: str) -> "DetourForm":
        """The form that the option `detours_as` names."""
        require(name in list(cls), f"detours_as must be one of {', '.join(cls)}, not {name!r}")
        return cls(name)


_AS_NEW_TRIPS = (DetourForm.NEW, DetourForm.ADDED)


def new_message(now: int) -> FeedMessage:
    """A whole feed, as yet empty, stamped with a POSIX time."""
    header = FeedHeader(
        gtfs_realtime_version="2.0", incrementality=FeedHeader.FULL_DATASET, timestamp=now
    )
    return FeedMessage(header=header)


def entity_id(trip: ChangedTrip) -> str:
    """The same in every announcement that holds the trip, and in its update and its alert."""
    return OWN_PREFIX + trip.order.trip_id if trip.calls else _cancellation_id(trip)


def modifications_id(trip: ChangedTrip) -> str:
    """The id of its entity in trip_modifications.pb."""
    return f"{entity_id(trip)}-detour"


def _cancellation_id(trip: ChangedTrip) -> str:
    trip_id, date, start = trip.order.source
    return f"{OWN_PREFIX}{trip_id}-cancelled-{date}-{clock_text(start).replace(':', '')}"


def published_descriptor(trip: ChangedTrip) -> TripDescriptor:
    """The departure of the source feed that it stands for."""
    named, source = _on_route(trip), trip.source
    named.trip_id, _, start = trip.order.source
    # Consumers disagree on whether a trip starts at its first arrival or its first departure.
    first_arrival = next(iter(source.stop_times.values())).get("arrival_time", "")
    if source.frequencies or clock_seconds(first_arrival) == start:
        named.start_time = clock_text(start)
    return named


def _on_route(trip: ChangedTrip) -> TripDescriptor:
    named = TripDescriptor(route_id=trip.order.route_id, start_date=trip.order.source.date)
    if trip.source.trip.get("direction_id") in ("0", "1"):
        named.direction_id = int(trip.source.trip["direction_id"])
    return named


def runs_by_headway(trip: ChangedTrip) -> bool:
    """Whether the feed gives only a headway for the departure, and no exact time."""
    start = trip.order.source.start
    return any(start in starts_of(row) and not is_exact(row) for row in trip.source.frequencies)


def trip_updates(
    operations: Operations, trips: Sequence[ChangedTrip], now: int, form: DetourForm
) -> FeedMessage:
    """One or two updates for each trip."""
    message = new_message(now)
    for trip in trips:
        for name, update in _updates_of(operations, trip, form):
            update.timestamp = now
            message.entity.add(id=name, trip_update=update)
    return message


def _updates_of(
    operations: Operations, trip: ChangedTrip, form: DetourForm
) -> Iterator[tuple[str, TripUpdate]]:
    """Each under its entity's id."""
    order, name = trip.order, entity_id(trip)
    is_detour = order.action is Action.ALTER and bool(order.calls_added)
    is_new = order.action is Action.ADD or (is_detour and form in _AS_NEW_TRIPS)
    if order.action is Action.CANCEL or (is_detour and is_new):
        cancellation = TripUpdate(trip=published_descriptor(trip))
        cancellation.trip.schedule_relationship = TripDescriptor.CANCELED
        yield _cancellation_id(trip), cancellation
    if order.action is Action.CANCEL:
        return
    update = TripUpdate(trip=_on_route(trip) if is_new else published_descriptor(trip))
    if order.bus:
        update.vehicle.id = order.bus
    if not trip.keeps_end:
        last_stop = public_calls(trip.calls)[-1].stop_id
        update.trip_properties.trip_headsign = stop_name(operations, last_stop)
    if is_new:
        _give_new_trip(update, trip, form)
    elif is_detour and form is DetourForm.REPLACEMENT:
        update.trip.schedule_relationship = TripDescriptor.REPLACEMENT
        _give_whole_trip(update, trip, with_scheduled_times=True)
    else:
        _give_own_stops(update, trip)
        if is_detour:
            yield f"{name}-modified", _modified_trip(trip)
    yield name, update


def _give_own_stops(update: TripUpdate, trip: ChangedTrip) -> None:
    """Each of the source's stops has its new times, or is skipped."""
    kept = {stop_time.sequence: stop_time for stop_time in trip.stop_times}
    stops = {number: row for number, row in trip.source.stop_times.items() if row.get("stop_id")}
    # A run by headway is not to be called SCHEDULED, and trip planners refuse UNSCHEDULED.
    is_timetabled = not runs_by_headway(trip)
    if is_timetabled:
        update.trip.schedule_relationship = TripDescriptor.SCHEDULED
    for sequence, row in stops.items():
        stop = StopTimeUpdate(stop_sequence=sequence, stop_id=row["stop_id"])
        if sequence not in kept:
            stop.schedule_relationship = StopTimeUpdate.SKIPPED
        elif (place := kept[sequence].place) is not None:
            _set_times(stop, trip, trip.calls[place])
            if is_timetabled:
                stop.schedule_relationship = StopTimeUpdate.SCHEDULED
            if row.get("stop_headsign") and not trip.keeps_end:
                stop.stop_time_properties.stop_headsign = update.trip_properties.trip_headsign
        else:
            continue
        update.stop_time_update.append(stop)


def _modified_trip(trip: ChangedTrip) -> TripUpdate:
    """The times of the trip as its TripModifications leave it, with its stops counted from 1."""
    trip_id, date, start = trip.order.source
    update = TripUpdate()
    selector = update.trip.modified_trip
    selector.modifications_id, selector.affected_trip_id = modifications_id(trip), trip_id
    selector.start_date = date
    if trip.source.frequencies:
        selector.start_time = clock_text(start)
    _give_whole_trip(update, trip, with_scheduled_times=False)
    return update


def _give_new_trip(update: TripUpdate, trip: ChangedTrip, form: DetourForm) -> None:
    """A trip that the source feed lacks, under its id in gtfs.zip."""
    update.trip.trip_id = trip.order.trip_id
    update.trip.start_time = clock_text(trip.scheduled[0].departure)
    for sign in ("trip_headsign", "trip_short_name"):
        if trip.row.get(sign):
            setattr(update.trip_properties, sign, trip.row[sign])
    if trip.source.trip.get("shape_id") and not trip.is_rerouted:
        update.trip_properties.shape_id = trip.row["shape_id"]
    is_added = form is DetourForm.ADDED
    update.trip.schedule_relationship = TripDescriptor.ADDED if is_added else TripDescriptor.NEW
    _give_whole_trip(update, trip, with_scheduled_times=not is_added)
    if is_added and update.HasField("vehicle"):
        update.vehicle.ClearField("id")  # OneBusAway builds an added trip only without one


def _give_whole_trip(update: TripUpdate, trip: ChangedTrip, with_scheduled_times: bool) -> None:
    """Consumers take nothing of a new or replacement trip's stops from the source feed."""
    if trip.row.get("wheelchair_accessible") == "1":
        update.vehicle.wheelchair_accessible = update.vehicle.WHEELCHAIR_ACCESSIBLE
    elif trip.row.get("wheelchair_accessible") == "2":
        update.vehicle.wheelchair_accessible = update.vehicle.WHEELCHAIR_INACCESSIBLE
    for row, _, place in trip.stop_times:
        if place is None:
            continue
        call, scheduled = trip.calls[place], trip.scheduled[place]
        stop = update.stop_time_update.add(
            stop_sequence=int(row["stop_sequence"]),
            stop_id=call.stop_id,
            schedule_relationship=StopTimeUpdate.SCHEDULED,
        )
        _set_times(stop, trip, call)
        if with_scheduled_times:
            stop.arrival.scheduled_time = trip.day_start + scheduled.arrival
            stop.departure.scheduled_time = trip.day_start + scheduled.departure
        for rule in ("pickup_type", "drop_off_type"):  # both formats number the rules alike
            if row.get(rule) in ("1", "2", "3"):
                setattr(stop.stop_time_properties, rule, int(row[rule]))
        if row.get("stop_headsign"):
            stop.stop_time_properties.stop_headsign = row["stop_headsign"]


def _set_times(stop: StopTimeUpdate, trip: ChangedTrip, call: Call) -> None:
    stop.arrival.time = trip.day_start + call.arrival
    stop.departure.time = trip.day_start + call.departure
