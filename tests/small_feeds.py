"""A small feed as lists of rows, for a test to add one quirk to."""

import tempfile
from pathlib import Path

from optimization import ImportSettings, import_feed

WEEK = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
DATE = "2025-05-06"


def clock(minutes):
    return "" if minutes is None else f"{minutes // 60:02}:{minutes % 60:02}:00"


class SmallFeed:
    """Stops P to S lie 2.2 km apart in a row. `line` runs route 8 along them, on 4 buses."""

    def __init__(self, folder):
        self.folder = folder
        self.agency = ["agency_name,agency_timezone,agency_lang", "Buses,Europe/Oslo,en"]
        self.stops = ["stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station"]
        self.stops += [f"{s},Stop {s * 4},60,{10 + 0.04 * at:g},," for at, s in enumerate("PQRS")]
        self.routes = ["route_id,route_short_name,route_type", "r,8,3", "tram,T,0"]
        self.trips = ["route_id,service_id,trip_id"]
        self.stop_times = [
            "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type"
        ]
        self.calendar = [
            f"service_id,{WEEK},start_date,end_date",
            "week,1,1,1,1,1,0,0,20250505,20250627",
            "sunday,0,0,0,0,0,0,1,20250505,20250627",
        ]
        self.calendar_dates = ["service_id,date,exception_type"]
        self.frequencies = ["trip_id,start_time,end_time,headway_secs,exact_times"]

    def trip(self, name, stops, minutes, route="r", service="week"):
        """A stop whose id is `depot` takes no riders."""
        self.trips.append(f"{route},{service},{name}")
        for place, (stop, minute) in enumerate(zip(stops, minutes, strict=True)):
            time = minute if isinstance(minute, str) else clock(minute)
            rules = "1,1" if stop == "depot" else ","
            self.stop_times.append(f"{name},{time},{time},{stop},{place},{rules}")

    def run(self, stops, every=15, route="r", first=420):
        """Two hours of trips that take 10 minutes a hop, with times that wrap at midnight."""
        for start in range(first, first + 120, every):
            minutes = [(start + 10 * hop) % 1440 for hop in range(len(stops))]
            self.trip(f"{route}-{stops[0]}-{start}", stops, minutes, route)
        return self

    def line(self, first=420):
        return self.run("PQRS", first=first).run("SRQP", first=first)

    def write(self, encoding="utf-8"):
        path = Path(tempfile.mkdtemp(dir=self.folder))
        for name, rows in vars(self).items():
            if isinstance(rows, list):
                text = "\n".join(rows) + "\n"
                (path / f"{name}.txt").write_bytes(text.encode(encoding, "surrogateescape"))
        return path

    def imported(self, **settings):
        usual = {"date": DATE, "window": "07:00-09:00", "dwell": 0}
        return import_feed(self.write(), ImportSettings(**usual | settings))
