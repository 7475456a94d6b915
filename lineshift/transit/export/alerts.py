"""alerts.pb: what riders are told, in plain words and by public names."""

import datetime
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from google.transit.gtfs_realtime_pb2 import Alert, EntitySelector, FeedMessage

from lineshift.transit.export.changed_trips import ChangedTrip, public_calls, stop_name
from lineshift.transit.export.stop_words import StopWords, clock, closed_stop_labels, listed
from lineshift.transit.export.updates import (
    entity_id,
    new_message,
    published_descriptor,
    runs_by_headway,
)
from lineshift.transit.gtfs.own_entities import OWN_PREFIX
from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.blocks import runs_on
from lineshift.transit.schedule.dispatch import Dispatch
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Action, Call, Departure

_NOTABLE_DELAY = 60  # seconds


class Notice(NamedTuple):
    """An alert's content. Service is affected between two POSIX times, or until further notice."""

    id: str
    effect: "Alert.Effect"
    header: str
    description: str
    informed: list[EntitySelector]
    begins: int
    ends: int | None

    def lasts_beyond(self, moment: int) -> bool:
        """Whether service is still affected then, or yet to be."""
        return self.ends is None or moment < self.ends


def alerts(notices: Iterable[Notice], now: int) -> FeedMessage:
    """Each notice, shown from `now` until it ends. One that is over already keeps its own times."""
    message = new_message(now)
    for notice in notices:
        shown = now if notice.lasts_beyond(now) else notice.begins
        alert = Alert(effect=notice.effect, informed_entity=notice.informed)
        # The first period is deprecated in favour of the others, but most consumers read only it.
        alert.active_period.add(start=shown, end=notice.ends)
        alert.communication_period.add(start=shown, end=notice.ends)
        alert.impact_period.add(start=max(shown, notice.begins), end=notice.ends)
        alert.header_text.translation.add(text=notice.header, language="en")
        alert.description_text.translation.add(text=notice.description, language="en")
        message.entity.add(id=notice.id, alert=alert)
    return message


def notices_of(
    operations: Operations, dispatch: Dispatch, trips: Sequence[ChangedTrip]
) -> list[Notice]:
    """One for the dispatch's closure, and one for each of its `trips` that riders would notice."""
    notices = [_closure_notice(operations, dispatch, trips)]
    alike = _departures_alike(operations, trips)
    for trip in trips:
        words = _TripWords(operations, trip, trip.order.source in alike)
        wording = {Action.ADD: words.added, Action.CANCEL: words.cancelled}
        notices.append(wording.get(trip.order.action, words.altered)())
    return [notice for notice in notices if notice]


