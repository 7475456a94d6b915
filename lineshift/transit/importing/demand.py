"""Demand for an imported network: the agency's OD table, or an estimate."""

from collections import defaultdict

import numpy as np
import pandas as pd

from lineshift.errors import require
from lineshift.files.tables import plain_id
from lineshift.transit.geometry import metres
from lineshift.transit.gtfs.stations import Stations
from lineshift.transit.importing.links import CountedTrips
from lineshift.transit.importing.population import trip_ends
from lineshift.transit.importing.settings import ImportSettings
from lineshift.transit.importing.window import Window
from lineshift.transit.network.demand_table import (
    ESTIMATED,
    connected_pairs,
    demand_notes,
    read_demand,
)
from lineshift.transit.network.network import Stop
from lineshift.transit.network.plan import Plan

DECAY_KM = 3.0
_TRIPS_PER_BUS = 30  # an hour, for an estimate
_WALK_METRES = 400
_DESTINATIONS = 100  # kept for each origin, on a network with more stops than that


def imported_demand(
    settings: ImportSettings,
    stations: Stations,
    stops: list[Stop],
    plan: Plan,
    in_window: CountedTrips,
    window: Window,
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The table, the notes that go into every result, and lines for the account."""
    calls: dict[str, float] = defaultdict(float)
    for driven, departures in in_window:
        for stop in driven.stops:
            calls[stop] += departures
    served = [stop for stop in stops if stop.id in calls]
    basis, account = "the buses that call at both ends", []
    if settings.demand:
        demand = table_demand(settings.demand, stations)
    elif settings.population:
        ends = trip_ends(settings.population, served, (window.start + window.end) / 2 / 3600)
        demand = gravity_demand(served, ends.origins, ends.destinations)
        basis, account = ends.basis, [ends.account]
    else:
        buses = np.array([[calls[stop.id]] for stop in served])
        demand = gravity_demand(served, buses, buses)
    index = pd.Index(list(stations.stops))
    hop_ends = [stop for line in plan for hop in line.hops for stop in hop]
    hops = index.get_indexer(hop_ends).reshape(-1, 2)
    pairs = np.column_stack([index.get_indexer(demand[end]) for end in ("from", "to")])
    carried = connected_pairs(hops, len(index), pairs) & (pairs[:, 0] != pairs[:, 1])
    if settings.demand:
        require(
            carried.any(),
            f"{settings.demand}: the lines of this window can carry none of its journeys",
        )
        if not carried.all():
            lost = demand["demand"][~carried].sum()
            account.append(
                f"Left out {lost:g} journeys of the OD table, whose stops no line links."
            )
        if "hour" in demand:
            account.append(f"The demand has {demand['hour'][carried].nunique()} hours with riders.")
        return demand[carried], list(demand_notes(settings.demand)), account
    trips = settings.trips or max(round(_TRIPS_PER_BUS * plan.vehicles), 1)
    note = (
        f"{ESTIMATED}: a gravity model shares {trips:g} journeys an hour "
        f"by {basis}, falling with distance as "
        f"exp(-km / {DECAY_KM:g})."
    )
    return scaled(demand[carried], trips), [note], account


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


def gravity_demand(
    stops: list[Stop], origins: np.ndarray, destinations: np.ndarray
) -> pd.DataFrame:
    """Trips in proportion to the weights of both ends, times exp(-distance / 3 km).

    The weights are [stop, purpose], and the purposes add up.

    There are none within a walk. So that a large network stays quick, each origin's trips go to a
    systematic sample of its destinations.
    """
    points = np.array([(stop.x, stop.y) for stop in stops])
    ids = np.array([stop.id for stop in stops], dtype=object)
    rng, parts = np.random.default_rng(0), []
    for origin in np.flatnonzero(origins.any(axis=1)):
        distances = metres(points[origin], points)
        weights = (destinations * origins[origin]).sum(axis=1)
        weights *= np.exp(-np.minimum(distances / 1000 / DECAY_KM, 10))
        # Not 0, for a network that is all within a walk.
        weights *= np.where(distances > _WALK_METRES, 1, 1e-9)
        weights[origin] = 0
        if len(stops) > _DESTINATIONS and weights.any():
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
