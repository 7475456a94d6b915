"""An announcement read by plain code, and the checks that every one of them must pass."""

import csv
import datetime
import io
import json
import re
import zipfile
from collections import Counter, defaultdict
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import gtfs_guru
from google.transit.gtfs_realtime_pb2 import FeedMessage, TripDescriptor, TripUpdate
from gtfs_rt_validator import api as validator
from gtfs_rt_validator.inputs import resolve_roles

SKIPPED = TripUpdate.StopTimeUpdate.SKIPPED
NEW = (TripDescriptor.NEW, TripDescriptor.ADDED)
WHOLE = (*NEW, TripDescriptor.REPLACEMENT)


@cache
def seconds(text):
    if not text:
        return None
    hours, minutes, rest = map(int, text.split(":"))
    return 3600 * hours + 60 * minutes + rest


class Stop(NamedTuple):
    stop_id: str
    arrival: int | None
    departure: int | None
    pickup: int
    drop_off: int


class Gtfs:
    """`tables` has each file's rows, and `calls` each trip's stop_times in order."""

    def __init__(self, path):
        self.path, self.tables, self.calls = path, defaultdict(list), defaultdict(list)
        with zipfile.ZipFile(path) as archive:
            self.raw = {name: archive.read(name) for name in archive.namelist()}
        for name, raw in self.raw.items():
            if name.endswith(".txt"):
                lines = io.StringIO(raw.decode("utf-8-sig"), newline="")
                self.tables[name[:-4]] = list(csv.DictReader(lines, skipinitialspace=True))
        self.trips = {row["trip_id"]: row for row in self.tables["trips"]}
        for row in sorted(self.tables["stop_times"], key=lambda row: int(row["stop_sequence"])):
            self.calls[row["trip_id"]].append(row)

    def where(self, table, **cells):
        return [row for row in self.tables[table] if cells.items() <= row.items()]

    def day_start(self, date):
        zone = ZoneInfo(self.tables["agency"][0]["agency_timezone"])
        noon = datetime.datetime.strptime(f"{date} 12", "%Y%m%d %H").replace(tzinfo=zone)
        return int(noon.timestamp()) - 12 * 3600

    def services(self, date):
        weekday = datetime.date.fromisoformat(date).strftime("%A").lower()
        weekly = self.where("calendar", **{weekday: "1"})
        running = {r["service_id"] for r in weekly if r["start_date"] <= date <= r["end_date"]}
        for row in self.where("calendar_dates", date=date):
            (running.add if row["exception_type"] == "1" else running.discard)(row["service_id"])
        return running

    def runs(self, date):
        """{(trip_id, start): (route_id, its stops)} for every departure of a service day."""
        services, runs = self.services(date), {}
        for trip_id, trip in self.trips.items():
            rows = [row for row in self.calls[trip_id] if row["stop_id"]]
            if trip["service_id"] not in services or not rows:
                continue
            own = next(seconds(row["departure_time"]) for row in rows if row["departure_time"])
            starts = [
                start
                for row in self.where("frequencies", trip_id=trip_id)
                for start in range(
                    seconds(row["start_time"]), seconds(row["end_time"]), int(row["headway_secs"])
                )
            ]
            for start in starts or [own]:
                runs[trip_id, start] = trip["route_id"], tuple(_stop(r, start - own) for r in rows)
        return runs


def _stop(row, shift):
    times = (seconds(row[name]) for name in ("arrival_time", "departure_time"))
    rules = (int(row.get(name) or 0) for name in ("pickup_type", "drop_off_type"))
    return Stop(row["stop_id"], *(None if time is None else time + shift for time in times), *rules)


def name_of(entity):
    mark, _, name = entity.id.partition(":")
    assert mark == "lineshift"
    return name


