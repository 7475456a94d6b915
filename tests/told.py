"""The service as a trip planner has it, from a source feed and trip updates, read plainly."""

import json
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from google.transit.gtfs_realtime_pb2 import FeedMessage

from tests.announced import Announcement, Gtfs, name_of
from tests.live_runs import TOWN

source_of = cache(Gtfs)


class Drive(NamedTuple):
    """One bus over one hop, between the network's stops. Times are the clock's, as 08:05."""

    trip: str
    route: str
    starts: str
    hop: tuple[str, str]
    leaves: str
    arrives: str


def runs(updates, date="20270301", source=TOWN / "feed.zip"):
    """{(name, start): (route, stops)}, after the updates, which are a file or a message."""
    if isinstance(updates, str | Path):
        updates = FeedMessage.FromString(Path(updates).read_bytes())
    told = Announcement.__new__(Announcement)
    told.source = source_of(source)
    own = (entity for entity in updates.entity if entity.id.startswith("lineshift:"))
    told.updates = {name_of(entity): entity.trip_update for entity in own}
    return told.rebuilt(date)


def drives(all_runs):
    def clock(seconds):
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"

    return [
        Drive(
            trip,
            route,
            clock(stops[0].departure),
            (start.stop_id.rpartition("-")[0], end.stop_id.rpartition("-")[0]),
            clock(start.departure),
            clock(end.arrival),
        )
        for (trip, _), (route, stops) in all_runs.items()
        for start, end in pairwise(stops)
    ]


def over(all_runs, link="market-square|theatre"):
    """The drives over a link, either way, in order of time."""
    found = (each for each in drives(all_runs) if set(each.hop) == set(link.split("|")))
    return sorted(found, key=lambda each: each.leaves)


def links_along(street):
    """The town's hops that drive some of a street, by the points of its two maps alone."""
    import xml.etree.ElementTree as xml

    import shapely

    root = xml.parse(TOWN / "roads.osm").getroot()
    nodes = {n.get("id"): (float(n.get("lon")), float(n.get("lat"))) for n in root.iter("node")}
    ways = [way for way in root.iter("way") if way.find(f"tag[@v='{street}']") is not None]
    lines = [[nodes[node.get("ref")] for node in way.iter("nd")] for way in ways]
    strip = shapely.MultiLineString(lines).buffer(2e-6)
    return {
        (feature["properties"]["from"], feature["properties"]["to"])
        for feature in json.loads((TOWN / "links.geojson").read_text())["features"]
        if shapely.geometry.shape(feature["geometry"]).intersection(strip).length > 2e-4
    }


def posix(text):
    return int(pd.Timestamp(text, tz="Europe/London").timestamp())
