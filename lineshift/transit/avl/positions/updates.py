"""The stop times in trip updates that were seen, and not predicted."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

import numpy as np
from google.transit.gtfs_realtime_pb2 import TripDescriptor, TripUpdate

from lineshift.transit.avl.causes import OUTSIDE, PREDICTED, REPEATED
from lineshift.transit.avl.in_service import left_out
from lineshift.transit.avl.positions.courses import Courses
from lineshift.transit.avl.positions.departures import Call, Departure
from lineshift.transit.avl.positions.driven import DrivenTrip, day_zero, service_date
from lineshift.transit.avl.positions.passing import StopTimes
from lineshift.transit.avl.positions.pings import USED, SignOn, SignOns, TimeSpan, tally
from lineshift.transit.avl.realtime_files import unix_seconds
from lineshift.transit.avl.visits import REPORTS, WHOLE_MINUTES
from lineshift.transit.gtfs.feed import clock_seconds
from lineshift.transit.gtfs.timetabled import TimetabledTrip

_PROPAGATED = "the timetable plus an earlier stop's delay"
_UNSERVED = "a skipped stop, a cancelled trip, or no data"
_NOT_RUN = (TripDescriptor.CANCELED, TripDescriptor.DELETED)
_COPIES = (TripDescriptor.DUPLICATED, TripDescriptor.ADDED)
_NOT_SEEN = (TripUpdate.StopTimeUpdate.SKIPPED, TripUpdate.StopTimeUpdate.NO_DATA)
_LEAST_CHANGES = 2  # of delays in whole minutes, to show that a feed measures them at each stop
_NEXT_LAP = 600  # seconds by which a stop's time moves when a bus drives a trip without times again


class TripUpdates:
    """A log of trip updates, in the order of their reports. A stop time update is one record."""

    def __init__(
        self, courses: Courses, sign_ons: SignOns, span: TimeSpan, account: Counter[str]
    ) -> None:
        self._courses, self._sign_ons, self._span, self._account = courses, sign_ons, span, account
        self._departures: dict[tuple[object, ...], list[Departure]] = defaultdict(list)
        self._left_out: dict[SignOn, str | None] = {}

    def add(self, update: TripUpdate, sign_on: SignOn, reported: float) -> None:
        """Keep the times that lie before the report. A later report corrects an earlier one."""
        account, stops = self._account, update.stop_time_update
        if not stops or update.trip.schedule_relationship in _NOT_RUN:
            return tally(account, _UNSERVED, len(stops) or 1)
        if not (sign_on.scheduled or sign_on.vehicle or sign_on.start):
            return tally(account, "no vehicle or trip", len(stops))
        if sign_on not in self._left_out:
            reasons = left_out(np.array(self._sign_ons.marks_of(sign_on)))
            self._left_out[sign_on] = next((name for name in reasons if reasons[name]), None)
        if reason := self._left_out[sign_on]:
            return tally(account, reason, len(stops))
        trip = self._departure(update, sign_on, reported)
        content, trip.reported = update.SerializePartialToString(), reported
        # A feed may go on reporting a trip as scheduled, beside its replacement.
        if content == trip.last_report or (trip.replaces and not _replaces(update)):
            return tally(account, REPEATED, len(stops))
        trip.last_report, trip.sign_on = content, sign_on if sign_on.vehicle else trip.sign_on
        self._read(trip, update, min(unix_seconds(update.timestamp) or reported, reported))

    def _read(self, trip: Departure, update: TripUpdate, measured: float) -> None:
        """Take an update's stops, up to the first that was yet to come when it was `measured`."""
        account, stops = self._account, update.stop_time_update
        number, earlier = 0, None
        for at, stop in enumerate(stops):
            found = trip.number(stop, number)
            if found is not None and (trip.replaces or _is_new(update)):
                trip.listed.add(found)
            if stop.schedule_relationship in _NOT_SEEN:
                account[_UNSERVED] += 1
                if stop.schedule_relationship == stop.SKIPPED and trip.past.pop(found or -1, None):
                    account[_UNSERVED] += 1
                continue
            if found is None:
                account["a stop that its trip lacks"] += 1
                continue
            number, due = found, trip.due.get(found)
            if due is None or (stop.stop_id != due.stop and self._courses.has_stop(stop.stop_id)):
                due = Call(str(stop.stop_id))
            call = due.reported(stop)
            if call.time > measured:
                for later in stops[at:]:
                    trip.predict(later, "arrival", "departure")
                # What was reported as past, and is now to come, was a prediction too.
                withdrawn = [trip.past.pop(each) for each in [*trip.past] if each >= number]
                return tally(account, PREDICTED, len(stops) - at + len(withdrawn))
            if reason := self._keep(
                trip, number, stop, call._replace(carried=call.repeats(earlier)), measured
            ):
                account[reason] += 1
            earlier = call

    def _keep(
        self,
        trip: Departure,
        number: int,
        stop: TripUpdate.StopTimeUpdate,
        call: Call,
        measured: float,
    ) -> str | None:
        """The reason why a record is not used: this one, or the one that it replaces."""
        if math.isnan(call.time):
            return "no time, or an uncertain one"
        known = trip.past.get(number)
        if call.carried and known and not known.carried:
            return _PROPAGATED
        first = "departure" if math.isnan(call.arrival) else "arrival"
        call = call._replace(foretold=trip.was_predicted(stop, first))
        if call.departure > measured:
            trip.predict(stop, "departure")
        if (
            first == "arrival"
            and not call.foretold
            and trip.was_predicted(stop, "departure")
            or call.departure > measured
        ):
            call = call._replace(departure=math.nan, delays=call.delays[:1])
        if call.departure < self._span.start:
            return OUTSIDE
        trip.past[number] = call
        return REPEATED if known else None

    def finished(
        self, before: float, tracked: Callable[[DrivenTrip], np.ndarray]
    ) -> Iterator[DrivenTrip]:
        """Give up the trips that were last reported before then.

        `tracked` tells which of a trip's visits were timed by positions already.
        """
        trips = [trip for each in self._departures.values() for trip in each]
        # With delays in whole minutes, one that equals the last stop's is the usual thing.
        changes = Counter[bool]()
        for trip in trips:
            changes[trip.in_minutes] += trip.changes
        in_minutes = changes[True] >= max(_LEAST_CHANGES, changes[False])
        for key in [
            key
            for key, each in self._departures.items()
            if all(trip.reported < before for trip in each)
        ]:
            for trip in self._departures.pop(key):
                coarse = in_minutes and trip.in_minutes
                if seen := self._seen(trip, coarse):
                    twice = tracked(_driven(trip, seen, coarse))
                    tally(self._account, "timed by positions too", twice.sum())
                    tally(self._account, USED, (~twice).sum())
                    if kept := dict(
                        item for item, out in zip(seen.items(), twice, strict=True) if not out
                    ):
                        yield _driven(trip, kept, coarse)

    def _seen(self, trip: Departure, coarse: bool) -> dict[int, Call]:
        """The calls whose times were measured. The account gets the others."""
        past = trip.confirmed(coarse)
        tally(self._account, PREDICTED, len(trip.past) - len(past))
        # A trip with no bus and no delay is the timetable itself.
        if coarse and (trip.sign_on.vehicle or any(trip.delays)):
            return past
        seen = {
            number: call
            for number, call in past.items()
            if not call.carried and not call.repeats(past.get(number - 1))
        }
        tally(self._account, _PROPAGATED, len(past) - len(seen))
        return seen

    def _departure(self, update: TripUpdate, sign_on: SignOn, reported: float) -> Departure:
        """The departure that an update is for, with its timetable if the feed has it."""
        trip = None if _is_new(update) else self._courses.trip(sign_on.scheduled)
        if (
            trip
            and self._courses.has_route(sign_on.route)
            and not self._courses.is_of(trip, sign_on.route)
        ):
            trip = None
        start, copy = clock_seconds(sign_on.start), update.trip.schedule_relationship in _COPIES
        date = sign_on.date or service_date(
            trip, reported, self._span, start if start >= 0 else None
        )
        if trip is not None and not trip.runs and not copy:
            key: tuple[object, ...] = date, trip.id
        else:
            which = sign_on.start or sign_on.trip or sign_on.vehicle
            key = date, sign_on.scheduled, sign_on.route, sign_on.direction, which
        known = self._departures[key]
        fitting = [each for each in reversed(known) if each.is_of(update, sign_on.vehicle)]
        found = min(fitting, key=lambda each: each.sign_on.vehicle != sign_on.vehicle, default=None)
        if found and len(key) > 2 and start < 0 and found.lateness(update) > _NEXT_LAP:
            found = None
        if found and _replaces(update) and not found.replaces:
            own = {stop.stop_id for stop in update.stop_time_update}
            kept = {number: call for number, call in found.past.items() if call.stop not in own}
            tally(self._account, REPEATED, len(found.past) - len(kept))
            found.past, found = kept, None
        if found is None:
            name = (
                sign_on.trip
                or sign_on.scheduled
                or f"{sign_on.vehicle or sign_on.route}@{sign_on.start}"
            )
            found = Departure(sign_on, date, name, None if copy else trip, _replaces(update))
            if trip is not None and not found.replaces:
                found.follow(trip, day_zero(date, self._span.zone) + _shift(trip, start, copy))
            known.append(found)
        return found


