"""trip_updates.pb: the changed trips in GTFS-Realtime, against the ids of the source feed."""

from collections.abc import Sequence

from google.transit.gtfs_realtime_pb2 import FeedHeader, FeedMessage, TripDescriptor, TripUpdate

from lineshift.transit.export.changed_trips import ChangedTrip, public_calls, stop_name
from lineshift.transit.export.services import is_exact, starts_of
from lineshift.transit.gtfs.feed import clock_seconds, clock_text
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Action, Call

StopTimeUpdate = TripUpdate.StopTimeUpdate


def new_message(now: int) -> FeedMessage:
    """A whole feed, as yet empty, stamped with a POSIX time."""
    header = FeedHeader(
        gtfs_realtime_version="2.0", incrementality=FeedHeader.FULL_DATASET, timestamp=now
    )
    return FeedMessage(header=header)


def entity_id(trip: ChangedTrip) -> str:
    """The same in every announcement that holds the trip, and in its update and its alert."""
    if trip.calls:
        return trip.order.trip_id
    trip_id, date, start = trip.order.source
    return f"{trip_id}-cancelled-{date}-{clock_text(start).replace(':', '')}"


def descriptor(trip: ChangedTrip) -> TripDescriptor:
    """The published departure, or for an added trip the new one."""
    order, source = trip.order, trip.source
    named = TripDescriptor(route_id=order.route_id, start_date=order.source.date)
    if source.trip.get("direction_id") in ("0", "1"):
        named.direction_id = int(source.trip["direction_id"])
    if order.action is Action.ADD:
        named.trip_id, named.start_time = order.trip_id, clock_text(trip.scheduled[0].departure)
        return named
    named.trip_id = order.source.trip_id
    # Consumers disagree on whether a trip starts at its first arrival or its first departure.
    first_arrival = next(iter(source.stop_times.values())).get("arrival_time", "")
    if source.frequencies or clock_seconds(first_arrival) == order.source.start:
        named.start_time = clock_text(order.source.start)
    return named


def runs_by_headway(trip: ChangedTrip) -> bool:
    """Whether the feed gives only a headway for the departure, and no exact time."""
    start = trip.order.source.start
    return any(start in starts_of(row) and not is_exact(row) for row in trip.source.frequencies)


def trip_updates(operations: Operations, trips: Sequence[ChangedTrip], now: int) -> FeedMessage:
    """An update for each trip."""
    message = new_message(now)
    for trip in trips:
        update = TripUpdate(trip=descriptor(trip), timestamp=now)
        if trip.order.action is Action.CANCEL:
            update.trip.schedule_relationship = TripDescriptor.CANCELED
        else:
            update.vehicle.id = trip.order.bus
            if not trip.keeps_end:
                last_stop = public_calls(trip.calls)[-1].stop_id
                update.trip_properties.trip_headsign = stop_name(operations, last_stop)
            if trip.order.action is Action.ADD or trip.order.calls_added:
                _give_whole_trip(update, trip)
            else:
                _give_own_stops(update, trip)
        message.entity.add(id=entity_id(trip), trip_update=update)
    return message


def _give_own_stops(update: TripUpdate, trip: ChangedTrip) -> None:
    """Each of the source's stops has its new times, or is skipped."""
    kept = {stop_time.sequence: stop_time for stop_time in trip.stop_times}
    stops = {number: row for number, row in trip.source.stop_times.items() if row.get("stop_id")}
    served: StopTimeUpdate.ScheduleRelationship | None = StopTimeUpdate.SCHEDULED
    if not runs_by_headway(trip):
        update.trip.schedule_relationship = TripDescriptor.SCHEDULED
    elif stops.keys() <= kept.keys():
        update.trip.schedule_relationship = TripDescriptor.UNSCHEDULED
        served = StopTimeUpdate.UNSCHEDULED
    else:
        served = None  # it should not be called scheduled, and an unscheduled trip cannot skip
    for sequence, row in stops.items():
        stop = StopTimeUpdate(stop_sequence=sequence, stop_id=row["stop_id"])
        if sequence not in kept:
            stop.schedule_relationship = StopTimeUpdate.SKIPPED
        elif (place := kept[sequence].place) is not None:
            _set_times(stop, trip, trip.calls[place])
            if served is not None:
                stop.schedule_relationship = served
            if row.get("stop_headsign") and not trip.keeps_end:
                stop.stop_time_properties.stop_headsign = update.trip_properties.trip_headsign
        else:
            continue
        update.stop_time_update.append(stop)


def _give_whole_trip(update: TripUpdate, trip: ChangedTrip) -> None:
    """Consumers take nothing of a new or replacement trip's stops from the source feed."""
    is_new = trip.order.action is Action.ADD
    update.trip.schedule_relationship = TripDescriptor.NEW if is_new else TripDescriptor.REPLACEMENT
    if is_new and trip.row.get("trip_headsign"):
        update.trip_properties.trip_headsign = trip.row["trip_headsign"]
    if is_new and trip.source.trip.get("shape_id") and not trip.is_rerouted:
        update.trip_properties.shape_id = trip.row["shape_id"]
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
