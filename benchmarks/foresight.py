"""How well departures 15 to 75 minutes ahead are foreseen, from where the buses are.

The truth is the stop times that all of Washington's positions give. Each forecast has only the
positions up to its own moment, and takes traffic as normal.
"""

import datetime
import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import header, real, row
from lineshift.transit.avl.positions.daily import driven_days
from lineshift.transit.avl.sightings import last_sightings
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.schedule.orders import Departure
from optimization import ImportSettings, Operations, import_feed, load_network
from optimization.trips.dispatching import expected_departures

DATE = datetime.date(2026, 2, 16)
MOMENTS = pd.date_range(f"{DATE} 11:30", f"{DATE} 14:40", freq="5min")
HORIZONS = (15, 30, 45, 60, 75)  # minutes until the published time
FORECASTS = {
    "timetable": "From the timetable",
    "carried": "The trip's last delay, carried on",
    "sighted": "From where the buses are",
}


def imported(feed: Path, folder: Path) -> Operations:
    """Washington's network, for the hours of its positions."""
    import_feed(feed, ImportSettings(date=str(DATE), window="11:00-16:00")).save(folder)
    return Operations(load_network(folder))


def real_departures(operations: Operations, positions: Path) -> pd.DataFrame:
    """Each call that a bus was seen to leave, with its published and its real Unix time."""
    trips = {trip.id: trip for trip in operations.timetable.trips}
    midnight, calls = day_start(DATE, operations.zone).timestamp(), {}
    for day in driven_days(operations, positions, Counter()):
        for driven in (each for each in day.trips if each.scheduled in trips):
            trip, passed = trips[driven.scheduled], driven.passage
            departure = Departure(trip.id, f"{DATE:%Y%m%d}", trip.starts()[0])
            due = midnight + departure.start + operations.patterns.calls(trip)["published"]
            public = np.flatnonzero(trip.rows.boards | trip.rows.alights)
            for call, left in zip(public[passed.sequence - 1], passed.departures, strict=True):
                if call != public[-1]:
                    calls[departure, call] = trip.rows.sequences[call], due[call], left
    columns = ["departure", "call", "sequence", "due", "left"]
    return pd.DataFrame([(*key, *rest) for key, rest in calls.items()], columns=columns)


def forecast_errors(
    operations: Operations, positions: Path, moments: Iterable[pd.Timestamp]
) -> pd.DataFrame:
    """For each moment and each call that is due within the horizons, the minutes of error."""
    calls, tables = real_departures(operations, positions), []
    due_at = calls.set_index(["departure", "sequence"])["due"].to_dict()
    for now in map(operations.slot, moments):
        ahead = calls.assign(ahead=(calls["due"] - now.timestamp()) / 60)
        ahead = ahead[ahead["ahead"].between(HORIZONS[0], HORIZONS[-1], "left")]
        sightings = last_sightings(operations, now, positions=positions)
        for name, known in (("timetable", None), ("sighted", sightings)):
            expected = expected_departures(operations, now, sightings=known)
            ahead[name] = [expected[each.departure][each.call] for each in ahead.itertuples()]
        delays = {each[0]: each.left - due_at.get(each[:2], each.left) for each in sightings.trips}
        ahead["carried"] = ahead["due"] + [delays.get(each, 0) for each in ahead["departure"]]
        ahead[list(FORECASTS)] = ahead[list(FORECASTS)].sub(ahead["left"], axis=0) / 60
        tables.append(ahead)
    return pd.concat(tables, ignore_index=True)


def main() -> None:
    """A row for each horizon, for first stops and for all."""
    with tempfile.TemporaryDirectory() as folder:
        operations = imported(real("washington", "gtfs.zip"), Path(folder) / "washington")
        positions = real("washington", "vehicle_positions.csv.gz")
        errors = forecast_errors(operations, positions, MOMENTS)
    print(f"{len(MOMENTS)} moments, {errors['departure'].nunique()} trips.")
    print("Minutes: the mean absolute error, and in brackets its 90th percentile.\n")
    header("Stops", "Minutes ahead", "Forecasts", *FORECASTS.values())
    for stops, chosen in (("First", errors[errors["call"] == 0]), ("All", errors)):
        for near, far in zip(HORIZONS, HORIZONS[1:], strict=False):
            sizes = chosen[chosen["ahead"].between(near, far, "left")][list(FORECASTS)].abs()
            cells = (f"{sizes[n].mean():.2f} ({sizes[n].quantile(0.9):.1f})" for n in FORECASTS)
            row(stops, f"{near} to {far}", f"{len(sizes):,}", *cells)


if __name__ == "__main__":
    main()
