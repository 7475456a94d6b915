"""A made-up feed with all that a changed trip must keep, and dispatches for it made by hand."""

import csv
import io
import zipfile

import numpy as np

from lineshift.transit.export.announcement import write_announcement
from lineshift.transit.network.link_table import timed_link_times
from lineshift.transit.schedule.courses import Trip, extra_course, way_over
from lineshift.transit.schedule.orders import BusChange
from lineshift.transit.schedule.slot import SlotSchedule
from optimization import (
    Dispatch,
    DispatchSettings,
    ImportSettings,
    Operations,
    import_feed,
    load_network,
)
from optimization.simulation.days import Days
from optimization.simulation.driving import BusSimulation
from optimization.simulation.slot_blocks import SlotBlocks
from optimization.trips.orders import orders_of_bus
from tests.announced import Announcement, Gtfs, check

DATE, SLOT = "20241025", "2024-10-25 08:00"
# id: name, latitude, longitude, fare zone
STOPS = {
    "A": ("Abbey", 60.0, 25.0, "in"),
    "B": ("Bridge", 60.0, 25.02, "in"),
    "C": ("Castle", 60.0, 25.04, "in"),
    "D": ("Dock", 60.0, 25.06, "in"),
    "E": ("Elm, north", 60.01, 25.03, "out"),
    "F": ("Farm", 60.02, 25.03, "out"),
}
# name: route, stops, minutes a hop, first departures in minutes, block
PATTERNS = {
    "out": ("r1", "ABCD", 5, [*range(365, 660, 60), 1445], "one"),
    "back": ("r1", "DCBA", 5, range(395, 660, 60), "one"),
    "also": ("r1", "ABCD", 5, range(375, 660, 60), "two"),
    "home": ("r1", "DCBA", 5, range(405, 660, 60), "two"),
    "up": ("r2", "BEC", 4, range(370, 660, 60), "three"),
    "down": ("r2", "CEB", 4, range(390, 660, 60), "three"),
    "often": ("r3", "CFE", 4, [0], ""),
}


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}:00"


def rows(text):
    return list(csv.DictReader(io.StringIO("\n".join(text.split()))))


def bend(start, end):
    """The point off the straight line that every shape passes between two stops."""
    (_, lat, lon, _), (_, other_lat, other_lon, _) = STOPS[start], STOPS[end]
    return round((lat + other_lat) / 2 - 0.002, 6), round((lon + other_lon) / 2, 6)


def add_pattern(files, name, route, stops, hop, starts, block):
    points = [STOPS[stops[0]][1:3]]
    for start, end in zip(stops, stops[1:], strict=False):
        points += [bend(start, end), STOPS[end][1:3]]
    steps = np.hypot(*(np.diff(points, axis=0) * [111.2, 55.6]).T)
    kilometres = [f"{each:.3f}" for each in np.cumsum([0, *steps])]
    for place, (lat, lon) in enumerate(points):
        point = {"shape_pt_lat": lat, "shape_pt_lon": lon, "shape_pt_sequence": place}
        files["shapes"].append(
            {"shape_id": name, **point, "shape_dist_traveled": kilometres[place]}
        )
    for start in starts:
        trip = {"trip_id": f"{name}-{clock(start)[:5]}"}
        signs = {"trip_headsign": f"To {STOPS[stops[-1]][0]}", "trip_short_name": f"{name}{start}"}
        flags = {"wheelchair_accessible": 1, "bikes_allowed": 2, "livery": "green"}
        ids = {"route_id": route, "service_id": "daily", "block_id": block, "shape_id": name}
        files["trips"].append(trip | ids | signs | flags)
        for place, stop in enumerate(stops):
            time = clock(start + hop * place)
            call = {"arrival_time": time, "departure_time": time, "stop_id": stop}
            rules = {"pickup_type": 3 if stop == "C" else 0, "drop_off_type": int(place == 0)}
            along = {"stop_sequence": 10 * place + 10, "shape_dist_traveled": kilometres[2 * place]}
            sign = {"stop_headsign": "Terminus via Castle" if stop == "B" else ""}
            files["stop_times"].append(trip | call | rules | along | sign)


def tables():
    """Each file's rows, free to change."""
    files = {
        "agency": rows(
            "agency_id,agency_name,agency_url,agency_timezone "
            "a,Buses,https://example.org,Europe/Helsinki"
        ),
        "feed_info": rows(
            "feed_publisher_name,feed_publisher_url,feed_lang,feed_version "
            "Buses,https://example.org,en,v1"
        ),
        "routes": rows(
            "route_id,agency_id,route_short_name,route_type,continuous_pickup "
            "r1,a,1,3, r2,a,2,3, r3,a,3X,3,"
        ),
        "calendar": rows(
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,"
            "end_date daily,1,1,1,1,1,1,1,20240301,20241130"
        ),
        "calendar_dates": rows("service_id,date,exception_type daily,20241101,2"),
        "frequencies": rows(
            "trip_id,start_time,end_time,headway_secs,exact_times "
            "often-00:00,02:00:00,26:00:00,1200,1"
        ),
        "stops": [
            {"stop_id": key, "stop_name": name, "stop_lat": lat, "stop_lon": lon, "zone_id": zone}
            for key, (name, lat, lon, zone) in STOPS.items()
        ],
        "trips": [],
        "stop_times": [],
        "shapes": [],
    }
    for name, pattern in PATTERNS.items():
        add_pattern(files, name, *pattern)
    return files


