"""trip_modifications.pb: the detours as GTFS-Realtime's TripModifications, with their shapes.

A trip may not have both these and a REPLACEMENT update, so they are a feed of their own.
"""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import pairwise

import polyline
from google.transit.gtfs_realtime_pb2 import FeedMessage, Shape, TripModifications

from lineshift.transit.export.changed_trips import ChangedTrip
from lineshift.transit.export.updates import entity_id, modifications_id, new_message
from lineshift.transit.gtfs.feed import clock_text
from lineshift.transit.gtfs.own_entities import OWN_PREFIX
from lineshift.transit.schedule.orders import Action

Modification = TripModifications.Modification


def trip_modifications(trips: Sequence[ChangedTrip], now: int) -> FeedMessage:
    """An entity for each published trip that takes another road or is cut short, and its shape."""
    message, shapes = new_message(now), set()
    for trip in trips:
        if trip.order.action is not Action.ALTER or not (changes := list(_changes(trip))):
            continue
        trip_id, date, start = trip.order.source
        modified = TripModifications(service_dates=[date], modifications=changes)
        selected = modified.selected_trips.add(trip_ids=[trip_id])
        if trip.source.frequencies:
            modified.start_times.append(clock_text(start))
        if len(trip.points) > 1:
            line = polyline.encode(trip.points.tolist(), geojson=True)
            selected.shape_id = f"detour-{hashlib.sha256(line.encode()).hexdigest()[:12]}"
            if selected.shape_id not in shapes:
                shapes.add(selected.shape_id)
                shape = Shape(shape_id=selected.shape_id, encoded_polyline=line)
                message.entity.add(id=OWN_PREFIX + selected.shape_id, shape=shape)
        message.entity.add(id=modifications_id(trip), trip_modifications=modified)
    return message


def _changes(trip: ChangedTrip) -> Iterator[Modification]:
    """One for each gap between the calls that stay as they are."""
    published, calls = trip.order.published, trip.scheduled
    place_of = {call.sequence: place for place, call in enumerate(published)}
    # As (place among the new calls, place among the published), with one beyond either end.
    kept = [(-1, -1)]
    for at, call in enumerate(calls):
        if call.sequence is not None:
            last_at, last_place = kept[-1]
            # A span must hold a stop. Where stops are only added, the next replaces itself.
            if place_of[call.sequence] > last_place + 1 or at == last_at + 1:
                kept.append((at, place_of[call.sequence]))
    kept.append((len(calls), len(published)))
    for (left_at, left), (back_at, back) in pairwise(kept):
        if back == left + 1:
            continue
        change = Modification(service_alert_id=entity_id(trip))
        change.start_stop_selector.stop_sequence = published[left + 1].sequence or 0
        change.end_stop_selector.stop_sequence = published[back - 1].sequence or 0
        # A bus that is early waits, so its departure is what the timetable's times hang on.
        before = published[max(left, 0)]
        reference = calls[max(left_at, 0)].departure - (before.departure - before.arrival)
        for call in calls[left_at + 1 : back_at]:
            seconds = call.arrival - reference
            change.replacement_stops.add(stop_id=call.stop_id, travel_time_to_stop=seconds)
        if left >= 0 and back < len(published):
            usual = published[back].departure - before.arrival
            change.propagated_modification_delay = calls[back_at].departure - reference - usual
        yield change
