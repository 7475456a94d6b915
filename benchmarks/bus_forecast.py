"""Forecast errors on Salvador's last four days, and on Copenhagen's last fourteen.

Observations and models go to outputs/bus_forecast, where finished ones are reused.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import header, real, row
from coupling import observe_buses
from forecasting import BusForecaster, BusReadings, load_bus_forecaster, load_bus_readings, train
from lineshift.files.storage import read_json
from optimization import ImportSettings, import_feed, load_network

OUT = Path("outputs/bus_forecast")
MODELS = {"boosted": [], "dcrnn": ["model=dcrnn", "model.members=1", "train.max_minutes=3"]}
FEWEST_HOPS = 10
DWELL = 0.25  # minutes that `lineshift observe` takes off a hop, since Salvador's include the stop


def hops(date: str, model: BusForecaster) -> pd.DataFrame:
    """A day's hops from the raw visits, without a trip's first and last, which hold layovers."""
    visits = pd.read_parquet(real("salvador", "stop_visits", f"{date}.parquet"))
    visits = visits.sort_values(["trip_id_performed", "trip_stop_sequence"])
    columns = [name for name in ("actual_arrival_time", "actual_departure_time") if name in visits]
    time = pd.to_datetime(visits[columns].bfill(axis=1).iloc[:, 0])
    trip, stop = visits["trip_id_performed"], visits["stop_id"].astype(str)
    table = pd.DataFrame(
        {
            "trip": trip,
            "slot": time.groupby(trip).transform("min").dt.floor("h"),
            "link": pd.Index(model.sensors).get_indexer(stop.shift() + "|" + stop),
            "minutes": time.diff().dt.total_seconds() / 60,
        }
    )
    inner = (trip == trip.shift(2)) & (trip == trip.shift(-1))
    table = table[inner & (table["link"] >= 0) & table["minutes"].between(0.05, 30)]
    return table[table["slot"].dt.hour.between(7, 20)]


def trip_errors(model: BusForecaster, readings: BusReadings) -> pd.Series:
    """Each method's mean absolute error in minutes, over the trips that leave in a slot."""
    errors, readings = [], readings.select(model.sensors)
    for date in model.test_days:
        for slot, driven in hops(date, model).groupby("slot"):
            times, usual = model.slot_times(readings, slot), model.usual(slot)
            last, _ = readings.in_slot(slot - pd.Timedelta(hours=2))
            methods = {
                "minutes": times.minutes,
                "mean": times.mean,
                "usual": usual,
                "last_reading": np.where(np.isnan(last), usual, last),
            }
            off = {
                name: by[driven["link"]] + DWELL - driven["minutes"] for name, by in methods.items()
            }
            trips = pd.DataFrame(off).dropna().groupby(driven["trip"])
            errors.append(trips.sum()[trips.size() >= FEWEST_HOPS].abs())
    return pd.concat(errors).mean()


def observed() -> Path:
    """The folder of Salvador's observations, made if need be."""
    if not (OUT / "observed/readings.parquet").exists():
        demand = str(real("demand", "salvador.csv"))
        settings = ImportSettings(date="2024-09-01", window="07:00-09:00", demand=demand)
        import_feed(real("salvador", "gtfs.zip"), settings).save(OUT / "network")
        network = load_network(OUT / "network")
        observe_buses(network, real("salvador", "stop_visits")).save(OUT / "observed")
    return OUT / "observed"


if __name__ == "__main__":
    folder, rows = observed(), []
    for name, overrides in MODELS.items():
        if not (OUT / name / "metrics.json").exists():
            train.main(["dataset=buses", f"dataset.path={folder}", f"out={OUT / name}", *overrides])
        metrics = read_json(OUT / name / "metrics.json")
        trips = trip_errors(load_bus_forecaster(OUT / name), load_bus_readings(folder))
        ranges, training = metrics["test"]["range_80"], metrics["training"]
        rows.append(
            (
                name,
                f"{metrics['test']['slot']['mae_seconds']:.2f}",
                f"{trips['minutes']:.2f} / {trips['mean']:.2f}",
                f"{ranges['coverage']:.1%} / {ranges['coverage_seldom_seen']:.1%}",
                f"{min(training['validation_mae']):.2f}",
                f"{training['minutes']:.1f}",
            )
        )
    for name, errors in metrics["baselines"].items():
        rows.append(
            (
                name,
                f"{errors['slot']['mae_seconds']:.2f}",
                f"{trips.get(name, np.nan):.2f}",
                "",
                "",
                "",
            )
        )
    header("Model", "Link, s", "Trip, min", "In the range", "Validation, s", "Training, min")
    for cells in rows:
        row(*cells)
    copenhagen = f"dataset.path={real('copenhagen')}", "dataset.test_days=14"
    train.main(["dataset=buses", *copenhagen, f"out={OUT / 'copenhagen'}"])