def write_tables(path, files, restyle=lambda text: text):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            if isinstance(content, str):
                archive.writestr(name, content)
                continue
            text = io.StringIO()
            columns = list(dict.fromkeys(column for row in content for column in row))
            writer = csv.DictWriter(text, columns, lineterminator="\n")
            writer.writeheader()
            writer.writerows(content)
            archive.writestr(f"{name}.txt", restyle(text.getvalue()))
    return path


class City:
    """A feed, imported. `announce` checks all that holds for any announcement."""

    def __init__(self, folder, network):
        self.folder, self.operations = folder, Operations(network)
        self.source = Gtfs(network.folder / "feed.zip")

    @classmethod
    def imported(cls, folder, feed, settings):
        import_feed(feed, settings).save(folder / "city")
        return cls(folder, load_network(folder / "city"))

    @classmethod
    def of(cls, folder, files, **style):
        settings = ImportSettings(date=DATE, window="07:00-09:00", dwell=0)
        return cls.imported(folder, write_tables(folder / "feed.zip", files, **style), settings)

    def announce(self, dispatch, earlier=(), now=None, checked=True, **options):
        out = self.folder / f"out{len(list(self.folder.iterdir()))}"
        out.mkdir()
        before = dict(self.operations.feed.files)
        warnings = write_announcement(out, self.operations, dispatch, earlier, now, **options)
        assert self.operations.feed.files == before
        told = Announcement(out, self.source)
        told.warnings = warnings
        if checked:
            check(told, [*earlier, dispatch])
        return told


class Board:
    """Orders given by hand. A trip is named by its id, and its start if it has several."""

    def __init__(self, city, slot=SLOT, earlier=(), layover=None):
        self.operations = city.operations
        self.hour = SlotSchedule(self.operations, self.operations.slot(slot), earlier, layover)
        self.orders = {}

    def trip(self, trip_id, start=None):
        [trip] = [
            trip
            for trip in self.hour.trips
            if trip.source.departure.trip_id == trip_id
            and start in (None, trip.source.departure.start)
        ]
        return trip

    def cancel(self, trip):
        bus = trip.source.bus
        trips = self.orders.get(bus, self.hour.usual[bus])
        self.orders[bus] = tuple(each for each in trips if each.source is not trip.source)
        return self

    def run(self, trip, bus=None):
        """In the place of its source, unless it is an extra."""
        if not trip.added:
            self.cancel(trip)
        bus = trip.source.bus if bus is None else bus
        trips = [*self.orders.get(bus, self.hour.usual[bus]), trip]
        self.orders[bus] = tuple(sorted(trips, key=lambda each: each.leaves))
        return self

    def hold(self, trip, leaves):
        return self.run(trip.recut(trip.first, trip.end, leaves))

    def detour(self, trip, stops):
        """The trip by these stops, of which the first and the last are its own."""
        own = [self.operations.platforms.ids[platform] for platform in trip.course["platform"]]
        links = [
            self.operations.network.link_index[hop] for hop in zip(stops, stops[1:], strict=False)
        ]
        return trip.rerouted(
            own.index(stops[0]), own.index(stops[-1]), way_over(self.operations, links)
        )

    def extra(self, like, minute, end=None):
        course = extra_course(like.source)
        return Trip(like.source, course, 0, end or len(course), 60 * minute, added=True)

    def dispatch(self, slowdown=1.0):
        """The orders as one change, on a day when every link takes so many times as long."""
        schedule, network = self.hour, self.operations.network
        times = timed_link_times(network, network.nominal * slowdown, schedule.slot, 2)
        days = Days(network, times, schedule.slot, len(schedule.buses), DispatchSettings())
        buses, group = BusSimulation(SlotBlocks(schedule), days.forecast), sorted(self.orders)
        driven = buses.schedules(self.orders)
        orders = [o for bus in group for o in orders_of_bus(buses, days.normal, driven, bus, group)]
        names = tuple(schedule.buses[bus].name for bus in group)
        change = BusChange(1, names, (), 0, 0, 0, 0, 0, False, tuple(orders))
        return Dispatch(schedule.slot, changes=(change,), block_layover=schedule.layover)