def _departures_alike(operations: Operations, trips: Sequence[ChangedTrip]) -> set[Departure]:
    """The departures that share their route, time and ends with another, as relief buses do."""
    timetable, routes = operations.timetable, {trip.order.route for trip in trips}
    known_as = defaultdict(list)
    for date in {trip.order.source.date for trip in trips}:
        for trip, start in runs_on(timetable, datetime.date.fromisoformat(date)):
            if (route := timetable.routes[trip.route]) in routes:
                ends = (stop_name(operations, trip.platforms[end]) for end in (0, -1))
                known_as[date, route, start // 60, *ends].append(Departure(trip.id, date, start))
    return {each for these in known_as.values() if len(these) > 1 for each in these}


def _closure_notice(
    operations: Operations, dispatch: Dispatch, trips: Sequence[ChangedTrip]
) -> Notice | None:
    """For the stops that no trip of the slot serves."""
    if dispatch.closure is None:
        return None
    served = {call.stop_id for trip in trips for call in public_calls(trip.calls)}
    stops = [stop for stop in dispatch.closure.stops_unserved if stop not in served]
    if not stops:
        return None
    begins, labels = int(dispatch.slot.timestamp()), closed_stop_labels(operations, stops)
    missing = [t for t in trips if any(call.stop_id in stops for call in t.order.calls_dropped)]
    names = list(dict.fromkeys(labels.values()))
    routes = sorted({trip.order.route for trip in missing})
    sentences = [
        f"Closed: {dispatch.closure.place}." if dispatch.closure.place else "A road is closed.",
        f"Buses that start their trip between {clock(operations, begins)} and "
        f"{clock(operations, begins + HOUR)} do not stop at {listed(names)}.",
    ]
    if routes:
        sentences.append(f"This affects route{'s' if len(routes) > 1 else ''} {listed(routes)}.")
    nearest: dict[str, str] = {}  # for each name, from the first stop that bears it
    for stop, (other, metres) in dispatch.closure.nearest.items():
        name, other_name = stop_name(operations, stop), stop_name(operations, other)
        if stop in labels:
            where = "another of that name" if other_name == name else other_name
            nearest.setdefault(name, f"{where}, {metres} m away")
    sentences += [
        f"The nearest stop to {name} that is served is {at}." for name, at in nearest.items()
    ]
    return Notice(
        f"{OWN_PREFIX}closure-{dispatch.slot.tz_convert('UTC'):%Y%m%dT%H%MZ}",
        # With NO_SERVICE, planners would also drop the buses that call before the slot.
        Alert.REDUCED_SERVICE,
        f"Road closed: no buses at {listed(names) if len(names) <= 3 else f'{len(stops)} stops'}",
        " ".join(sentences),
        [EntitySelector(stop_id=stop) for stop in stops],
        begins,
        max([begins + HOUR, *(trip.ends for trip in missing)]),
    )


class _TripWords:
    """The wording of one trip's alert. Riders know a trip by its route, its ends and its time."""

    def __init__(self, operations: Operations, trip: ChangedTrip, is_one_of_several: bool) -> None:
        self._operations, self._trip, self._order = operations, trip, trip.order
        self._calls, self._published = public_calls(trip.calls), public_calls(trip.order.published)
        self._is_one_of_several, self._words = is_one_of_several, StopWords(operations, trip)
        self._name, self._time = self._words.name, self._words.time

    def added(self) -> Notice:
        """An extra trip."""
        first, last = self._calls[0], self._calls[-1]
        header = f"extra bus at {self._time(first)} from {self._name(first)} to {self._name(last)}"
        description = f"It is expected at {self._words.stops(self._calls)}."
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
        description = f"It will not stop at {self._words.stops(self._published)}."
        header = f"{self._known_as()} is cancelled"
        return self._notice(Alert.NO_SERVICE, header, description, self._on_trip(self._published))

    def altered(self) -> Notice | None:
        """Other stops, or later times. None if neither, as when another bus runs it on time."""
        trip, dropped, added = self._trip, self._order.calls_dropped, self._order.calls_added
        first, last = self._calls[0], self._calls[-1]
        due = {call.sequence: call.departure for call in self._published}
        delay = first.departure - due.get(first.sequence, first.departure)
        deeds = []
        if not trip.keeps_start:
            deeds.append(f"starts {self._new_end(0)}")
        if delay >= _NOTABLE_DELAY:
            deeds.append(f"leaves {round(delay / 60)} min late")
        if trip.is_rerouted:
            deeds.append("is diverted" if added else "skips stops")
        if not trip.keeps_end:
            deeds.append(f"ends {self._new_end(-1)}")
        if not deeds:
            return None
        arrives = clock(self._operations, trip.day_start + last.arrival)
        sentences = [
            *self._words.changes_of_stops(),
            f"It is expected to leave {self._name(first)} at {self._time(first)} and to reach "
            f"{self._name(last)} at {arrives}.",
        ]
        late = [call for call in self._calls if call.sequence is not None]
        informed = self._on_trip([*dropped, *late] if delay >= _NOTABLE_DELAY else dropped)
        informed += [EntitySelector(stop_id=call.stop_id) for call in added]
        effect = Alert.MODIFIED_SERVICE if dropped else Alert.SIGNIFICANT_DELAYS
        header = f"{self._known_as()} {listed(deeds)}"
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
        route, trip = self._order.route_id, published_descriptor(self._trip)
        stops = [None, *(call.stop_id for call in calls)]
        return [EntitySelector(route_id=route, trip=trip, stop_id=stop) for stop in stops]

    def _new_end(self, end: int) -> str:
        """Where it now starts (0) or ends (-1), which may bear the usual place's name."""
        call, usual = self._calls[end], self._published[end]
        if call.stop_id == usual.stop_id:
            return "part way"
        same_name = self._name(call) == self._name(usual)
        return f"at {'another stop named ' if same_name else ''}{self._name(call)}"

    def _known_as(self) -> str:
        """The trip as riders know it: by its published time and its two ends."""
        first, last = self._published[0], self._published[-1]
        time = self._time(first)
        bus = f"the bus at about {time}" if runs_by_headway(self._trip) else f"the {time}"
        if self._is_one_of_several:
            bus = f"one of the {time} buses"
        return f"{bus} from {self._name(first)} to {self._name(last)}"
