"""Made-up records of a feed's buses: weeks of stop visits, and a morning of realtime positions."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from google.transit import gtfs_realtime_pb2


def driven(feed, date, slowdown, hours=(5, 10)):
    """The trips that leave in those hours, with `slowdown(rows)` on the hop into each stop."""
    with zipfile.ZipFile(feed) as archive:
        rows = pd.read_csv(archive.open("stop_times.txt"), dtype={"trip_id": str})
        stops = pd.read_csv(archive.open("stops.txt"), index_col="stop_id")
    rows = rows.dropna(subset="departure_time").sort_values(["trip_id", "stop_sequence"])
    rows["due"] = pd.to_timedelta(rows["departure_time"]).dt.total_seconds()
    rows["leaves"] = rows.groupby("trip_id")["due"].transform("first")
    rows = rows[rows["leaves"].between(3600 * hours[0], 3600 * hours[1])].copy()
    rows["previous"] = rows.groupby("trip_id")["stop_id"].shift().fillna("")
    hops = rows.groupby("trip_id")["due"].diff().fillna(0) * slowdown(rows)
    seconds = (rows["leaves"] + hops.groupby(rows["trip_id"]).cumsum()).round()
    return pd.DataFrame(
        {
            "service_date": date,
            "trip_id_performed": rows["trip_id"],
            "trip_stop_sequence": rows.groupby("trip_id").cumcount() + 1,
            "stop_id": rows["stop_id"],
            "actual_departure_time": pd.Timestamp(date) + pd.to_timedelta(seconds, "s"),
            "boarding_1": (rows["previous"] == "") * 20,
            "alighting_1": (rows["previous"] != "") * 5,
        }
    ).join(stops[["stop_lat", "stop_lon"]], on="stop_id")


def write_positions(folder, visits, zone, start, end):
    """A GTFS-Realtime file a minute, with each bus on the straight line between its stops."""
    Path(folder).mkdir(exist_ok=True)
    clock = visits["actual_departure_time"].dt.tz_localize(zone).dt.as_unit("s").astype("int64")
    trips = [
        (trip, calls[["clock", "stop_lat", "stop_lon"]].to_numpy().T)
        for trip, calls in visits.assign(clock=clock).groupby("trip_id_performed")
    ]
    for moment in pd.date_range(start, end, freq="min", tz=zone):
        message, now = gtfs_realtime_pb2.FeedMessage(), int(moment.timestamp())
        message.header.gtfs_realtime_version, message.header.timestamp = "2.0", now
        for trip, (times, latitudes, longitudes) in trips:
            if times[0] - 60 < now < times[-1] + 60:
                bus = message.entity.add(id=trip).vehicle
                bus.vehicle.id, bus.trip.trip_id, bus.timestamp = trip, trip, now
                bus.position.latitude = np.interp(now, times, latitudes)
                bus.position.longitude = np.interp(now, times, longitudes)
        Path(folder, f"{now}.pb").write_bytes(message.SerializeToString())


def write_records(feed, zone, today, folder):
    """Eight days of visits in `folder`/records, and today's positions in `folder`/realtime."""
    rng = np.random.default_rng(0)

    def noise(rows):
        return rng.lognormal(0, 0.1, len(rows))

    (folder / "records").mkdir()
    for day in pd.date_range(end=today, periods=9)[:-1].strftime("%Y-%m-%d"):
        visits = driven(feed, day, noise).drop(columns=["stop_lat", "stop_lon"])
        visits.to_csv(folder / "records" / f"{day}.csv", index=False)
    morning = driven(feed, today, noise)
    write_positions(folder / "realtime", morning, zone, f"{today} 06:00", f"{today} 07:00")
