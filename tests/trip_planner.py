"""MOTIS's routing core, asked about single hops as a rider would ask."""

import datetime
from collections import defaultdict

import pynigiri as nigiri

from tests.quirky import write_tables


class TripPlanner:
    """A source feed with realtime messages applied in order. Times are POSIX minutes."""

    def __init__(self, feed, date, *messages):
        day = datetime.datetime.strptime(date, "%Y%m%d")
        first, last = (f"{day + datetime.timedelta(days):%Y-%m-%d}" for days in (-1, 2))
        config, options = nigiri.LoaderConfig(), nigiri.FinalizeOptions()
        config.link_stop_distance = 0  # so that no walk stands in for a bus
        source = nigiri.TimetableSource("agency", str(feed), config)
        self._timetable = nigiri.load_timetable([source], first, last, options)
        self._live = nigiri.create_rt_timetable(self._timetable, day)
        self.refused = 0
        for message in messages:
            counts = nigiri.gtfsrt_update_from_bytes(
                self._timetable, self._live, nigiri.SourceIdx(0), "agency", message
            )
            self.refused += max(counts.total_entities - counts.total_entities_success, 0)

    def arrival(self, start, end, minute):
        """When a rider who is at `start` at that minute can be at `end` on one bus, or None."""
        query = nigiri.Query()
        query.start_time, query.max_transfers, query.max_travel_time = minute, 0, 240
        query.start, query.destination = (
            [nigiri.Offset(self._timetable.find_location(stop), 0, 0)] for stop in (start, end)
        )
        query.start_match_mode = query.dest_match_mode = nigiri.LocationMatchMode.EXACT
        query.use_start_footpaths = False
        journeys = nigiri.route_with_rt(self._timetable, self._live, query)
        return min((journey.legs[-1].arr_time for journey in journeys), default=None)


def without_blocks(told):
    """The source feed as the manual says to give it to this planner.

    No two stops share a station or a name, since a walk between them would hide a missing bus.
    """
    stops = [
        row | {"parent_station": "", "stop_name": row["stop_id"]}
        for row in told.source.tables["stops"]
    ]
    trips = [row | {"block_id": ""} for row in told.source.tables["trips"]]
    files = {name: raw.decode() for name, raw in told.source.raw.items()}
    del files["trips.txt"], files["stops.txt"]
    return write_tables(
        told.folder / "without-blocks.zip", files | {"trips": trips, "stops": stops}
    )


def rides(runs, zero):
    """Each (from, to, leaves, arrives) that one bus offers, and those of them that are one hop."""
    every, hops = set(), set()
    for _, stops in runs.values():
        stops = [stop for stop in stops if stop.departure is not None]
        for at, start in enumerate(stops):
            for end in stops[at + 1 :] if start.pickup != 1 else ():
                if end.drop_off != 1:
                    minutes = (zero + start.departure) // 60, (zero + end.arrival) // 60
                    ride = start.stop_id, end.stop_id, *minutes
                    every.add(ride)
                    hops.update([ride] if end is stops[at + 1] else [])
    return every, hops


def faults(planner, told, dispatch):
    """The hops of changed trips, as published and as ordered, on which the planner is wrong.

    The truth is the earliest arrival on the source's other trips and the dispatch's own calls.
    Returns those hops, and how many were asked about.
    """
    orders = list(dispatch.orders())
    [date] = {order.source.date for order in orders}
    zero, runs = told.source.day_start(date), told.source.runs(date)
    published, announced, asked = dict(runs), told.feed.runs(date), {}
    for order in orders:
        key = order.source.trip_id, order.source.start
        if order.action != "add":
            asked[key] = published[key]
            del runs[key]
        if order.calls:
            route, stops = announced[order.trip_id, (order.scheduled or order.calls)[0].departure]
            timed = [
                stop._replace(
                    arrival=call.arrival + order.late, departure=call.departure + order.late
                )
                for stop, call in zip(stops, order.calls, strict=True)
            ]
            asked[order.trip_id] = runs[order.trip_id] = route, timed
    truth = defaultdict(list)
    for start, end, leaves, arrives in rides(runs, zero)[0]:
        truth[start, end].append((leaves, arrives))
    hops, wrong = sorted(rides(asked, zero)[1]), []
    for start, end, minute, _ in hops:
        times = [at for leaves, at in truth[start, end] if minute <= leaves and at < minute + 240]
        if (offered := planner.arrival(start, end, minute)) != min(times, default=None):
            wrong.append((start, end, minute, offered, min(times, default=None)))
    return wrong, len(hops)
