"""The stop times in trip updates that were seen, and not predicted."""

import datetime
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from google.transit.gtfs_realtime_pb2 import TripDescriptor, TripUpdate

from lineshift.transit.avl.positions.courses import Courses
from lineshift.transit.avl.positions.driven import DrivenTrip, service_date
from lineshift.transit.avl.positions.passing import StopTimes
from lineshift.transit.avl.positions.pings import OUTSIDE, REPEATED, USED, SignOn, TimeSpan, tally
from lineshift.transit.avl.realtime_files import unix_seconds
from lineshift.transit.gtfs.feed import clock_seconds
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.gtfs.timetabled import TimetabledTrip

_PREDICTED = "a prediction"
_PROPAGATED = "the timetable plus an earlier stop's delay"
_UNSERVED = "a skipped stop, a cancelled trip, or no data"
_UNCERTAIN = 60  # seconds; a time that is less sure than this was estimated
_NOT_RUN = (TripDescriptor.CANCELED, TripDescriptor.DELETED)
_NOT_SEEN = (TripUpdate.StopTimeUpdate.SKIPPED, TripUpdate.StopTimeUpdate.NO_DATA)


class _Call(NamedTuple):
    """A stop of a trip, with Unix times that are NaN where it has none."""

    stop: str
    arrival: float = math.nan
    departure: float = math.nan
    delays: tuple[float, ...] = ()  # in seconds, of those that can be set against the timetable

    def repeats(self, earlier: "_Call | None") -> bool:
        """Whether it only carries the earlier stop's delay on."""
        return (
            earlier is not None and bool(self.delays) and {*self.delays} == {*earlier.delays[-1:]}
        )


@dataclass
class _Departure:
    """One departure of a trip, as far as it is known. Calls are numbered from 1."""

    sign_on: SignOn
    date: datetime.date
    timetabled: TimetabledTrip | None
    due: dict[int, _Call] = field(default_factory=dict)
    numbers: dict[int, int] = field(default_factory=dict)  # by the feed's stop_sequence
    seen: dict[int, _Call] = field(default_factory=dict)
    reported: float = 0
    last_report: bytes = b""

    def number(self, update: TripUpdate.StopTimeUpdate, after: int) -> int | None:
        """The call that an update is for. On a loop, a bare stop id means its next visit."""
        if self.timetabled is None:
            if not update.stop_id or update.HasField("stop_sequence"):
                return update.stop_sequence if update.stop_id else None
            known = (at for at, call in self.seen.items() if call.stop == update.stop_id)
            return next((at for at in known if at > after), max([after, *self.seen]) + 1)
        number = (
            self.numbers.get(update.stop_sequence) if update.HasField("stop_sequence") else None
        )
        if not update.stop_id or (number and self.due[number].stop == update.stop_id):
            return number
        calls = [at for at, call in self.due.items() if at > after and call.stop == update.stop_id]
        if len(calls) > 1 and (time := update.arrival.time or update.departure.time):
            calls.sort(key=lambda at: np.nan_to_num(abs(self.due[at].departure - time), nan=np.inf))
        return calls[0] if calls else number


