"""Small made-up towns with roads, and a plain check that a line of points may be driven."""

import csv
import json
import math
import zipfile
from itertools import pairwise
from xml.sax.saxutils import quoteattr

from optimization import ImportSettings, import_feed, load_network

LAT, LON, DEGREE = 50.0, 8.0, 111_195
SLOT = "2027-03-01 08:00"


def degrees(x, y):
    """The longitude and latitude of a point so many metres east and north."""
    return round(LON + x / DEGREE / math.cos(math.radians(LAT)), 7), round(LAT + y / DEGREE, 7)


def in_metres(lon, lat):
    return round((lon - LON) * DEGREE * math.cos(math.radians(LAT))), round((lat - LAT) * DEGREE)


def _tags(tags):
    return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())


class Map:
    """Nodes are known by their (x, y) in metres."""

    def __init__(self):
        self.ways, self.node_tags, self.restrictions = {}, {}, []

    @classmethod
    def grid(cls, columns=7, rows=3, block=200):
        """A way for each block. Row 0 is Main Street."""
        grid = cls()
        for x in range(0, columns * block, block):
            for y in range(0, rows * block, block):
                if x + block < columns * block:
                    name = f"Row {y // block}" if y else "Main Street"
                    grid.add([(x, y), (x + block, y)], highway="secondary", name=name)
                if y + block < rows * block:
                    grid.add([(x, y), (x, y + block)], name=f"Column {x // block}")
        return grid

    def add(self, nodes, **tags):
        self.ways[len(self.ways) + 1] = nodes, {"highway": "residential"} | tags
        return len(self.ways)

    def way(self, start, end):
        return next(key for key, (nodes, _) in self.ways.items() if {start, end} <= set(nodes))

    def tag(self, start, end, **tags):
        self.ways[self.way(start, end)][1].update(tags)

    def restrict(self, kind, *nodes, **tags):
        """From the way of the first two nodes to that of the last two."""
        self.restrictions.append((nodes, {"type": "restriction", "restriction": kind} | tags))

    def xml(self, sign=1, nodes_last=False):
        every = sorted({node for nodes, _ in self.ways.values() for node in nodes})
        ids = {node: sign * number for number, node in enumerate(every, 1)}
        nodes, ways, relations = [], [], []
        for node, number in ids.items():
            lon, lat = degrees(*node)
            tags = _tags(self.node_tags.get(node, {}))
            nodes.append(f'<node id="{number}" lon="{lon}" lat="{lat}">{tags}</node>')
        for number, (own, tags) in self.ways.items():
            refs = "".join(f'<nd ref="{ids[node]}"/>' for node in own)
            ways.append(f'<way id="{sign * number}">{refs}{_tags(tags)}</way>')
        for number, (passed, tags) in enumerate(self.restrictions, 1):
            first, *via, last = (sign * self.way(*block) for block in pairwise(passed))
            middle = [("way", way, "via") for way in via] or [("node", ids[passed[1]], "via")]
            members = [("way", first, "from"), *middle, ("way", last, "to")]
            listed = "".join(f'<member type="{t}" ref="{r}" role="{o}"/>' for t, r, o in members)
            relations.append(f'<relation id="{number}">{listed}{_tags(tags)}</relation>')
        parts = [*ways, *relations, *nodes] if nodes_last else [*nodes, *ways, *relations]
        return "\n".join(['<?xml version="1.0"?>', '<osm version="0.6">', *parts, "</osm>"])

    def faults(self, nodes):
        """Why a bus may not drive these nodes in order. It knows only the tags that tests use."""
        for start, end in pairwise(nodes):
            own, tags = self.ways[self.way(start, end)]
            against = own.index(end) < own.index(start)
            if against and tags.get("oneway") == "yes" and tags.get("oneway:bus") != "no":
                yield f"against the one-way street {start} {end}"
            barred = tags["highway"] == "footway" or tags.get("access") == "no"
            if barred and tags.get("bus") != "yes" or "maxheight" in tags:
                yield f"over the barred way {start} {end}"
        for before, node, after in zip(nodes, nodes[1:], nodes[2:], strict=False):
            if before == after or "barrier" in self.node_tags.get(node, {}):
                yield f"a U-turn or a barrier at {node}"
        for passed, tags in self.restrictions:
            for at in range(len(nodes) - len(passed) + 1):
                driven = tuple(nodes[at : at + len(passed)])
                if tags["restriction"].startswith("no_"):
                    broken = driven == passed
                else:
                    broken = driven[:2] == passed[:2] and driven != passed
                if broken and "except" not in tags:
                    yield f"against {tags['restriction']} {passed}"


