"""A feed and a network folder, read with the csv module.

Only the merging of platforms into stops is the importer's, for a folder that does not hold it.
"""

import csv
import datetime
import io
import json
import math
import zipfile
from collections import defaultdict
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from lineshift.transit.gtfs.feed import Feed
from lineshift.transit.gtfs.provenance import FeedProvenance
from lineshift.transit.gtfs.stations import Stations
from lineshift.transit.gtfs.timetable import Timetable

BUS_TYPES = {3, 11, 800, *range(200, 300), *range(700, 800)}
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Call(NamedTuple):
    platform: str
    arrival: float
    departure: float
    boards: bool
    alights: bool

    @property
    def public(self):
        return self.boards or self.alights

    def shifted(self, seconds):
        return self._replace(arrival=self.arrival + seconds, departure=self.departure + seconds)


class Trip(NamedTuple):
    """One departure. `clock` is its start on its service day; its calls count from the slot."""

    id: str
    date: datetime.date
    clock: int
    route: str
    direction: str
    block: str
    calls: tuple[Call, ...]

    @property
    def key(self):
        return self.id, self.date, self.clock

    @property
    def start(self):
        return self.calls[0].departure

    @property
    def end(self):
        return self.calls[-1].arrival

    @property
    def platforms(self):
        return [call.platform for call in self.calls if call.public]

    @property
    def is_ordered(self):
        return "-altered-" in self.id or self.id.startswith("extra-")

    @property
    def in_slot(self):
        return 0 <= self.start < 3600


def seconds(text):
    hours, minutes, rest = map(int, text.split(":"))
    return 3600 * hours + 60 * minutes + rest


def metres(one, other):
    """Along the great circle, between two (lat, lon)."""
    lat1, lon1, lat2, lon2 = map(math.radians, (*one, *other))
    across = math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6_371_000 * math.asin(math.sqrt(math.sin((lat2 - lat1) / 2) ** 2 + across))


def csv_rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


class Gtfs:
    """A feed's bus trips."""

    def __init__(self, path):
        self.files = defaultdict(list)
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                if name.endswith(".txt") and not name.endswith("shapes.txt"):
                    text = archive.read(name).decode("utf-8-sig", errors="replace")
                    self.files[Path(name).stem] = list(csv.DictReader(io.StringIO(text)))
        self.zone = ZoneInfo(self.files["agency"][0]["agency_timezone"])
        self.points = {
            row["stop_id"]: (float(row["stop_lat"]), float(row["stop_lon"]))
            for row in self.files["stops"]
            if row["stop_lat"]
        }
        self.rows, self.frequencies = defaultdict(list), defaultdict(list)
        for row in self.files["stop_times"]:
            self.rows[row["trip_id"]].append(row)
        for row in self.files["frequencies"]:
            span = seconds(row["start_time"]), seconds(row["end_time"]), int(row["headway_secs"])
            self.frequencies[row["trip_id"]] += range(*span)

    def services(self, date):
        day = f"{date:%Y%m%d}"
        running = {
            row["service_id"]
            for row in self.files["calendar"]
            if row["start_date"] <= day <= row["end_date"] and row[WEEKDAYS[date.weekday()]] == "1"
        }
        for row in self.files["calendar_dates"]:
            if row["date"] == day and row["exception_type"] == "1":
                running.add(row["service_id"])
            elif row["date"] == day:
                running.discard(row["service_id"])
        return running

    def calls(self, trip_id):
        """With blank times spread by distance."""
        rows = sorted(self.rows[trip_id], key=lambda row: int(row["stop_sequence"]))
        points = [self.points[row["stop_id"]] for row in rows]
        along = [0, *accumulate(metres(*hop) for hop in pairwise(points))]
        arrivals = [row["arrival_time"] or row["departure_time"] for row in rows]
        departures = [row["departure_time"] or row["arrival_time"] for row in rows]
        timed = [at for at, text in enumerate(arrivals) if text]
        times = {at: (seconds(arrivals[at]), seconds(departures[at])) for at in timed}
        for before, after in pairwise(timed):
            left, reached = times[before][1], times[after][0]
            for at in range(before + 1, after):
                share = (along[at] - along[before]) / (along[after] - along[before] or 1)
                times[at] = (round(left + share * (reached - left)),) * 2
        return [
            Call(
                row["stop_id"],
                *times[at],
                row.get("pickup_type") != "1",
                row.get("drop_off_type") != "1",
            )
            for at, row in enumerate(rows)
            if at in times
        ]

    def trips(self, date, slot):
        """The departures of a service day, whose clock starts twelve hours before its noon."""
        noon = datetime.datetime.combine(date, datetime.time(12), self.zone)
        day_start = noon.timestamp() - 12 * 3600 - slot.timestamp()
        routes = self.files["routes"]
        buses = {row["route_id"] for row in routes if int(row["route_type"]) in BUS_TYPES}
        services, found = self.services(date), []
        for row in self.files["trips"]:
            if row["service_id"] not in services or row["route_id"] not in buses:
                continue
            calls = self.calls(row["trip_id"])
            if sum(call.public for call in calls) < 2:
                continue
            first = int(calls[0].departure)
            for clock in sorted(set(self.frequencies.get(row["trip_id"], [first]))):
                moved = tuple(call.shifted(day_start + clock - first) for call in calls)
                names = row["route_id"], row.get("direction_id") or "", row.get("block_id") or ""
                found.append(Trip(row["trip_id"], date, clock, *names, moved))
        return found

    def patterns(self):
        """Each route with each row of platforms that one of its trips serves, on any date."""
        found = set()
        for trip in self.files["trips"]:
            rows = sorted(self.rows[trip["trip_id"]], key=lambda row: int(row["stop_sequence"]))
            public = (r for r in rows if {r.get("pickup_type"), r.get("drop_off_type")} != {"1"})
            if platforms := tuple(row["stop_id"] for row in public):
                found.add((trip["route_id"], platforms))
        return found


