"""Random timetables on a grid, with the oddities of real feeds, and random slots to dispatch."""

import datetime
import math
import random
import zipfile
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from lineshift.transit.export.announcement import write_announcement
from lineshift.transit.gtfs.feed import clock_text
from lineshift.transit.network.link_table import timed_link_times
from optimization import (
    Budget,
    DispatchSettings,
    ImportSettings,
    Operations,
    Rules,
    Settings,
    dispatch_buses,
    import_feed,
    load_network,
)
from tests.referee import referee

ZONE = ZoneInfo("Europe/Helsinki")
FEED_TRAITS = ("blocks", "overlap", "loop", "frequencies", "boarding", "depot", "blanks", "dwell")
OTHER_TRAITS = ("closure", "dead_end", "rules", "limits", "faster", "last_trips")
# The service day, and the slot's hour on that day's clock.
MOMENTS = {
    "morning": ("2027-03-01", 8),
    "past_midnight": ("2027-03-01", 24),
    "two_days": ("2027-03-01", 25),  # the next day's first trips leave in it too
    "clocks_forward": ("2027-03-27", 27),
    "clocks_back": ("2027-10-30", 28),
    "day_of_the_change": ("2027-10-31", 3),
}


class Scene(NamedTuple):
    """All that a dispatch and its referee are given."""

    operations: Operations
    times: pd.DataFrame | Path
    slot: pd.Timestamp
    settings: Settings

    def dispatch(self, **options):
        return dispatch_buses(self.operations, self.slot, self.times, self.settings, **options)

    def announce(self, dispatch, out, earlier=()):
        out.mkdir(exist_ok=True)
        write_announcement(out, self.operations, dispatch, earlier)
        return out

    def judge(self, out, **options):
        folder = self.operations.network.folder
        feed = options.pop("source", folder / "feed.zip")
        options = {"days": 24, "riders": 1500} | options
        return referee(feed, folder, self._all_times(), out, self.slot, self.settings, **options)

    def _all_times(self):
        """The referee does not know how streets without a bus follow the traffic round them."""
        network = self.operations.network
        if self.times is None or not network.unscheduled.any():
            return self.times
        timed = timed_link_times(network, self.times, self.slot)
        ends = np.array([stop.id for stop in network.stops])[network.links[timed.links]]
        rows = {"from": ends[:, 0], "to": ends[:, 1], "travel_time": timed.minutes, "oneway": 1}
        for name, seconds in (("start", timed.starts), ("end", timed.ends)):
            rows[name] = pd.to_datetime(seconds, unit="s", utc=True)
        return pd.DataFrame(rows)


def assert_upheld(dispatch, ruling, share=0.05):
    """No rule is broken, and the figures differ only as two samples of days and riders do."""
    claimed, errors = dispatch.figures, ruling.errors
    assert ruling.broken == [], ruling.broken
    for name in ("saved", "saved_informed", "saved_unaware", "much_later"):
        room = 0.5 + 3 * math.sqrt(2) * getattr(errors, name)  # the claim has its own error
        assert getattr(ruling, name) == pytest.approx(getattr(claimed, name), share, room), name
    assert ruling.extra_bus_minutes == pytest.approx(claimed.extra_bus_minutes, abs=0.5)


def random_traits(seed):
    rng = random.Random(seed)
    traits = {trait for trait in FEED_TRAITS if rng.random() < 0.45}
    traits |= {trait for trait in OTHER_TRAITS if rng.random() < 0.25}
    return traits | {rng.choice(["morning", *MOMENTS])}


def random_scene(folder, seed, traits, evaluations=300):
    rng = random.Random(seed)
    [moment] = traits & MOMENTS.keys() or ["morning"]
    date, hour = MOMENTS[moment]
    folder.mkdir(exist_ok=True)
    with zipfile.ZipFile(folder / "feed.zip", "w") as archive:
        for name, rows in _feed(rng, traits, hour).items():
            if rows:
                archive.writestr(f"{name}.txt", pd.DataFrame(rows).to_csv(index=False))
    window = f"{hour - 1:02}:00-{hour + 1:02}:00"
    imported = import_feed(folder / "feed.zip", ImportSettings(date=date, window=window))
    imported.save(folder / "network")
    network = load_network(folder / "network")
    noon = datetime.datetime.fromisoformat(f"{date} 12:00").replace(tzinfo=ZONE)
    slot = pd.Timestamp(noon) + pd.Timedelta(hours=hour - 12)
    settings = Settings(
        rules=_rules(rng, traits, network),
        dispatch=_limits(rng) if "limits" in traits else DispatchSettings(),
        budget=Budget(evaluations=evaluations),
        seed=seed,
        threads=1,
    )
    return Scene(Operations(network), _times(rng, traits, network), slot, settings)


