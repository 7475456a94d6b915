"""alerts.pb: what riders are told, in plain words and by public names."""

import datetime
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from google.transit.gtfs_realtime_pb2 import Alert, EntitySelector, FeedMessage

from lineshift.transit.export.changed_trips import ChangedTrip, public_calls, stop_name
from lineshift.transit.export.updates import descriptor, entity_id, new_message, runs_by_headway
from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.dispatch import Dispatch
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Action, Call

_NOTABLE_DELAY = 60  # seconds


class Notice(NamedTuple):
    """An alert's content. Service is affected between two POSIX times."""

    id: str
    effect: "Alert.Effect"
    header: str
    description: str
    informed: list[EntitySelector]
    begins: int
    ends: int


def alerts(notices: Iterable[Notice], now: int) -> FeedMessage:
    """Each notice, shown from `now` until it ends. One that is over already keeps its own times."""
    message = new_message(now)
    for notice in notices:
        shown = now if now < notice.ends else notice.begins
        alert = Alert(effect=notice.effect, informed_entity=notice.informed)
        # The first period is deprecated in favour of the others, but most consumers read only it.
        alert.active_period.add(start=shown, end=notice.ends)
        alert.communication_period.add(start=shown, end=notice.ends)
        alert.impact_period.add(start=max(shown, notice.begins), end=notice.ends)
        alert.header_text.translation.add(text=notice.header, language="en")
        alert.description_text.translation.add(text=notice.description, language="en")
        message.entity.add(id=notice.id, alert=alert)
    return message


def trip_notice(operations: Operations, trip: ChangedTrip) -> Notice | None:
    """None if riders would notice nothing, as when another bus runs the trip on time."""
    words = _TripWords(operations, trip)
    if trip.order.action is Action.ADD:
        return words.added()
    return words.cancelled() if trip.order.action is Action.CANCEL else words.altered()


def closure_notice(
    operations: Operations, dispatch: Dispatch, trips: Sequence[ChangedTrip]
) -> Notice | None:
    """For the stops that no trip of the slot serves. `trips` are the dispatch's changed ones."""
    stops = dispatch.closure.stops_unserved if dispatch.closure else ()
    if not stops:
        return None
    begins = int(dispatch.slot.timestamp())
    missing = [t for t in trips if any(call.stop_id in stops for call in t.order.calls_dropped)]
    names = list(dict.fromkeys(stop_name(operations, stop) for stop in stops))
    routes = sorted({trip.order.route for trip in missing})
    description = (
        f"A road is closed. Buses that start their trip between {_clock(operations, begins)} and "
        f"{_clock(operations, begins + HOUR)} do not stop at {_listed(names)}."
    )
    if routes:
        description += f" This affects route{'s' if len(routes) > 1 else ''} {_listed(routes)}."
    for stop, (other, metres) in dispatch.closure.nearest.items() if dispatch.closure else ():
        description += (
            f" The nearest stop to {stop_name(operations, stop)} that is served is "
            f"{stop_name(operations, other)}, {metres} m away."
        )
    return Notice(
        f"closure-{dispatch.slot.tz_convert('UTC'):%Y%m%dT%H%MZ}",
        # With NO_SERVICE, planners would also drop the buses that call before the slot.
        Alert.REDUCED_SERVICE,
        f"Road closed: no buses at {_listed(names) if len(names) <= 3 else f'{len(names)} stops'}",
        description,
        [EntitySelector(stop_id=stop) for stop in stops],
        begins,
        max([begins + HOUR, *(trip.ends for trip in missing)]),
    )