def _replaces(update: TripUpdate) -> bool:
    """Whether its stops stand in the place of its trip's, as on a detour."""
    trip = update.trip
    return trip.schedule_relationship == trip.REPLACEMENT or trip.HasField("modified_trip")


def _is_new(update: TripUpdate) -> bool:
    return update.trip.schedule_relationship == TripDescriptor.NEW


def _shift(trip: TimetabledTrip, start: float, copy: bool) -> float:
    """The seconds by which a departure runs after its trip's times. NaN if nothing tells."""
    if not trip.runs and not copy:
        return 0
    return start - trip.rows.departures[0] if start >= 0 else math.nan


def _driven(trip: Departure, calls: dict[int, Call], coarse: bool) -> DrivenTrip:
    stops, arrivals, departures, *_ = zip(*calls.values(), strict=True)
    # A trip's own stops may be numbered in tens.
    numbers = np.searchsorted(sorted(trip.listed), [*calls]) + 1 if trip.listed else [*calls]
    passed = StopTimes(np.array(numbers), list(stops), np.array(arrivals), np.array(departures))
    scheduled = (
        trip.timetabled.id if trip.timetabled else "" if trip.due else trip.sign_on.scheduled
    )
    timed_by = WHOLE_MINUTES if coarse else REPORTS
    return DrivenTrip(trip.date, trip.name, scheduled, trip.sign_on.vehicle, passed, timed_by)
