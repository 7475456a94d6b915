"""gtfs.zip: the source feed, in which only the times and blocks that were planned differ.

A changed trip keeps its id. On dates that its new times do not cover it runs as a copy.
"""

import datetime
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

import numpy as np

from lineshift.errors import InputError, some
from lineshift.transit.export.changed_trips import PublishedRows
from lineshift.transit.export.new_feed import mark_version
from lineshift.transit.export.references import copy_references
from lineshift.transit.export.services import UnchangedRuns, unused
from lineshift.transit.gtfs.feed import Feed, Row, clock_text
from lineshift.transit.gtfs.service_days import WEEKDAYS
from lineshift.transit.gtfs.timetabled import TimetabledTrip
from lineshift.transit.schedule.operations import Operations
from optimization.timetables.day_kinds import DayKinds
from optimization.timetables.figures import DayPlan
from optimization.timetables.first_feed import route_row
from optimization.timetables.versions import Dates, Departure, Version, changes_of

_NAMING_A_TRIP = "trip_id", "from_trip_id", "to_trip_id"


def seated_pairs(feed: Feed) -> set[tuple[str, str]]:
    """The trips that transfers.txt says one bus drives in a row."""
    with suppress(InputError):
        rows = [row for row in feed.rows("transfers.txt") if row.get("transfer_type") in ("4", "5")]
        return {(row.get("from_trip_id", ""), row.get("to_trip_id", "")) for row in rows}
    return set()


def retimed_feed(
    operations: Operations, kinds: DayKinds, plans: Sequence[DayPlan]
) -> tuple[Feed, list[str]]:
    """The feed with the plans in it, and notes on what could not be carried over."""
    found = defaultdict(set)
    for date, services in kinds.services.items():
        for service in services:
            found[service].add(date)
    dates_of = {service: frozenset(dates) for service, dates in found.items()}
    versions, added, notes = defaultdict(list), [], []
    for plan in plans:
        changes = changes_of(plan, operations.timetable, dates_of)
        added += [version for version in changes.added if version.dates]
        for trip, version in changes.versions.items():
            versions[trip].append(version)
        if changes.unplanned:
            notes.append(
                f"{len(changes.unplanned):,} trips run on some such days but not on the one that "
                f"was planned, and keep their times: {some(changes.unplanned, 3)}."
            )
    if not versions and not added:
        return operations.feed.copy(), notes
    writer = _Writer(operations, dates_of)
    for version in added:
        writer.add(version)
    for published in operations.timetable.trips:
        if published.id in versions:
            writer.replace(published, versions[published.id])
    notes += writer.finish()
    return writer.feed, notes