class _TripWords:
    """The wording of one trip's alert. Riders know a trip by its route, its ends and its time."""

    def __init__(self, operations: Operations, trip: ChangedTrip) -> None:
        self._operations, self._trip, self._order = operations, trip, trip.order
        self._calls, self._published = public_calls(trip.calls), public_calls(trip.order.published)

    def added(self) -> Notice:
        """An extra trip."""
        first, last = self._calls[0], self._calls[-1]
        header = f"extra bus at {self._time(first)} from {self._name(first)} to {self._name(last)}"
        description = f"It is expected at {self._stops(self._calls)}."
        informed = [
            EntitySelector(
                stop_id=call.stop_id,
                route_id=None if call.sequence is None else self._order.route_id,
            )
            for call in self._calls
        ]
        return self._notice(Alert.ADDITIONAL_SERVICE, header, description, informed)

    def cancelled(self) -> Notice:
        """A trip that does not run."""
        description = f"It will not stop at {self._stops(self._published)}."
        header = f"{self._known_as()} is cancelled"
        return self._notice(Alert.NO_SERVICE, header, description, self._on_trip(self._published))

    def altered(self) -> Notice | None:
        """Other stops, or later times."""
        trip, dropped, added = self._trip, self._order.calls_dropped, self._order.calls_added
        first, last = self._calls[0], self._calls[-1]
        due = {call.sequence: call.departure for call in self._published}
        delay = first.departure - due.get(first.sequence, first.departure)
        deeds, sentences = [], []
        if not trip.keeps_start:
            deeds.append(f"starts at {self._name(first)}")
        if delay >= _NOTABLE_DELAY:
            deeds.append(f"leaves {round(delay / 60)} min late")
        if trip.is_rerouted:
            deeds.append("is diverted" if added else "skips stops")
        if not trip.keeps_end:
            deeds.append(f"ends at {self._name(last)}")
        if not deeds:
            return None
        if dropped:
            sentences.append(f"It will not stop at {self._stops(dropped)}.")
        if added:
            sentences.append(f"It will also stop at {self._stops(added)}.")
        arrives = _clock(self._operations, trip.day_start + last.arrival)
        sentences.append(
            f"It is expected to leave {self._name(first)} at {self._time(first)} and to reach "
            f"{self._name(last)} at {arrives}."
        )
        late = [call for call in self._calls if call.sequence is not None]
        informed = self._on_trip([*dropped, *late] if delay >= _NOTABLE_DELAY else dropped)
        informed += [EntitySelector(stop_id=call.stop_id) for call in added]
        effect = Alert.MODIFIED_SERVICE if dropped else Alert.SIGNIFICANT_DELAYS
        header = f"{self._known_as()} {_listed(deeds)}"
        effect = Alert.DETOUR if trip.is_rerouted else effect
        return self._notice(effect, header, " ".join(sentences), informed)

    def _notice(
        self, effect: "Alert.Effect", header: str, description: str, informed: list[EntitySelector]
    ) -> Notice:
        trip, order = self._trip, self._order
        first = (self._calls if order.action is Action.ADD else self._published)[0]
        distinct = {selector.SerializeToString(): selector for selector in informed}
        return Notice(
            entity_id(trip),
            effect,
            f"Route {order.route}: {header}",
            description,
            list(distinct.values()),
            trip.day_start + first.departure,
            trip.ends,
        )

    def _on_trip(self, calls: Sequence[Call]) -> list[EntitySelector]:
        """The trip, and these stops of it. A route and a stop alone would speak of every trip."""
        route, trip = self._order.route_id, descriptor(self._trip)
        stops = [None, *(call.stop_id for call in calls)]
        return [EntitySelector(route_id=route, trip=trip, stop_id=stop) for stop in stops]

    def _known_as(self) -> str:
        """The trip as riders know it: by its published time and its two ends."""
        first, last = self._published[0], self._published[-1]
        time = self._time(first)
        bus = f"the bus at about {time}" if runs_by_headway(self._trip) else f"the {time}"
        return f"{bus} from {self._name(first)} to {self._name(last)}"

    def _stops(self, calls: Sequence[Call]) -> str:
        return _listed([f"{self._name(call)} ({self._time(call)})" for call in calls])

    def _name(self, call: Call) -> str:
        return stop_name(self._operations, call.stop_id)

    def _time(self, call: Call) -> str:
        return _clock(self._operations, self._trip.day_start + call.departure)


def _clock(operations: Operations, posix: int) -> str:
    return f"{datetime.datetime.fromtimestamp(posix, operations.zone):%H:%M}"


def _listed(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
