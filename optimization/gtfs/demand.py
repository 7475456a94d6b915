"""Demand for an imported network: the agency's OD table, or an estimate."""

import numpy as np
import pandas as pd

from lineshift.errors import require
from lineshift.tables import plain_id
from optimization.files.demand import read_demand
from optimization.gtfs.stations import Stations
from optimization.model.geometry import metres
from optimization.model.network import Stop

DECAY_KM = 3.0
_WALK_METRES = 400
_DESTINATIONS = 100  # kept for each origin, on a network with more stops than that


def table_demand(path: str, stations: Stations) -> pd.DataFrame:
    """An OD table keyed by the feed's ids of platforms or stations, added up by merged stop.

    Each hour keeps its own rows.
    """
    known = {stop: stop for stop in stations.stops}  # as observed demand names them
    known |= {plain_id(key): stop for key, stop in stations.stop_of.items()}
    _, pairs, trips, hours = read_demand(path, {key: number for number, key in enumerate(known)})
    ends = np.array(list(known.values()), dtype=object)[pairs]
    frame = pd.DataFrame({"from": ends[:, 0], "to": ends[:, 1], "demand": trips})
    if hours is None:
        return frame.groupby(["from", "to"], as_index=False)["demand"].sum()
    by_hour = frame.assign(hour=hours).groupby(["hour", "from", "to"], as_index=False).sum()
    return by_hour[["from", "to", "demand", "hour"]]


def gravity_demand(stops: list[Stop], calls: np.ndarray) -> pd.DataFrame:
    """Trips in proportion to the buses calling at both ends, times exp(-distance / 3 km).

    There are none within a walk. So that a large network stays quick, each origin's trips go to a
    systematic sample of its destinations.
    """
    points = np.array([(stop.x, stop.y) for stop in stops])
    ids = np.array([stop.id for stop in stops], dtype=object)
    rng, parts = np.random.default_rng(0), []
    for origin in range(len(stops)):
        distances = metres(points[origin], points)
        weights = calls[origin] * calls * np.exp(-np.minimum(distances / 1000 / DECAY_KM, 10))
        # Not 0, for a network that is all within a walk.
        weights *= np.where(distances > _WALK_METRES, 1, 1e-9)
        weights[origin] = 0
        if len(stops) > _DESTINATIONS:
            share = weights.sum() / _DESTINATIONS
            weights = share * np.diff(
                np.floor(np.concatenate([[0], weights.cumsum()]) / share + rng.random())
            )
        chosen = np.flatnonzero(weights)
        parts.append(
            pd.DataFrame({"from": ids[origin], "to": ids[chosen], "demand": weights[chosen]})
        )
    return pd.concat(parts, ignore_index=True)


def scaled(demand: pd.DataFrame, trips: float) -> pd.DataFrame:
    """The demand brought to `trips` in all, without the pairs that round to nothing."""
    require(len(demand), "the lines connect no two stops")
    demand = demand.assign(demand=(demand["demand"] * trips / demand["demand"].sum()).round(6))
    return demand[demand["demand"] > 0]
