"""Link times from Washington's real positions, and from simulated ones on a day in Salvador."""

import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import header, in_new_process, peak_gigabytes, real, row
from coupling import Observations, observe_buses
from lineshift.transit.avl.positions import position_visits
from optimization import ImportSettings, Operations, import_feed, load_network
from tests.pings import simulate_pings

DAY = "2024-09-01"  # the feed was rebuilt from it, so its trips can be named


def _prepare(folder: Path) -> None:
    """Write the network, the day's visits, and positions that say less and less of their trips."""
    demand = str(real("demand", "salvador.csv"))
    settings = ImportSettings(date=DAY, window="07:00-09:00", demand=demand)
    import_feed(real("salvador", "gtfs.zip"), settings).save(folder / "network")
    operations = Operations(load_network(folder / "network"))
    points = operations.timetable.places.points
    trips = pd.read_parquet(real("salvador", "trips_performed", f"{DAY}.parquet"))
    visits = pd.read_parquet(real("salvador", "stop_visits", f"{DAY}.parquet"))
    visits = visits[visits["stop_id"].astype(str).isin(points)].astype({"stop_id": str})
    visits = visits.merge(trips[["trip_id_performed", "vehicle_id"]])
    visits["actual_departure_time"] = visits["actual_departure_time"].dt.tz_localize(
        operations.zone
    )
    visits.to_parquet(folder / "visits.parquet")

    in_order = visits.sort_values("trip_stop_sequence").groupby("trip_id_performed")["stop_id"]
    with_stops = {trip.platforms: trip.id for trip in operations.timetable.trips}
    scheduled = {name: with_stops.get(tuple(stops)) for name, stops in in_order}
    pings = simulate_pings(visits, points).merge(
        trips[["trip_id_performed", "route_id", "direction_id"]]
    )
    pings["trip_id_scheduled"] = pings["trip_id_performed"].map(scheduled)
    pings.to_parquet(folder / "trip.parquet")
    pings = pings.drop(columns=["trip_id_performed", "trip_id_scheduled"])
    pings.to_parquet(folder / "route and direction.parquet")
    pings.drop(columns=["route_id", "direction_id"]).to_parquet(folder / "vehicle alone.parquet")


def _link_hours(readings: pd.DataFrame) -> pd.DataFrame:
    seconds = 60 * readings["travel_time"] * readings["buses"]
    hours = readings.assign(seconds=seconds).groupby(["sensor", readings["time"].dt.floor("h")])
    sums = hours[["seconds", "buses"]].sum()
    return sums.assign(seconds=sums["seconds"] / sums["buses"])


def _recover(folder: Path, name: str) -> list[str]:
    network = load_network(folder / "network")
    began = time.process_time()
    seen = observe_buses(network, positions=folder / f"{name}.parquet")
    seconds, gigabytes = time.process_time() - began, peak_gigabytes()
    true = _link_hours(observe_buses(network, folder / "visits.parquet").readings)
    found = _link_hours(seen.readings)
    both = true.join(found, how="inner", rsuffix="_found")
    errors, buses = both["seconds_found"] - both["seconds"], both["buses"]
    return [
        f"{seen.positions_account.total():,}",
        f"{len(both) / len(true):.1%}",
        f"{1 - len(both) / len(found):.1%}",
        f"{np.average(errors.abs(), weights=buses):.1f}",
        f"{np.average(errors, weights=buses):+.1f}",
        f"{np.average(both['seconds'], weights=buses):.0f}",
        f"{seconds:.0f}",
        f"{gigabytes:.2f}",
    ]


def _link_means(seen: Observations, dwell: float) -> pd.DataFrame:
    """Each link's buses, and their mean seconds with the dwell."""
    readings = seen.readings
    seconds = 60 * (readings["travel_time"] + dwell) * readings["buses"]
    sums = readings.assign(seconds=seconds).groupby("sensor")[["seconds", "buses"]].sum()
    return sums.assign(seconds=sums["seconds"] / sums["buses"])


def _washington(folder: Path) -> None:
    """Print what its positions give as they come, and when they say less."""
    settings = ImportSettings(date="2026-02-16", window="11:00-16:00")
    import_feed(real("washington", "gtfs.zip"), settings).save(folder / "washington")
    network = load_network(folder / "washington")
    path = real("washington", "vehicle_positions.csv.gz")
    pings = pd.read_csv(path, dtype={"vehicle.trip.trip_id": str}).sort_values("vehicle.timestamp")
    stamps, trip = pings["vehicle.timestamp"], "vehicle.trip.trip_id"
    tables = {
        "as they come": pings,
        "without trips or routes": pings.drop(columns=pings.filter(like="vehicle.trip.").columns),
        "all under one vehicle id": pings.assign(**{"vehicle.vehicle.id": 0}),
        "each bus under its first trip": pings.filter(regex="position|stamp|vehicle.id").assign(
            **{trip: pings.groupby("id")[trip].transform("first")}
        ),
        "stamped in whole minutes": pings.assign(**{"vehicle.timestamp": stamps // 60 * 60}),
        "one in four minutes": pings[~pings.assign(slot=stamps // 240).duplicated(["id", "slot"])],
    }
    found = {}
    for name, table in tables.items():
        table.to_parquet(folder / "pings.parquet")
        found[name] = observe_buses(network, positions=folder / "pings.parquet")
    visits = pd.concat(position_visits(Operations(network), path, Counter()))
    times = {name: visits[name].dt.floor("min") for name in visits if name.startswith("actual")}
    found["as stop visits in whole minutes"] = observe_buses(
        network, visits.drop(columns="timed_by").assign(**times)
    )
    header(
        "Washington's positions",
        "Rows used",
        "Used, less layovers",
        "Hops",
        "Mean hop, s",
        "Error of a link's mean, s",
    )
    whole = _link_means(found["as they come"], network.dwell)
    for name, seen in found.items():
        links, account = _link_means(seen, network.dwell), seen.positions_account or seen.account
        errors = (links["seconds"] - whole["seconds"]).dropna().abs()
        row(
            name,
            f"{account['used'] / account.total():.1%}",
            f"{(account['used'] - seen.positions_at_layovers) / account.total():.1%}",
            f"{links['buses'].sum():,}",
            f"{np.average(links['seconds'], weights=links['buses']):.1f}",
            f"{np.average(errors, weights=links['buses'][errors.index]):.1f}",
        )
    print(found["as they come"].summary())


def main() -> None:
    """Print the tables."""
    real("salvador")
    with tempfile.TemporaryDirectory() as scratch:
        in_new_process(_washington, Path(scratch))
        in_new_process(_prepare, Path(scratch))
        header(
            *("Positions name", "Positions", "Link-hours recovered", "Not in the visits"),
            *("Error, s", "Bias, s", "Mean link time, s", "CPU seconds", "Peak memory, GB"),
        )
        for name in ("trip", "route and direction", "vehicle alone"):
            row(name, *in_new_process(_recover, Path(scratch), name))


if __name__ == "__main__":
    main()
