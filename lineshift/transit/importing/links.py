"""Links and their times, from the hops that buses drive."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from lineshift.transit.geometry import metres, near_pairs
from lineshift.transit.importing.patterns import TripOnStops
from lineshift.transit.network.network import Stop
from lineshift.transit.network.plan import Hop

CountedTrips = Sequence[tuple[TripOnStops, float]]  # each trip with its number of departures

_SHORTEST = 0.05  # minutes
_DWELLS = (1.0, 0.5, 0.25, 0.0)
_DETOUR = 1.3  # road distance over straight-line distance


def _without_dwell(driven: CountedTrips, dwell: float) -> dict[Hop, tuple[float, float]]:
    """Each hop's mean minutes less the dwell that the model will add, and its departures."""
    sums: dict[Hop, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for trip, departures in driven:
        dwelling = np.full(len(trip.minutes), dwell)
        dwelling[0] -= dwell / 2  # there is none at a trip's first and last stop
        dwelling[-1] -= dwell / 2
        for hop, minutes in zip(pairwise(trip.stops), trip.minutes - dwelling, strict=True):
            sums[hop] += departures * minutes, departures
    return {hop: (minutes / departures, departures) for hop, (minutes, departures) in sums.items()}


def fitting_dwell(driven: CountedTrips) -> float:
    """The longest dwell, up to the model's minute, that the timetable has room for.

    Where hops take less than the dwell, taking it out would leave no time to drive, and lines
    would run slow.
    """
    running = sum(departures * trip.minutes.sum() for trip, departures in driven)
    for dwell in _DWELLS:
        added = sum(
            departures * max(_SHORTEST - minutes, 0)
            for minutes, departures in _without_dwell(driven, dwell).values()
        )
        if added <= 0.002 * running:
            return dwell
    return 0.0


def timed_links(in_window: CountedTrips, all_day: CountedTrips, dwell: float) -> dict[Hop, float]:
    """A hop's time comes from the window or, if nobody drives it then, from the rest of the day."""
    hops = _without_dwell(all_day, dwell) | _without_dwell(in_window, dwell)
    return rounded({hop: minutes for hop, (minutes, _) in hops.items()})


def rounded(links: dict[Hop, float]) -> dict[Hop, float]:
    """The minutes as links.csv has them."""
    return {hop: round(max(float(minutes), _SHORTEST), 4) for hop, minutes in links.items()}


def guessed_links(stops: Sequence[Stop], links: dict[Hop, float], reach: float) -> dict[Hop, float]:
    """Links both ways between stops within `reach` metres where no bus drives, at mean speed."""
    points = {stop.id: np.array([stop.x, stop.y]) for stop in stops}
    pace = _DETOUR * sum(links.values()) / sum(metres(points[a], points[b]) for a, b in links)
    pairs = sorted(
        (stops[a].id, stops[b].id) for a, b in near_pairs(np.array(list(points.values())), reach)
    )
    hops = [hop for pair in pairs for hop in (pair, pair[::-1]) if hop not in links]
    return rounded({(a, b): float(pace * metres(points[a], points[b])) for a, b in hops})


def links_frame(driven: dict[Hop, float], guessed: dict[Hop, float]) -> pd.DataFrame:
    """A row for each direction. `oneway` keeps a row from serving one that nobody drives."""
    links = driven | guessed
    rows = [
        (a, b, minutes, int((b, a) not in links), int((a, b) in driven))
        for (a, b), minutes in sorted(links.items())
    ]
    return pd.DataFrame(rows, columns=["from", "to", "travel_time", "oneway", "verified"])
