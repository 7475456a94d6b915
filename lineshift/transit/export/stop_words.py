"""Stops and times in riders' words.

Riders know a stop by its name. Several stops may share one, and a loop calls at a stop twice, so a
name is said to be missed only if the bus calls at no stop of that name.
"""

import datetime
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from lineshift.transit.export.changed_trips import ChangedTrip, public_calls, stop_name
from lineshift.transit.geometry import metres
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Call


class StopWords:
    """The wording of one trip's calls. Those that it makes have the times expected."""

    def __init__(self, operations: Operations, trip: ChangedTrip) -> None:
        self._operations, self._trip, self._calls = operations, trip, public_calls(trip.calls)

    def changes_of_stops(self) -> Iterator[str]:
        """Sentences that name each call that is dropped or added, once."""
        added = [call for call in self._calls if call.sequence is None]
        served = {self.name(call) for call in self._calls}
        missed, moves = [], []
        partly: dict[str, list[Call]] = {}
        for call in self._trip.order.calls_dropped:
            if stand_in := self._stand_in(call, added):
                added.remove(stand_in)
                moves.append(self._moved(call, stand_in))
            elif self.name(call) in served:
                partly.setdefault(self.name(call), []).append(call)
            else:
                missed.append(call)
        if missed:
            yield f"It will not stop at {self.stops(missed)}."
        if added:
            yield f"It will also stop at {self.stops(added)}."
        yield from moves
        yield from (self._partly_served(name, calls) for name, calls in partly.items())

    def _stand_in(self, dropped: Call, added: Sequence[Call]) -> Call | None:
        """An added call at the same stop, else at one of its name, else at one of its station."""
        platforms = self._operations.platforms

        def likeness(call: Call) -> tuple[bool, bool, bool]:
            one, other = (platforms.index[each.stop_id] for each in (call, dropped))
            same_station = bool(platforms.stop[one] == platforms.stop[other] >= 0)
            return one == other, self.name(call) == self.name(dropped), same_station

        return max((call for call in added if any(likeness(call))), key=likeness, default=None)

    def _moved(self, usual: Call, new: Call) -> str:
        name, time = self.name(usual), self.time(new)
        if new.stop_id == usual.stop_id:
            return f"It comes to {name} by another way, at {time}."
        platforms = self._operations.platforms
        here, there = (platforms.points[platforms.index[call.stop_id]] for call in (usual, new))
        away = f", {metres(here, there):.0f} m away" if np.isfinite([here, there]).all() else ""
        other = "another stop of that name" if self.name(new) == name else self.name(new)
        return f"Its call at {name} moves to {other} ({time}){away}."

    def _partly_served(self, name: str, dropped: Sequence[Call]) -> str:
        made = [call for call in self._calls if self.name(call) == name]
        is_one_stop = len({call.stop_id for call in (*made, *dropped)}) == 1
        where = name if is_one_stop else f"the stops named {name}"
        calls = "call" if len(dropped) == 1 else "calls"
        return (
            f"At {where} it is expected only at {self._times(made)}, without the {calls} that the "
            f"timetable has at {self._times(dropped)}."
        )

    def stops(self, calls: Sequence[Call]) -> str:
        """Each one's name and time."""
        return listed([f"{self.name(call)} ({self.time(call)})" for call in calls])

    def _times(self, calls: Sequence[Call]) -> str:
        return listed(list(dict.fromkeys(map(self.time, calls))))

    def name(self, call: Call) -> str:
        """Its stop's."""
        return stop_name(self._operations, call.stop_id)

    def time(self, call: Call) -> str:
        """When the bus leaves there."""
        return clock(self._operations, self._trip.day_start + call.departure)


def closed_stop_labels(operations: Operations, stops: Collection[str]) -> dict[str, str]:
    """What to call each of these stops, given that others of its name may stay open."""
    closed = Counter(stop_name(operations, stop) for stop in stops)
    in_use = {stop for trip in operations.timetable.trips for stop in trip.platforms}
    still_open = {stop_name(operations, stop) for stop in in_use.difference(stops)}
    labels = {}
    for stop in stops:
        name = stop_name(operations, stop)
        count = "one" if closed[name] == 1 else closed[name]
        labels[stop] = f"{name} ({count} of the stops of that name)" if name in still_open else name
    return labels


def clock(operations: Operations, posix: int) -> str:
    """The time of day where the buses run."""
    return f"{datetime.datetime.fromtimestamp(posix, operations.zone):%H:%M}"


def listed(items: Sequence[str]) -> str:
    """The items as in "A, B and C"."""
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
