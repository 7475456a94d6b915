"""One trip on the road, the connections that it offers, and the waits that it ends."""

import numpy as np

from lineshift.compiled import brief_kernel
from lineshift.transit.schedule.arrays import FIRST_START, HORIZON


@brief_kernel
def drive(
    calls: np.ndarray,
    start: int,
    slowdown: np.ndarray,
    arrivals: np.ndarray,
    departures: np.ndarray,
) -> None:
    """Fill in the times of a trip that leaves at `start`. It waits wherever it would be early."""
    clock = float(start)
    arrivals[0] = departures[0] = start
    for at in range(1, len(calls)):
        call = calls[at]
        clock += call.hop * slowdown[call.link] if call.link >= 0 else call.hop
        arrivals[at] = round(clock)
        if at < len(calls) - 1:
            clock = max(clock + call.dwell, call.published)
        departures[at] = round(clock)


@brief_kernel
def connect(
    calls: np.ndarray,
    arrivals: np.ndarray,
    departures: np.ndarray,
    nowhere: int,
    connections: np.ndarray,
) -> int:
    """Write the trip's connections that a rider of the simulation could use, and count them."""
    count = 0
    for at in range(1, len(calls)):
        if departures[at - 1] >= FIRST_START and arrivals[at] <= HORIZON:
            connection = connections[count]
            connection.departs = departures[at - 1]
            connection.arrives = arrivals[at]
            connection.tail = calls[at - 1].stop if calls[at - 1].boards else nowhere
            connection.head = calls[at].stop if calls[at].alights else nowhere
            connection.trip = 0
            count += 1
    return count


@brief_kernel
def serve_waits(
    waits: np.ndarray,
    first_wait: np.ndarray,
    calls: np.ndarray,
    departures: np.ndarray,
    owner: int,
    buses: int,
) -> int:
    """Count one trip in (`buses` 1) or out (-1). Returns the rise in the waits that nobody serves.

    Platform p has the waits first_wait[p] to first_wait[p + 1].
    """
    stranded = 0
    for at in range(len(calls) - 1):
        if not calls[at].boards:
            continue
        platform, time = calls[at].platform, departures[at]
        for index in range(first_wait[platform], first_wait[platform + 1]):
            wait = waits[index]
            if time <= wait.end and (time >= wait.start or (owner >= 0 and wait.owner == owner)):
                stranded -= wait.buses == 0
                wait.buses += buses
                stranded += wait.buses == 0
    return stranded