class _Writer:
    """Holds the rows of trips.txt, stop_times.txt and frequencies.txt by trip, as they change."""

    def __init__(self, operations: Operations, dates_of: dict[str, Dates]) -> None:
        self.feed, self._platforms = operations.feed.copy(), operations.platforms
        self._trips, self._stop_times, self._frequencies = map(
            self._by_trip, ("trips.txt", "stop_times.txt", "frequencies.txt")
        )
        self._dates_of, self._services = dates_of, dict[tuple[str, Dates], str]()
        self._service_ids = operations.timetable.calendar.named()
        self._routes = {row["route_id"]: row for row in self.feed.rows("routes.txt")}
        self._copies, self._gone, self._expanded = list[UnchangedRuns](), set[str](), list[str]()

    def _by_trip(self, name: str) -> dict[str, list[Row]]:
        found = defaultdict(list)
        for row in self.feed.rows(name):
            found[row.get("trip_id", "")].append(row)
        return found

    def replace(self, trip: TimetabledTrip, versions: list[Version]) -> None:
        """The first departure keeps the id. Any others, and the other dates, are copies."""
        row, rows = self._trips[trip.id][0], self._stop_times[trip.id]
        frequencies = self._frequencies.pop(trip.id, [])
        rest = self._dates_of[trip.service].difference(*(version.dates for version in versions))
        made = [(version.dates, each) for version in versions for each in version.departures]
        made += [(rest, Departure(trip.block))] if rest else []
        self._trips[trip.id], self._stop_times[trip.id] = [], []
        for number, (dates, departure) in enumerate(made):
            name = unused(f"{trip.id}-{number + 1}", self._trips) if number else trip.id
            service = self._service(trip.service, dates)
            new = row | {"trip_id": name, "service_id": service, "block_id": departure.block}
            times = _retimed(rows, trip, departure)
            self._trips[name] = [new]
            self._stop_times[name] = (
                [each | {"trip_id": name} for each in times] if number else times
            )
            if departure.departures is None:
                self._frequencies[name] = [each | {"trip_id": name} for each in frequencies]
            if number:
                source = PublishedRows(row, {}, _by_sequence(rows), frequencies)
                kept = _by_sequence(self._stop_times[name])
                self._copies.append(UnchangedRuns(source, "", new, kept, []))
        if not made:
            self._gone.add(trip.id)
        elif frequencies and made[0][1].departures is not None:
            self._expanded.append(trip.id)

    def add(self, version: Version) -> None:
        """A trip of a line plan. On its model's own stops it keeps that one's shape and signs."""
        [departure] = version.departures
        trip, ids = departure.trip, self._platforms.ids
        assert trip and departure.arrivals is not None and departure.departures is not None
        source, called = trip.source, tuple(ids[each] for each in trip.calls["platform"].tolist())
        row = dict(self._trips[source.id][0]) if trip.route == source.route else {}
        if row and called == source.rows.platforms:
            rows = _retimed(self._stop_times[source.id], source, departure)
        else:
            calls = zip(called, departure.arrivals, departure.departures, strict=True)
            rows = [
                {"arrival_time": clock_text(arrives), "departure_time": clock_text(leaves)}
                | {"stop_id": stop, "stop_sequence": str(place)}
                for place, (stop, arrives, leaves) in enumerate(calls, start=1)
            ]
            row["shape_id"] = ""
            if not row.get("trip_headsign") or called[-1] != source.platforms[-1]:
                row["trip_headsign"] = self._platforms.names[trip.calls["platform"][-1]]
        if trip.route not in self._routes:
            agency = self._routes[source.route].get("agency_id", "")
            self._routes[trip.route] = route_row(trip.route, trip.route, agency)
            self.feed.append("routes.txt", [self._routes[trip.route]])
        name = unused(trip.id, self._trips)
        row |= {"route_id": trip.route, "trip_id": name, "direction_id": trip.direction}
        row |= {"service_id": self._service(source.service, version.dates), "trip_short_name": ""}
        self._trips[name] = [row | {"block_id": departure.block}]
        self._stop_times[name] = [each | {"trip_id": name} for each in rows]

    def _service(self, service: str, dates: Dates) -> str:
        """The service itself if it runs on just these dates, or else a new one that does."""
        if dates == self._dates_of[service]:
            return service
        if (service, dates) not in self._services:
            name = unused(f"{service}-from-{min(dates):%Y%m%d}", self._service_ids)
            self._service_ids.add(name)
            self._services[service, dates] = name
        return self._services[service, dates]

    def finish(self) -> list[str]:
        """Write all rows into the feed. Returns notes."""
        feed, calendar = self.feed, defaultdict(list)
        feed.write("trips.txt", [row for rows in self._trips.values() for row in rows])
        feed.write("stop_times.txt", [row for rows in self._stop_times.values() for row in rows])
        if feed.has_rows("frequencies.txt"):
            feed.write("frequencies.txt", [r for rows in self._frequencies.values() for r in rows])
        for (_, dates), service in self._services.items():
            for name, row in _calendar_rows(dates):
                calendar[name].append({"service_id": service} | row)
        for name, rows in calendar.items():
            feed.append(name, rows)
        notes = copy_references(feed, self._copies) if self._copies else []
        _drop_references(feed, self._gone)
        with suppress(InputError):
            mark_version(feed)
        if self._expanded:
            notes.append(f"Frequency-based trips are written one by one: {some(self._expanded)}.")
        return notes


def _by_sequence(rows: list[Row]) -> dict[int, Row]:
    return {int(float(row["stop_sequence"])): row for row in rows}


def _retimed(rows: list[Row], trip: TimetabledTrip, departure: Departure) -> list[Row]:
    """The rows with the departure's times. A blank time stays blank."""
    if departure.arrivals is None or departure.departures is None:
        return rows
    times = np.column_stack([departure.arrivals, departure.departures]).tolist()
    by_sequence, changed = dict(zip(trip.rows.sequences.tolist(), times, strict=True)), []
    for row in rows:
        found = by_sequence.get(float(row["stop_sequence"]), ())
        pairs = zip(("arrival_time", "departure_time"), found, strict=False)
        changed.append(row | {key: clock_text(time) for key, time in pairs if row.get(key)})
    return changed


def _calendar_rows(dates: Dates) -> Iterator[tuple[str, Row]]:
    """The weekdays on which most of the span runs, and the dates that depart from that."""
    first, last = min(dates), max(dates)
    span = [first + datetime.timedelta(days) for days in range((last - first).days + 1)]
    running, every = (Counter(date.weekday() for date in each) for each in (dates, span))
    usual = [2 * running[weekday] > every[weekday] for weekday in range(7)]
    if any(usual):
        flags = {name: str(int(runs)) for name, runs in zip(WEEKDAYS, usual, strict=True)}
        yield (
            "calendar.txt",
            flags | {"start_date": f"{first:%Y%m%d}", "end_date": f"{last:%Y%m%d}"},
        )
    for date in span:
        if (date in dates) != usual[date.weekday()]:
            kind = "1" if date in dates else "2"
            yield "calendar_dates.txt", {"date": f"{date:%Y%m%d}", "exception_type": kind}


def _drop_references(feed: Feed, gone: Collection[str]) -> None:
    """Rows of any other file that name a trip which no longer runs."""

    def names_one(row: Row) -> bool:
        translated = row.get("table_name") in ("trips", "stop_times")
        return any(
            row.get(key) in gone for key in (["record_id"] if translated else _NAMING_A_TRIP)
        )

    for name, content in list(feed.files.items()) if gone else ():
        header = content[:1000].partition(b"\n")[0]
        if name not in ("trips.txt", "stop_times.txt") and (
            b"trip_id" in header or b"record_id" in header
        ):
            with suppress(InputError):
                rows = feed.rows(name)
                if any(map(names_one, rows)):
                    feed.write(name, [row for row in rows if not names_one(row)])