class Announcement:
    def __init__(self, folder, source):
        self.folder, self.source, self.feed = folder, source, Gtfs(folder / "gtfs.zip")
        updates = FeedMessage.FromString((folder / "trip_updates.pb").read_bytes())
        self.now = updates.header.timestamp
        self.updates = {name_of(entity): entity.trip_update for entity in updates.entity}
        alerts = FeedMessage.FromString((folder / "alerts.pb").read_bytes())
        self.alerts = {name_of(entity): entity.alert for entity in alerts.entity}
        self.blocks = list(csv.DictReader(io.StringIO((folder / "duties.csv").read_text("utf-8"))))

    def rebuilt(self, date):
        """The service day as a trip planner has it, from the source feed and the updates."""
        runs, zero = self.source.runs(date), self.source.day_start(date)
        for entity, update in self.updates.items():
            trip, stops = update.trip, []
            if trip.start_date != date:
                continue
            if trip.schedule_relationship in NEW:
                assert trip.trip_id not in self.source.trips
            else:
                [key] = [
                    (trip_id, start)
                    for trip_id, start in runs
                    if trip_id == trip.trip_id and seconds(trip.start_time) in (None, start)
                ]
                assert runs.pop(key)[0] == trip.route_id
            rows = {int(row["stop_sequence"]): row for row in self.source.calls[trip.trip_id]}
            for each in update.stop_time_update:
                if trip.schedule_relationship in WHOLE:
                    given = each.stop_time_properties
                    stop = Stop(each.stop_id, 0, 0, given.pickup_type, given.drop_off_type)
                else:
                    stop = _stop(rows.pop(each.stop_sequence), 0)
                if each.schedule_relationship != SKIPPED:
                    arrival, departure = each.arrival.time - zero, each.departure.time - zero
                    stops.append(stop._replace(arrival=arrival, departure=departure))
            if trip.schedule_relationship != trip.CANCELED:
                assert trip.schedule_relationship in WHOLE or not any(
                    row["stop_id"] for row in rows.values()
                )
                runs[entity, stops[0].departure] = trip.route_id, tuple(stops)
        return runs


def words(alert):
    return f"{alert.header_text.translation[0].text}. {alert.description_text.translation[0].text}"


def contradictions(text, names):
    """The names at which the text says both that the bus will not stop and that it will."""
    clauses = re.split(r"(?=It will |It is |It comes |Its call |At |The nearest )", text)[1:]
    denied = " ".join(each for each in clauses if each.startswith("It will not"))
    promised = " ".join(each for each in clauses if not each.startswith("It will not"))

    def named(name, text):
        return re.search(
            rf"(at|to|and|leave|reach|At|named|\),) {re.escape(name)} (\(|at |it )", text
        )

    return [
        name for name in names if name in denied and named(name, denied) and named(name, promised)
    ]


def static_errors(path):
    return Counter(notice.code for notice in gtfs_guru.validate(str(path)).errors())


def realtime_errors(told):
    """The validator's errors, less those of rules that are older than the trips they object to."""
    files = {"tu": told.folder / "trip_updates.pb", "sa": told.folder / "alerts.pb"}
    inputs = resolve_roles({role: str(path) for role, path in files.items()})
    at = datetime.datetime.fromtimestamp(told.now, datetime.UTC)
    request = validator.Request(
        validator.Mode.MODERN, told.source.path, inputs, at=at, ignore_shapes=True
    )
    validator.validate(request).write(told.folder / "report")
    report = json.loads((told.folder / "report/report.json").read_text())
    assert report["summary"]["messagesValidated"] == 2
    excused = {
        "E003": [TripDescriptor.NEW],  # its id is not in the feed
        "E045": [TripDescriptor.REPLACEMENT],  # its stops are not the feed's
        "E051": [TripDescriptor.REPLACEMENT],
    }
    updates, errors = list(told.updates.values()), []
    for notice in (notice for notice in report["notices"] if notice["severity"] == "ERROR"):
        for sample in notice["sampleNotices"]:
            if notice["code"] == "E013" and sample["prefix"].endswith(("CANCELED", "REPLACEMENT")):
                continue  # it wants every trip that has only a headway to be unscheduled
            place = int(sample.get("entityPath", "entity[0]").split("[")[1].split("]")[0])
            is_update = sample["sourceFile"] == str(files["tu"])
            kind = updates[place].trip.schedule_relationship if is_update else None
            if kind not in excused.get(notice["code"], ()):
                errors.append((notice["code"], sample["prefix"]))
    return errors