class TripUpdates:
    """A log of trip updates, in the order of their reports. A stop time update is one record."""

    def __init__(self, courses: Courses, span: TimeSpan, account: Counter[str]) -> None:
        self._courses, self._span, self._account = courses, span, account
        self._trips: dict[tuple[object, ...], _Departure] = {}

    def add(self, update: TripUpdate, sign_on: SignOn, reported: float) -> None:
        """Keep the times that lie before the report. A later report corrects an earlier one."""
        account, stops = self._account, update.stop_time_update
        if not stops or update.trip.schedule_relationship in _NOT_RUN:
            return tally(account, _UNSERVED, len(stops) or 1)
        if not (sign_on.scheduled or sign_on.vehicle or sign_on.start):
            return tally(account, "no vehicle or trip", len(stops))
        trip, content = self._trip(sign_on, reported), update.SerializePartialToString()
        trip.reported = reported
        # A prediction does not come true by being sent again.
        if content == trip.last_report:
            return tally(account, REPEATED, len(stops))
        trip.last_report, trip.sign_on = content, sign_on if sign_on.vehicle else trip.sign_on
        measured = min(unix_seconds(update.timestamp) or reported, reported)
        number, earlier = 0, None
        for at, stop in enumerate(stops):
            found = trip.number(stop, number)
            if stop.schedule_relationship in _NOT_SEEN:
                account[_UNSERVED] += 1
                if stop.schedule_relationship == stop.SKIPPED and trip.seen.pop(found or -1, None):
                    account[_UNSERVED] += 1
                continue
            if found is None:
                account["a stop that its trip lacks"] += 1
                continue
            number, call = (found, _reported(stop, trip.due.get(found) or _Call(str(stop.stop_id))))
            if call.arrival > measured or (math.isnan(call.arrival) and call.departure > measured):
                return tally(account, _PREDICTED, len(stops) - at)
            if reason := self._keep(trip, number, call, earlier, measured):
                account[reason] += 1
            earlier = call

    def _keep(
        self, trip: _Departure, number: int, call: _Call, earlier: _Call | None, measured: float
    ) -> str | None:
        """The reason why a record is not used: this one, or the one that it replaces."""
        if math.isnan(call.arrival) and math.isnan(call.departure):
            return "no time, or an uncertain one"
        if call.repeats(earlier):
            return _PROPAGATED
        if call.departure > measured:
            call = call._replace(departure=math.nan, delays=call.delays[:1])
        if call.departure < self._span.start:
            return OUTSIDE
        known, trip.seen[number] = number in trip.seen, call
        return REPEATED if known else None

    def finished(
        self, before: float, tracked: Callable[[DrivenTrip], np.ndarray]
    ) -> Iterator[DrivenTrip]:
        """Give up the trips that were last reported before then.

        `tracked` tells which of a trip's visits were timed by positions already.
        """
        for key in [key for key, trip in self._trips.items() if trip.reported < before]:
            trip = self._trips.pop(key)
            seen = {
                number: call
                for number, call in sorted(trip.seen.items())
                if not call.repeats(trip.seen.get(number - 1))
            }
            tally(self._account, _PROPAGATED, len(trip.seen) - len(seen))
            if seen:
                twice = tracked(_performed(trip, seen))
                tally(self._account, "timed by positions too", twice.sum())
                tally(self._account, USED, (~twice).sum())
                if kept := [item for item, out in zip(seen.items(), twice, strict=True) if not out]:
                    yield _performed(trip, dict(kept))

    def _trip(self, sign_on: SignOn, reported: float) -> _Departure:
        """The departure that an update is for, with its timetable if the feed has it."""
        timetabled, start = self._courses.trip(sign_on.scheduled), clock_seconds(sign_on.start)
        repeated, which = bool(timetabled and timetabled.runs), sign_on.start or sign_on.vehicle
        date = sign_on.date or service_date(
            timetabled, reported, self._span, start if start >= 0 else None
        )
        if timetabled is not None and not repeated:
            key: tuple[object, ...] = date, timetabled.id
        else:
            key = date, sign_on.scheduled, sign_on.route, sign_on.direction, which
        if key not in self._trips:
            trip = self._trips[key] = _Departure(sign_on, date, timetabled)
            if timetabled is not None:
                rows, zero = timetabled.rows, day_start(date, self._span.zone).timestamp()
                if repeated:
                    zero += start - rows.departures[0] if start >= 0 else math.nan
                for number, row in enumerate(np.flatnonzero(rows.boards | rows.alights), 1):
                    times = zero + float(rows.arrivals[row]), zero + float(rows.departures[row])
                    trip.due[number] = _Call(rows.platforms[row], *times)
                    trip.numbers[int(rows.sequences[row])] = number
        return self._trips[key]


def _reported(stop: TripUpdate.StopTimeUpdate, due: _Call) -> _Call:
    """An absolute time comes before a delay, as the reference has it."""
    times, delays = [], []
    for event, planned in ((stop.arrival, due.arrival), (stop.departure, due.departure)):
        time = unix_seconds(event.time) or math.nan
        if math.isnan(time) and event.HasField("delay"):
            time = planned + event.delay
        times.append(math.nan if event.uncertainty > _UNCERTAIN else time)
        if not math.isnan(times[-1] - planned):
            delays.append(time - planned)
        elif not math.isnan(times[-1]) and event.HasField("delay"):
            delays.append(event.delay)
    return _Call(due.stop, times[0], times[1], tuple(delays))


def _performed(trip: _Departure, calls: dict[int, _Call]) -> DrivenTrip:
    stops, arrivals, departures, _ = zip(*calls.values(), strict=True)
    passed = StopTimes(np.array([*calls]), list(stops), np.array(arrivals), np.array(departures))
    sign_on = trip.sign_on
    name = sign_on.scheduled or f"{sign_on.vehicle or sign_on.route}@{sign_on.start}"
    scheduled = trip.timetabled.id if trip.timetabled else sign_on.scheduled
    return DrivenTrip(trip.date, name, scheduled, sign_on.vehicle, passed)
