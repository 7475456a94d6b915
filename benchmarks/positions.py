"""Link times from simulated positions on one Salvador day, against those of its stop visits."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import header, in_new_process, peak_gigabytes, real, row
from coupling import observe_buses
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


def main() -> None:
    """Print the table."""
    real("salvador")
    with tempfile.TemporaryDirectory() as scratch:
        in_new_process(_prepare, Path(scratch))
        header(
            *("Positions name", "Positions", "Link-hours recovered", "Not in the visits"),
            *("Error, s", "Bias, s", "Mean link time, s", "CPU seconds", "Peak memory, GB"),
        )
        for name in ("trip", "route and direction", "vehicle alone"):
            row(name, *in_new_process(_recover, Path(scratch), name))


if __name__ == "__main__":
    main()