def _path(rng, size, start):
    """A random walk that never crosses itself."""
    path = [start]
    for _ in range(rng.randint(5, 9)):
        x, y = path[-1]
        steps = [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]
        steps = [s for s in steps if s not in path and min(s) >= 0 and max(s) < size]
        if steps:
            path.append(rng.choice(steps))
    return path


def _ways(rng, traits, size):
    """For each route, the corners of each of its directions."""
    paths = [_path(rng, size, (1, 1))]
    for _ in range(rng.randint(2, 4)):
        paths.append(_path(rng, size, rng.choice(rng.choice(paths))))
    if "dead_end" in traits:
        paths.append([(1, 1), (0, 1), (-1, 1), (-2, 1), (-3, 1), (-4, 1)])
    ways = [[path, path[::-1]] for path in paths]
    if "loop" in traits:
        ways.append([[(1, 1), (2, 1), (3, 1), (3, 2), (2, 2), (1, 2), (1, 1)]])
        ways.append([[(0, 1), (1, 1), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1)]])
    return ways


def _pattern(rng, traits, corners, side):
    """Rows of stop id, arrival and departure from the start or None, and the boarding rules."""
    rows, clock = [], 0
    for at, (x, y) in enumerate(corners):
        inner = 0 < at < len(corners) - 1
        dwell = rng.choice([0, 20, 60]) if "dwell" in traits and inner else 0
        rule = (0, 0)
        if "boarding" in traits and inner:
            rule = rng.choice([(0, 0)] * 5 + [(1, 0), (0, 1), (1, 1), (2, 3)])
        times = None if "blanks" in traits and inner and at % 3 else (clock, clock + dwell)
        rows.append((f"s{x}_{y}{side}", times, rule))
        clock += dwell + rng.choice([60, 90, 120, 180, 240])
    if "depot" in traits and rng.random() < 0.5:
        rows = [("depot", (-240, -240), (1, 1)), *rows, ("depot", (clock, clock), (1, 1))]
    return rows


def _starts(rng, traits, hour):
    """Spans of first departures, as ranges of seconds."""
    headway, offset = 60 * rng.choice([10, 15, 20, 30]), 60 * rng.randrange(5, 25)
    last = hour + (rng.choice([0.6, 1, 1.3]) if "last_trips" in traits else 4)
    spans = [range(3600 * max(hour - 3, 0) + offset, int(3600 * last), headway)]
    if "two_days" in traits:
        spans.append(range(3600 + offset, 5 * 3600, 2 * headway))
    return spans


def _feed(rng, traits, hour):
    size, spacing = rng.choice([4, 5]), rng.choice([0.003, 0.005, 0.008])
    trips, calls, frequencies, routes = [], [], [], []
    ways = _ways(rng, traits, size)
    for number, directions in enumerate(ways):
        route, timed = f"r{number}", []
        routes.append({"route_id": route, "route_short_name": f"L{number}", "route_type": 3})
        repeats = "frequencies" in traits and number % 2 == 0
        for direction, corners in enumerate(directions):
            pattern = _pattern(rng, traits, corners, "ab"[direction])
            for span in _starts(rng, traits, hour):
                for start in span[:1] if repeats else span:
                    trip = f"{route}-{direction}-{start}"
                    row = {"route_id": route, "service_id": "all", "trip_id": trip}
                    trips.append(row | {"direction_id": direction, "block_id": ""})
                    calls += _calls(trip, pattern, start)
                    if repeats:
                        frequencies.append(_frequency(trip, span, exact=direction))
                    else:
                        timed.append(
                            (start + pattern[0][1][0], start + pattern[-1][1][0], trips[-1])
                        )
        if traits & {"blocks", "overlap"} and number != 2:
            _give_blocks(timed, layover=-240 if "overlap" in traits else rng.choice([0, 300]))
    days = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
    dates = {"service_id": "all", "start_date": 20270101, "end_date": 20271231}
    agency = {"agency_name": "Random", "agency_url": "https://example.org"}
    return {
        "agency": [agency | {"agency_timezone": ZONE.key}],
        "calendar": [dates | dict.fromkeys(days, 1)],
        "calendar_dates": [{"service_id": "all", "date": 20270501, "exception_type": 2}],
        "stops": _stops({c for way in ways for corners in way for c in corners}, spacing),
        "routes": routes,
        "trips": trips,
        "stop_times": calls,
        "frequencies": frequencies,
    }


