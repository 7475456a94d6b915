"""A small city whose buses run otherwise than published, and a plain check of any new feed."""

import datetime
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd

from optimization import ImportSettings, import_feed, load_network
from tests.announced import Gtfs, seconds, static_errors

WEEKDAYS = [datetime.date(2027, 3, day) for day in (1, 2, 3, 4, 5, 8, 9, 10)]
# Two routes share the street from A to C, two minutes apart. Each stop is six minutes on.
COURSES = {"1": "ABCD", "2": "ABCE"}
PLACES = {"A": (0, 0), "B": (0, 2), "C": (0, 4), "D": (0, 6), "E": (1, 4)}


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}:00"


def write_city(folder):
    """Each route has two buses, which leave each end every 20 minutes from 06:00 to 14:00."""
    trips, calls = [], []
    for route, course in COURSES.items():
        for direction, stops in enumerate((course, course[::-1])):
            for turn in range(25):
                name, start = f"{route}-{direction}-{turn}", 358 + 2 * int(route) + 20 * turn
                trips.append(f"{route},all,{name},{direction},b{route}{(turn + direction) % 2},x")
                for at, stop in enumerate(stops):
                    time = clock(start + 6 * at)
                    calls.append(f"{name},{time},{time},{stop},{10 * at}")
    stops = [f"{key},<b>{key}</b>,{60 + y / 100},{25 + x / 100}" for key, (y, x) in PLACES.items()]
    days = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
    files = {
        "agency": ["agency_name,agency_url,agency_timezone", "City,https://example.org,UTC"],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon", *stops],
        "routes": ["route_id,route_short_name,route_type", "1,1,3", "2,2,3"],
        "trips": ["route_id,service_id,trip_id,direction_id,block_id,own_column", *trips],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *calls],
        "calendar": [
            f"service_id,{days},start_date,end_date",
            "all,1,1,1,1,1,1,1,20270301,20270430",
        ],
        "transfers": [
            "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type",
            "C,C,1-0-3,2-0-3,1",
        ],
    }
    (folder / "feed").mkdir()
    for name, lines in files.items():
        (folder / "feed" / f"{name}.txt").write_text("\n".join(lines) + "\n")
    import_feed(folder / "feed", ImportSettings(date="2027-03-01")).save(folder / "city")
    return load_network(folder / "city")


def visits(network, dates, minutes=4.5, waits=False, seed=0):
    """Simulated stop visits. A hop takes `minutes`, and a fifth more from 07:30 to 09:30."""
    rng, rows = np.random.default_rng(seed), []
    for date in dates:
        for trip, calls in Gtfs(network.folder / "feed.zip").calls.items():
            now = seconds(calls[0]["departure_time"]) + rng.uniform(0, 40)
            for at, call in enumerate(calls):
                arrived = now
                if waits and 0 < at < len(calls) - 1:
                    now = max(now, seconds(call["departure_time"]))
                times = (
                    pd.Timestamp(date) + pd.Timedelta(seconds=round(t)) for t in (arrived, now)
                )
                rows.append((str(date), trip, at, call["stop_id"], *times))
                now += 60 * minutes * rng.lognormal(0, 0.08) * (1.2 if 27000 < now < 34200 else 1)
    names = "service_date trip_id_performed trip_stop_sequence stop_id actual_arrival_time"
    return pd.DataFrame(rows, columns=[*names.split(), "actual_departure_time"])


def punctuality(old, new, seen):
    """The percentages on time and early, from the two feeds' rows. `seen` has scheduled ids."""
    late = []
    for trip, at, left, date in seen.itertuples(index=False):
        if 0 < at < len(new.calls[trip]) - 1 and pd.notna(left):
            due = [seconds(new.calls[trip][each]["departure_time"]) for each in (0, at)]
            since_due = (left - pd.Timestamp(date)).total_seconds()
            since_due -= seconds(old.calls[trip][0]["departure_time"])
            late.append(since_due - (due[1] - due[0]))
    late = np.array(late)
    return 100 * np.mean((late >= -60) & (late <= 300)), 100 * np.mean(late < -60)


def check_feed(old, new, date):
    """No new error, and on the date no bus is in two places and no trip overtakes another."""
    assert not static_errors(new.path) - static_errors(old.path)
    blocks, patterns = defaultdict(list), defaultdict(list)
    for (trip, _), (route, stops) in new.runs(date).items():
        times = [stop.departure for stop in stops if stop.departure is not None]
        assert times == sorted(times)
        patterns[route, tuple(stop[0] for stop in stops), len(times)].append(times)
        if block := new.trips[trip].get("block_id"):
            blocks[block].append(times)
    for trips in blocks.values():
        assert all(first[-1] <= second[0] for first, second in pairwise(sorted(trips)))
    for trips in patterns.values():
        assert (np.diff(sorted(trips), axis=0) >= 0).all()
    return blocks
