"""A made-up feed with what real ones have, and a plain reading of any feed's trips on a date."""

import csv
import datetime
import io
import zipfile

# Facing platforms: A by a parent station, B by name, C by name but for a platform mark.
# "Far" is Mill's namesake.
STOPS = """stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station
A,Gare,60.000,25.000,1,
A1,Gare quai 1,60.0001,25.000,0,A
A2,Gare quai 2,59.9999,25.000,0,A
B1,Église,60.0001,25.020,0,
B2,Église,59.9999,25.020,0,
C1,Market E,60.0001,25.040,0,
C2,Market W,59.9999,25.040,0,
D,Mill,60.000,25.060,0,
E,=1+1,60.010,25.030,0,
F,Pond,60.020,25.030,0,
G,Hill,60.020,25.050,0,
Far,Mill,60.200,25.000,0,
Far2,Farm,60.210,25.000,0,
"""
ROUTES = "route_id,agency_id,route_short_name,route_type\n"
ROUTES += "r1,a,1,3\nr2,a,2,700\nr3,a,3,3\nr4,a,4,3\nr5,a,5,3\nr6,a,N,3\nt,a,T,0\n"
# route, direction, first departures in minutes, and each call's
# (platform, minutes after the start or None)
PATTERNS = [
    ("r1", 0, range(360, 600, 10), [("A1", 0), ("B1", 5), ("C1", 11), ("D", 15)]),
    ("r1", 1, range(360, 600, 10), [("D", 0), ("C2", 8), ("B2", 17), ("A2", 25)]),
    ("r2", 0, range(360, 600, 15), [("B1", 0), ("E", 4), ("C1", 8)]),
    ("r2", 1, range(360, 600, 15), [("C2", 0), ("E", 4), ("B2", 8)]),
    ("r3", "", [0], [("E", 0), ("F", None), ("G", 12), ("E", 20)]),
    ("r4", 0, range(360, 600, 30), [("C1", 0), ("G", 9), ("D", 18)]),
    ("r4", 1, range(360, 600, 30), [("D", 0), ("C2", 7)]),
    ("r5", "", range(360, 600, 30), [("Far", 0), ("Far2", 30)]),
    ("r6", "", [1470], [("A1", 0), ("F", 10), ("G", 10)]),
    ("t", 0, range(360, 600, 5), [("A1", 0), ("D", 3)]),
]


def write_feed(path, encoding="utf-8", inner="", dates_only=False):
    def clock(minutes):
        return "" if minutes is None else f"{minutes // 60}:{minutes % 60:02}:00"

    trips = ["route_id,service_id,trip_id,direction_id"]
    calls = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"]
    for route, direction, starts, stops in PATTERNS:
        for start in starts:
            trips.append(f"{route},daily,{route}-{direction}-{start},{direction}")
            for place, (stop, offset) in enumerate(stops):
                time = clock(None if offset is None else start + offset)
                calls.append(f"{route}-{direction}-{start},{time},{time},{stop},{10 * place}")
    files = {
        "agency": "agency_id,agency_name,agency_url,agency_timezone\na,Buses,https://example.org,Europe/Helsinki\n",
        "stops": STOPS,
        "routes": ROUTES,
        "trips": "\n".join(trips),
        "stop_times": "\n".join([calls[0], *calls[:0:-1]]),
        "frequencies": "trip_id,start_time,end_time,headway_secs\nr3--0,06:03:00,26:00:00,600\n",
        "calendar_dates": "service_id,date,exception_type\n"
        + ("daily,20241025,1\n" if dates_only else "daily,20241024,2\n"),
    }
    if not dates_only:
        days = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
        files["calendar"] = (
            f"service_id,{days},start_date,end_date\ndaily,1,1,1,1,1,1,1,20241024,20241031\n"
        )
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in files.items():
            archive.writestr(f"{inner}{name}.txt", text.encode(encoding))
    return path


def departures(path, date):
    """{(route, seconds at the first stop, the stops)} for every trip that runs on the date."""
    with zipfile.ZipFile(path) as archive:
        tables = {
            name[:-4]: list(csv.DictReader(io.StringIO(archive.read(name).decode("utf-8-sig"))))
            for name in archive.namelist()
        }

    def seconds(text):
        return sum(
            int(part) * unit for part, unit in zip(text.split(":"), (3600, 60, 1), strict=True)
        )

    weekday = datetime.date.fromisoformat(date).strftime("%A").lower()
    services = {
        r["service_id"]
        for r in tables.get("calendar", [])
        if r[weekday] == "1" and r["start_date"] <= date <= r["end_date"]
    }
    for row in tables.get("calendar_dates", []):
        if row["date"] == date:
            (services.add if row["exception_type"] == "1" else services.discard)(row["service_id"])
    calls, result = {}, set()
    for row in sorted(tables["stop_times"], key=lambda row: int(row["stop_sequence"])):
        calls.setdefault(row["trip_id"], []).append(row)
    for trip in (
        trip
        for trip in tables["trips"]
        if trip["service_id"] in services and trip["trip_id"] in calls
    ):
        runs = [run for run in tables.get("frequencies", []) if run["trip_id"] == trip["trip_id"]]
        starts = [
            s
            for run in runs
            for s in range(
                seconds(run["start_time"]), seconds(run["end_time"]), int(run["headway_secs"])
            )
        ]
        own = calls[trip["trip_id"]]
        result |= {
            (trip["route_id"], s, tuple(call["stop_id"] for call in own))
            for s in starts or [seconds(own[0]["departure_time"])]
        }
    return result
