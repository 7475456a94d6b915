"""One departure of a trip, as its trip updates tell of it, and which of their times were seen."""

import datetime
import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from google.transit.gtfs_realtime_pb2 import TripUpdate

from lineshift.transit.avl.positions.pings import SignOn
from lineshift.transit.avl.realtime_files import unix_seconds
from lineshift.transit.gtfs.timetabled import TimetabledTrip

_UNCERTAIN = 60  # seconds; a time that is less sure than this was estimated
_ANOTHER_BUS = 120  # seconds between two vehicles' times at one stop


class Call(NamedTuple):
    """A stop of a trip, with Unix times that are NaN where it has none."""

    stop: str
    arrival: float = math.nan
    departure: float = math.nan
    delays: tuple[float, ...] = ()  # in seconds, of those that can be set against the timetable
    carried: bool = False  # its report gave the stop before the same delay
    foretold: bool = False  # its time is the very one that was predicted

    @property
    def time(self) -> float:
        """Its first."""
        return self.departure if math.isnan(self.arrival) else self.arrival

    def repeats(self, earlier: "Call | None") -> bool:
        """Whether it has the earlier stop's delay, which may only have been carried on."""
        return (
            earlier is not None and bool(self.delays) and {*self.delays} == {*earlier.delays[-1:]}
        )

    def reported(self, update: TripUpdate.StopTimeUpdate) -> "Call":
        """This scheduled call as an update has it. An absolute time comes before a delay."""
        times, delays = [], []
        for event, planned in ((update.arrival, self.arrival), (update.departure, self.departure)):
            time = unix_seconds(event.time) or math.nan
            if math.isnan(time) and event.HasField("delay"):
                time = planned + event.delay
            times.append(math.nan if event.uncertainty > _UNCERTAIN else time)
            if not math.isnan(times[-1] - planned):
                delays.append(time - planned)
            elif not math.isnan(times[-1]) and event.HasField("delay"):
                delays.append(event.delay)
        return Call(self.stop, times[0], times[1], tuple(delays))


@dataclass
class Departure:
    """One departure of a trip, as far as it is known. Calls are numbered from 1."""

    sign_on: SignOn
    date: datetime.date
    name: str
    timetabled: TimetabledTrip | None = None  # if it is that very trip, and no copy
    replaces: bool = False  # it has stops of its own, in the place of its trip's
    due: dict[int, Call] = field(default_factory=dict)
    numbers: dict[int, int] = field(default_factory=dict)  # by the feed's stop_sequence
    listed: set[int] = field(default_factory=set)  # of a trip that lists all of its own stops
    past: dict[int, Call] = field(default_factory=dict)  # times that lay before their reports
    # The latest prediction of each arrival and departure, by the stop as the updates name it.
    predicted: dict[tuple[int, str, str], tuple[int, int]] = field(default_factory=dict)
    reported: float = 0
    last_report: bytes = b""

    def follow(self, trip: TimetabledTrip, zero: float) -> None:
        """Take a trip's stops, with its times counted from `zero`."""
        rows = trip.rows
        for number, row in enumerate(np.flatnonzero(rows.boards | rows.alights), 1):
            times = zero + float(rows.arrivals[row]), zero + float(rows.departures[row])
            self.due[number] = Call(rows.platforms[row], *times)
            self.numbers[int(rows.sequences[row])] = number

    def number(self, update: TripUpdate.StopTimeUpdate, after: int) -> int | None:
        """The call that an update is for. On a loop, a bare stop id means its next visit."""
        if not self.due:
            if not update.stop_id or update.HasField("stop_sequence"):
                return update.stop_sequence if update.stop_id else None
            known = (at for at, call in self.past.items() if call.stop == update.stop_id)
            return next((at for at in known if at > after), max([after, *self.past]) + 1)
        number = (
            self.numbers.get(update.stop_sequence) if update.HasField("stop_sequence") else None
        )
        if not update.stop_id or (number and self.due[number].stop == update.stop_id):
            return number
        calls = [at for at, call in self.due.items() if at > after and call.stop == update.stop_id]
        if len(calls) > 1 and (time := update.arrival.time or update.departure.time):
            calls.sort(key=lambda at: np.nan_to_num(abs(self.due[at].departure - time), nan=np.inf))
        return calls[0] if calls else number

    def lateness(self, update: TripUpdate) -> float:
        """By how many seconds an update moves the first of its stops that has been passed."""
        for stop in update.stop_time_update:
            if (number := self.number(stop, 0)) in self.past:
                due = self.due.get(number) or Call("")
                return due.reported(stop).time - self.past[number].time
        return 0

    def is_of(self, update: TripUpdate, vehicle: str) -> bool:
        """Whether an update under its ids is for this bus. A vehicle's id may change on the way."""
        if vehicle == self.sign_on.vehicle or not (vehicle and self.sign_on.vehicle):
            return True
        return not abs(self.lateness(update)) > _ANOTHER_BUS

    def predict(self, update: TripUpdate.StopTimeUpdate, *events: str) -> None:
        """Note that the update's "arrival", its "departure" or both are yet to come."""
        for name in events:
            event = getattr(update, name)
            self.predicted[update.stop_sequence, update.stop_id, name] = event.time, event.delay

    def was_predicted(self, update: TripUpdate.StopTimeUpdate, name: str) -> bool:
        """Whether its "arrival" or its "departure" is still what was predicted."""
        event = getattr(update, name)
        predicted = self.predicted.get((update.stop_sequence, update.stop_id, name))
        return predicted is not None and predicted == (event.time, event.delay)

    @property
    def delays(self) -> list[float]:
        """Those of the calls that are past, in order."""
        return [delay for _, call in sorted(self.past.items()) for delay in call.delays]

    @property
    def in_minutes(self) -> bool:
        """Whether its delays are all whole minutes."""
        return bool(delays := self.delays) and not any(delay % 60 for delay in delays)

    @property
    def changes(self) -> int:
        """How often its delay changes."""
        return sum(one != other for one, other in pairwise(self.delays))

    def confirmed(self, coarse: bool) -> dict[int, Call]:
        """The past calls without the predictions that nothing since has borne out.

        A `coarse` prediction is often right, so the last call that was revised is one whose delay
        changed. That goes too, or hops that change the delay would be kept more often than others.
        """
        calls = sorted(self.past.items())
        revised = max((at for at, (_, call) in enumerate(calls) if not call.foretold), default=-1)
        end = revised if coarse and 0 <= revised < len(calls) - 1 else revised + 1
        return dict(calls[:end])