def _frequency(trip, span, exact):
    edges = {"start_time": clock_text(span.start), "end_time": clock_text(span.stop)}
    return {"trip_id": trip, "headway_secs": span.step, "exact_times": exact} | edges


def _calls(trip, pattern, start):
    return [
        {
            "trip_id": trip,
            "arrival_time": clock_text(start + times[0]) if times else "",
            "departure_time": clock_text(start + times[1]) if times else "",
            "stop_id": stop,
            "stop_sequence": 10 * at,
            "pickup_type": pickup,
            "drop_off_type": drop_off,
        }
        for at, (stop, times, (pickup, drop_off)) in enumerate(pattern)
    ]


def _give_blocks(timed, layover):
    """A trip takes the first free bus of its route, wherever that is."""
    free = []
    for start, end, trip in sorted(timed, key=lambda each: each[:2]):
        bus = next((bus for bus, time in enumerate(free) if time + layover <= start), len(free))
        free[bus : bus + 1] = [end]
        trip["block_id"] = f"{trip['route_id']}b{bus}"


def stop_name(platform):
    return "Depot" if platform == "depot" else f"{platform[1:-1].replace('_', '/')} Street"


def _stops(corners, spacing):
    stops = [{"stop_id": "depot", "stop_name": "Depot", "stop_lat": 60.002, "stop_lon": 25.004}]
    for x, y in sorted(corners):
        for side, shift in (("a", 0.0001), ("b", -0.0001)):
            place = {"stop_lat": 60 + y * spacing + shift, "stop_lon": 25 + 2 * x * spacing}
            platform = f"s{x}_{y}{side}"
            stops.append({"stop_id": platform, "stop_name": stop_name(platform)} | place)
    return stops


def _times(rng, traits, network):
    factors = [0.5, 0.7, 1, 1.5, 3] if "faster" in traits else [1, 1.1, 1.2, 1.5, 4]
    rows = [
        (tail, head, network.nominal[link] * rng.choice(factors))
        for (tail, head), link in network.link_index.items()
    ]
    return pd.DataFrame(rows, columns=["from", "to", "travel_time"])


def _rules(rng, traits, network):
    lines, stops = list(network.original), [stop.id for stop in network.stops]
    closed = []
    if "closure" in traits:
        hops = [hop for line in lines for hop in pairwise(line.stops)]
        closed += rng.sample(hops, rng.randint(1, 2))
    if "dead_end" in traits:
        closed += [hop for hop in network.link_index if hop[0][:3] == "s-2"][:1]
    rules = {"closed": tuple("|".join(hop) for hop in closed)}
    if "rules" in traits:
        options = {
            "terminals": tuple(rng.sample(stops, 3)),
            "min_stops": rng.randint(4, 6),
            "max_stops": rng.randint(6, 10),
            "max_minutes": rng.randint(15, 35),
            "max_buses": rng.randint(2, 4),
            "max_headway": rng.choice([15, 30]),
            "locked": () if closed else (rng.choice(lines).name,),
        }
        rules |= {name: options[name] for name in rng.sample(sorted(options), 3)}
    return Rules(**rules)


def _limits(rng):
    return DispatchSettings(
        max_extra_wait=rng.choice([0, 5, 15, 60]),
        max_much_later=rng.choice([0.005, 0.02, 0.2]),
        min_gain=rng.choice([0, 0.001, 0.01]),
        max_changes=rng.choice([None, 1, 3]),
        turn_at=rng.choice(["any_stop", "terminals"]),
        forecast_error=rng.choice([0, 0.1, 0.3]),
        hours_before=rng.choice([0, 1, 4]),
    )
