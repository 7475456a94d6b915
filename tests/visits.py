"""Made-up stop visits."""

import zipfile

import pandas as pd

from lineshift.resources import bundled


def town_visits(date="2027-03-01"):
    """The town's trips that leave from 07:00 to 09:00, on time. One rides each from end to end."""
    with zipfile.ZipFile(bundled("data") / "town" / "feed.zip") as feed:
        rows = pd.read_csv(feed.open("stop_times.txt"), dtype={"trip_id": str})
    leaves = rows.groupby("trip_id")["departure_time"].transform("first")
    rows = rows[(leaves >= "07:00:00") & (leaves < "09:00:00")]
    trips = rows.groupby("trip_id")
    return pd.DataFrame(
        {
            "service_date": date,
            "trip_id_performed": rows["trip_id"],
            "trip_stop_sequence": trips.cumcount() + 1,
            "stop_id": rows["stop_id"],
            "actual_arrival_time": pd.Timestamp(date) + pd.to_timedelta(rows["arrival_time"]),
            "actual_departure_time": pd.Timestamp(date) + pd.to_timedelta(rows["departure_time"]),
            "boarding_1": (trips.cumcount() == 0).astype(int),
            "alighting_1": (trips.cumcount(ascending=False) == 0).astype(int),
        }
    ).reset_index(drop=True)


def trip(stops, times, name="t", date="2024-03-12", **columns):
    """One trip, whose visits have one time each. Both are given as words."""
    return pd.DataFrame(
        {
            "service_date": date,
            "trip_id_performed": name,
            "trip_stop_sequence": range(1, len(stops.split()) + 1),
            "stop_id": stops.split(),
            "actual_departure_time": [None if time == "-" else time for time in times.split()],
        }
        | columns
    )
