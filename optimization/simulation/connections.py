"""The connections of many trips, in the order in which a scan needs them."""

from collections.abc import Sequence

import numpy as np

from optimization.simulation.driving import Driven
from optimization.simulation.kernels.layout import CONNECTION, Service

_NONE = np.empty(0, CONNECTION)
_RAW = np.dtype((np.void, CONNECTION.itemsize))  # NumPy moves these far faster than records


def listed(trips: Sequence[Driven], numbers: Sequence[int]) -> np.ndarray:
    """The trips' connections, trip after trip, marked with their numbers."""
    parts = [driven.connections for driven in trips]
    connections = np.frombuffer(bytearray().join(parts), CONNECTION) if any(parts) else _NONE
    if len(connections):
        sizes = [len(part) // CONNECTION.itemsize for part in parts]
        connections["trip"] = np.array(numbers).repeat(sizes)
    return connections


def by_departure(connections: np.ndarray) -> np.ndarray:
    """Sorted. Hops that take no time keep the order of their trip."""
    return connections.take(connections["departs"].argsort(kind="stable"))


def _mirrored(connections: np.ndarray) -> np.ndarray:
    """The same rides with time running backwards."""
    forwards, mirrored = connections[::-1], np.empty(len(connections), CONNECTION)
    mirrored["departs"], mirrored["arrives"] = -forwards["arrives"], -forwards["departs"]
    mirrored["tail"], mirrored["head"] = forwards["head"], forwards["tail"]
    mirrored["trip"] = forwards["trip"]
    return mirrored


def service_of(trips: Sequence[Driven]) -> Service:
    """A service that does not change."""
    connections = by_departure(listed(trips, range(len(trips))))
    return Service(connections, np.zeros(len(trips), np.bool_), _NONE)


class Connections:
    """A service in which trips can be replaced, kept sorted both forwards and backwards in time."""

    def __init__(self, trips: Sequence[Driven]) -> None:
        self._number = {driven: number for number, driven in enumerate(trips)}
        self._unused: list[int] = []
        self._count = len(trips)
        connections = listed(trips, range(len(trips)))
        self._forwards = by_departure(connections)
        self._backwards = by_departure(_mirrored(connections))

    @property
    def forwards(self) -> Service:
        """The service as it stands."""
        return Service(self._forwards, np.zeros(self._count, np.bool_), _NONE)

    @property
    def backwards(self) -> Service:
        """The same, for a scan backwards in time."""
        return Service(self._backwards, np.zeros(self._count, np.bool_), _NONE)

    def with_change(
        self, lost: Sequence[Driven], gained: Sequence[Driven]
    ) -> tuple[Service, np.ndarray, np.ndarray]:
        """The service if these trips were replaced, and the connections lost and gained."""
        numbers = [self._number[driven] for driven in lost]
        dropped = np.zeros(self._count + len(gained), np.bool_)
        dropped[numbers] = True
        extra = listed(gained, range(self._count, len(dropped)))
        return Service(self._forwards, dropped, by_departure(extra)), listed(lost, numbers), extra

    def replace(self, lost: Sequence[Driven], gained: Sequence[Driven]) -> None:
        """Make the change."""
        numbers = [self._number.pop(driven) for driven in lost]
        dropped = np.zeros(self._count, np.bool_)
        dropped[numbers] = True
        self._unused += numbers
        for driven in gained:
            if not self._unused:
                self._unused.append(self._count)
                self._count += 1
            self._number[driven] = self._unused.pop()
        extra = listed(gained, [self._number[driven] for driven in gained])
        self._forwards = _merged(self._forwards, dropped, extra)
        self._backwards = _merged(self._backwards, dropped, _mirrored(extra))


def _merged(connections: np.ndarray, dropped: np.ndarray, extra: np.ndarray) -> np.ndarray:
    """The sorted connections, without the dropped trips' and with the extra ones."""
    kept = connections.take(np.flatnonzero(~dropped[connections["trip"]]))
    extra = by_departure(extra)
    places = kept["departs"].searchsorted(extra["departs"])
    return np.insert(kept.view(_RAW), places, extra.view(_RAW)).view(CONNECTION)
