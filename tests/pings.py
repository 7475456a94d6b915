"""Simulated positions of buses that made some stop visits."""

import numpy as np
import pandas as pd

METRES_A_DEGREE = 111_195


def simulate_pings(visits, points, seed=0, every=30, noise=10, outliers=0.01, lost=0.02, wait=120):
    """TIDES vehicle locations of buses that drive straight from stop to stop.

    `visits` has zone-aware departure times, and `points` each stop's longitude and latitude. A bus
    reports for `wait` seconds before and after a trip, if it is free. `noise` is in metres on each
    axis; a share of `outliers` has 500 m of it, and a share is `lost`.
    """
    rng = np.random.default_rng(seed)
    since_1970 = visits["actual_departure_time"] - pd.Timestamp(0, tz="UTC")
    visits = visits.assign(second=since_1970.dt.total_seconds())
    visits = visits.sort_values(["trip_id_performed", "trip_stop_sequence"])
    trips = visits.groupby("trip_id_performed").agg(
        service_date=("service_date", "first"),
        vehicle_id=("vehicle_id", "first"),
        first=("second", "min"),
        last=("second", "max"),
    )
    in_order = trips.sort_values("first").groupby("vehicle_id")
    trips["since"] = np.fmax(trips["first"] - wait, (in_order["last"].shift() + trips["first"]) / 2)
    trips["until"] = np.fmin(
        trips["last"] + wait, (in_order["first"].shift(-1) + trips["last"]) / 2
    )
    phase = {bus: rng.integers(every) for bus in trips["vehicle_id"].unique()}
    seconds, places = visits["second"].to_numpy(), np.array([points[s] for s in visits["stop_id"]])
    rows_of, parts = visits.groupby("trip_id_performed").indices, []
    for trip in trips.itertuples():
        rows = rows_of[trip.Index]
        first = trip.since + (phase[trip.vehicle_id] - trip.since) % every
        times, clock = np.arange(first, trip.until, every), np.maximum.accumulate(seconds[rows])
        parts.append(
            np.column_stack([times, *(np.interp(times, clock, x) for x in places[rows].T)])
        )
    times, east, north = np.concatenate(parts).T
    spread = np.where(rng.random(len(times)) < outliers, 500, noise) / METRES_A_DEGREE
    pings = trips.loc[trips.index.repeat([len(part) for part in parts])].reset_index()
    pings = pings[["service_date", "trip_id_performed", "vehicle_id"]].assign(
        event_timestamp=pd.to_datetime(times, unit="s", utc=True),
        latitude=north + rng.normal(0, spread),
        longitude=east + rng.normal(0, spread) / np.cos(np.radians(north)),
    )
    return pings[rng.random(len(pings)) >= lost].reset_index(drop=True)