def check(told, dispatches, realtime=True):
    """The files agree with each other and with the dispatches, and are valid."""
    stored = [json.loads(json.dumps(dispatch.to_json())) for dispatch in dispatches]
    orders = [o for each in stored for change in each["changes"] for o in change["orders"]]
    orders = [order for order in orders if order["action"] != "keep"]
    dates = {order["source"]["date"] for order in orders} or {f"{dispatches[-1].slot:%Y%m%d}"}
    for date in dates:
        _check_day(told, date, [order for order in orders if order["source"]["date"] == date])
        for days in (-1, 1, 7):
            other = f"{datetime.date.fromisoformat(date) + datetime.timedelta(days):%Y%m%d}"
            assert other in dates or told.feed.runs(other) == told.source.runs(other)
    for trip_id, row in told.source.trips.items():
        assert told.feed.trips[trip_id] | {"service_id": ""} == row | {"service_id": ""}
        for old, new in zip(told.source.calls[trip_id], told.feed.calls[trip_id], strict=True):
            assert _filled(old) == _filled(new)
    _check_alerts(told, orders)
    assert not static_errors(told.feed.path) - static_errors(told.source.path)
    errors = realtime_errors(told) if realtime else []
    assert not errors, errors


def _filled(row):
    return {column: cell for column, cell in row.items() if cell and column}


def _timed(stops, calls, late=0):
    """The stops at the calls' times. A hop that takes no time gets a second."""
    timed, left = [], -1
    for stop, (stop_id, _, arrival, departure, _) in zip(stops, calls, strict=True):
        arrival = max(arrival + late, left + 1)
        left = max(departure + late, arrival)
        timed.append(stop._replace(stop_id=stop_id, arrival=arrival, departure=left))
    return tuple(timed)


def _check_day(told, date, orders):
    old, new = told.source.runs(date), told.feed.runs(date)
    timetabled, expected = Counter(old.values()), Counter(old.values())
    for order in orders:
        if order["action"] != "add":
            withdrawn = old[order["source"]["trip_id"], order["source"]["start"]]
            timetabled[withdrawn] -= 1
            expected[withdrawn] -= 1
        if order["calls"]:
            scheduled = order.get("scheduled") or order["calls"]
            run = route, stops = new[order["trip_id"], scheduled[0][3]]
            assert route == order["route_id"] and stops == _timed(stops, scheduled)
            timetabled[run] += 1
            expected[route, _timed(stops, order["calls"], order["late"])] += 1
    assert +timetabled == Counter(new.values())
    assert +expected == Counter(told.rebuilt(date).values())
    blocks = [row for row in told.blocks if row.get("service_date", date) == date]
    bus_routes = {row["route_id"] for row in told.source.where("routes", route_type="3")}
    for plan, runs in (("usual", old), ("new", new)):
        listed = [(r["trip_id"], seconds(r["start_time"])) for r in blocks if r["plan"] == plan]
        assert len(listed) == len(set(listed)) and set(listed) <= set(runs)
        assert {key for key, (route, _) in runs.items() if route in bus_routes} <= set(listed)
    buses = {row["trip_id"]: row["bus"] for row in blocks if row["plan"] == "new"}
    assert all(buses[order["trip_id"]] == order["bus"] for order in orders if order["calls"])


def _check_alerts(told, orders):
    """Each stop that a trip loses or gains is named, in the text and as an entity."""
    names = {row["stop_id"]: row["stop_name"].strip() for row in told.source.tables["stops"]}
    assert {key for key in told.alerts if not key.startswith("closure")} <= set(told.updates)
    for alert in told.alerts.values():
        assert not contradictions(words(alert), set(names.values())), words(alert)
    for order in orders:
        source = order["source"]
        zero = told.source.day_start(source["date"])
        new = {call[0] for call in order["calls"] if call[4]}
        old = {call[0] for call in order["published"] if call[4] and order["action"] != "add"}
        ends = zero + (order["calls"] or order["published"])[-1][2]
        if old == new or ends <= told.now:
            continue
        [alert] = [
            told.alerts[key]
            for key, update in told.updates.items()
            if key == order["trip_id"]
            or (update.trip.trip_id, update.trip.start_date) == (source["trip_id"], source["date"])
            and seconds(update.trip.start_time) in (None, source["start"])
            and order["action"] == "cancel"
        ]
        assert words(alert).startswith(f"Route {order['route']}: ")
        assert all(names.get(stop, stop) in words(alert) for stop in old ^ new)
        assert old ^ new <= {entity.stop_id for entity in alert.informed_entity}
        assert alert.active_period[0].start == told.now and alert.active_period[0].end >= ends
