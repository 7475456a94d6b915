"""A made-up street with a bus route and a tram, and records of vehicles that drive it."""

import numpy as np
import pandas as pd
from google.transit.gtfs_realtime_pb2 import FeedMessage

from coupling import observe_buses
from optimization import load_network
from tests.small_feeds import DATE, SmallFeed

STOPS = "abcdefghijkl"  # 350 m and a minute apart, northward
SIDE = "awxyz"  # eastward from a
EIGHT = pd.Timestamp(f"{DATE} 08:00", tz="Europe/Oslo").timestamp()
NORTH, EAST = 350 / 111_195, 700 / 111_195  # degrees from stop to stop


def street_network(folder):
    """Trips leave every 20 minutes from 07:00, as `up0800`, `down0820`, `side0800`, `tram0800`."""
    feed = SmallFeed(folder)
    feed.stops[1:] = [f"{s},{s * 4},{60 + NORTH * at},10,," for at, s in enumerate(STOPS)]
    feed.stops += [f"{s},{s * 4},60,{10 + EAST * at},," for at, s in enumerate(SIDE) if at]
    feed.routes.append("s,9,3")
    ways = {"up": STOPS, "down": STOPS[::-1], "side": SIDE, "back": SIDE[::-1], "tram": STOPS}
    for start in range(420, 600, 20):
        for (name, stops), route in zip(ways.items(), ["r", "r", "s", "s", "tram"], strict=True):
            minutes = range(start, start + len(stops))
            feed.trip(f"{name}{start // 60:02}{start % 60:02}", stops, minutes, route)
    feed.imported().save(folder / "street")
    return load_network(folder / "street")


def moments(minutes):
    return pd.to_datetime(np.round(EIGHT + 60 * np.asarray(minutes)), unit="s", utc=True)


def drive(way, trip="up0800", every=20, side=False, **columns):
    """Positions of a bus. `way` has its place, in stops from a, at some minutes past eight."""
    minutes = np.arange(min(way), max(way) + 1e-6, every / 60)
    places = np.interp(minutes, list(way), list(way.values()))
    rows = {
        "timestamp": moments(minutes),
        "latitude": 60 + NORTH * places * (not side),
        "longitude": 10 + EAST * places * side,
    }
    return pd.DataFrame(rows | {"vehicle_id": "v", "trip_id": trip, "route_id": ""} | columns)


def call(minutes, stops=STOPS, trip="up0800", first=1, **columns):
    """Stop visits at some minutes past eight, each with a stand of 10 seconds."""
    minutes = np.asarray(minutes, float)
    rows = {
        "service_date": DATE,
        "trip_id_performed": trip,
        "trip_stop_sequence": first + np.arange(len(minutes)),
        "stop_id": list(stops)[first - 1 :][: len(minutes)],
        "vehicle_id": "v",
        "actual_arrival_time": moments(minutes - 1 / 12),
        "actual_departure_time": moments(minutes + 1 / 12),
    }
    return pd.DataFrame(rows | columns)


def observed(network, folder, *tables, **options):
    """What some positions show, given as a CSV file."""
    pd.concat(tables).to_csv(folder / "positions.csv", index=False)
    seen = observe_buses(network, positions=folder / "positions.csv", **options)
    assert seen.positions_account.total() == sum(map(len, tables))
    return seen


def hops(seen):
    """The seconds of every hop, as the mean of its reading."""
    return np.repeat(60 * seen.readings["travel_time"].to_numpy(), seen.readings["buses"])


def write_message(folder, minute, entities):
    header = {"gtfs_realtime_version": "2.0", "timestamp": round(EIGHT + 60 * minute)}
    entities = [{"id": str(number)} | entity for number, entity in enumerate(entities)]
    message = FeedMessage(header=header, entity=entities)
    (folder / f"{minute:.2f}.pb").write_bytes(message.SerializeToString())


def write_positions(folder, pings, slow=0, name="id", **fields):
    """As GTFS-Realtime, from vehicles whose clocks are `slow` by so many seconds."""
    for moment, rows in pings.groupby("timestamp"):
        reports = [
            {
                "trip": {"trip_id": row.trip_id, "route_id": row.route_id},
                "vehicle": {name: row.vehicle_id},
                "position": {"latitude": row.latitude, "longitude": row.longitude},
                "timestamp": int(moment.timestamp() - slow),
            }
            | fields
            for row in rows.itertuples()
        ]
        write_message(folder, (moment.timestamp() - EIGHT) / 60, [{"vehicle": r} for r in reports])


def update(seconds, stops=STOPS, bus="v", step=1, delays=False, **trip):
    """A trip update with arrivals at some seconds past eight, or else with those delays."""
    copy = trip.pop("copy", None)
    calls = [
        {
            "stop_sequence": step * at,
            "stop_id": stops[at],
            "arrival": {"delay": second} if delays else {"time": round(EIGHT + second)},
        }
        for at, second in enumerate(seconds)
    ]
    fields = {"trip": {"trip_id": "up0800"} | trip, "vehicle": {"id": bus}, "trip_properties": copy}
    return {"trip_update": fields | {"stop_time_update": calls}}