class Streets:
    """A network folder, with link times in seconds."""

    def __init__(self, folder, source_zip):
        about = json.loads((folder / "network.json").read_text(encoding="utf-8"))
        stops = csv_rows(folder / "stops.csv")
        self.stop_of = about["gtfs"].get("stop_of")
        if self.stop_of is None:
            timetable = Timetable.read(Feed.open(source_zip))
            self.stop_of = Stations.restore(timetable, FeedProvenance.load(folder)).stop_of
        self.points = {row["id"]: (float(row["lat"]), float(row["lon"])) for row in stops}
        self.terminals = {row["id"] for row in stops if row["terminal"] == "1"}
        self.routes = {
            name: {line["route"], line.get("return_route") or line["route"]}
            for name, line in about["gtfs"]["lines"].items()
        }
        self.dwell = 60 * about["dwell"]
        links = both_ways(csv_rows(folder / "links.csv"))
        self.nominal = {link: 60 * float(row["travel_time"]) for link, row in links}
        self.stop_number = {stop: number for number, stop in enumerate(self.points)}
        self.link_number = {link: number for number, link in enumerate(self.nominal)}
        self.demand = {
            (row["from"], row["to"]): float(row["demand"])
            for row in csv_rows(folder / "demand.csv")
        }

    def link(self, platform, next_platform):
        return self.stop_of.get(platform), self.stop_of.get(next_platform)

    def stops(self, trip):
        """The stops of its public calls, with those in a row at one stop made one."""
        stops = [self.stop_of.get(platform, platform) for platform in trip.platforms]
        return [stop for at, stop in enumerate(stops) if at == 0 or stop != stops[at - 1]]


def both_ways(rows):
    """Each row with its link, and with the way back, unless it is one-way or that has its own."""
    own = {(row["from"], row["to"]) for row in rows}
    for row in rows:
        yield (row["from"], row["to"]), row
        if str(row.get("oneway")) != "1" and (row["to"], row["from"]) not in own:
            yield (row["to"], row["from"]), row