def street_stops(name, y, xs=(100, 500, 700, 1100)):
    """Two routes' worth of calls: eastward on the south side, and back on the north."""
    east = [(f"{name}{x}e", x, y - 6) for x in xs]
    return {f"{name}-east": east, f"{name}-west": [(f"{name}{x}w", x, y + 6) for x in xs[::-1]]}


def write_feed(path, routes, shapes=None):
    """`routes` has each one's (platform, x, y) in order. A hop takes two minutes."""
    stops = {stop: degrees(x, y) for calls in routes.values() for stop, x, y in calls}
    files = {
        "agency": ["agency_id,agency_name,agency_url,agency_timezone", "a,A,http://a.test,UTC"],
        "calendar_dates": ["service_id,date,exception_type", "s,20270301,1"],
        "stops": ["stop_id,stop_name,stop_lon,stop_lat"],
        "routes": ["route_id,agency_id,route_short_name,route_type"],
        "trips": ["route_id,service_id,trip_id,block_id,shape_id"],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"],
    }
    files["stops"] += [f"{key},{key.rstrip('ew')},{x},{y}" for key, (x, y) in stops.items()]
    for route, calls in routes.items():
        files["routes"].append(f"{route},a,{route},3")
        shape = route if route in (shapes or {}) else ""
        for start in range(360, 720, 20):
            files["trips"].append(f"{route},s,{route}-{start},{route}-{start % 60},{shape}")
            for place, (stop, _, _) in enumerate(calls):
                time = "{:02}:{:02}:00".format(*divmod(start + 2 * place, 60))
                files["stop_times"].append(f"{route}-{start},{time},{time},{stop},{place + 1}")
    if shapes:
        files["shapes"] = ["shape_id,shape_pt_lon,shape_pt_lat,shape_pt_sequence"]
        for route, points in shapes.items():
            rows = ((*degrees(*point), place) for place, point in enumerate(points))
            files["shapes"] += [f"{route},{lon},{lat},{place}" for lon, lat, place in rows]
    with zipfile.ZipFile(path, "w") as archive:
        for name, rows in files.items():
            archive.writestr(f"{name}.txt", "\n".join(rows) + "\n")
    return path


def import_town(folder, roads, routes=None, shapes=None, **settings):
    """By default with routes along Main Street and Row 2. Returns the import and its network."""
    routes = routes or street_stops("M", 0) | street_stops("R", 400)
    (folder / "roads.osm").write_text(roads if isinstance(roads, str) else roads.xml())
    chosen = ImportSettings(roads=str(folder / "roads.osm"), **{"dwell": 0} | settings)
    imported = import_feed(write_feed(folder / "gtfs.zip", routes, shapes), chosen)
    imported.save(folder / "town")
    return imported, load_network(folder / "town")


def link_lines(folder):
    """links.geojson as {(from, to): (points in metres, properties)}."""
    features = json.loads((folder / "town" / "links.geojson").read_text())["features"]
    return {
        (each["properties"]["from"], each["properties"]["to"]): (
            [in_metres(*point) for point in each["geometry"]["coordinates"]],
            each["properties"],
        )
        for each in features
    }


def nodes_passed(points, block=200):
    """A line on a grid as its nodes, with the node before its start and that after its end."""

    def beyond(end, inner):
        steps = ((a > b) - (a < b) for a, b in zip(end, inner, strict=True))
        rounding = {1: math.ceil, 0: round, -1: math.floor}
        return tuple(block * rounding[s](at / block) for at, s in zip(end, steps, strict=True))

    inner = [point for point in points if point[0] % block == point[1] % block == 0]
    return [beyond(points[0], points[1]), *inner, beyond(points[-1], points[-2])]


def feed_rows(path, name):
    with zipfile.ZipFile(path) as archive:
        return list(csv.DictReader(archive.read(name).decode().splitlines()))
