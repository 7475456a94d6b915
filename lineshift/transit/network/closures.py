"""Which links an operator's closures close: by their stops, by street, by way or by area."""

import difflib
import json
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lineshift import limits
from lineshift.errors import InputError, require, some
from lineshift.files.storage import existing
from lineshift.files.tables import plain_id
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Hop
from lineshift.transit.network.rules import Rules
from lineshift.transit.network.streets import Streets

if TYPE_CHECKING:
    import shapely


class Closed(NamedTuple):
    """The closed links, as a bool for each, and the ids of the ways that are closed as a whole."""

    links: np.ndarray
    ways: frozenset[int]


def closed_links(network: Network, rules: Rules) -> np.ndarray:
    """Which links no bus may drive: the closed ones, and with `verified_only` the unverified."""
    return closure_of(network, rules).links | (network.unverified & rules.verified_only)


def closure_of(network: Network, rules: Rules, area: bytes = b"") -> Closed:
    """What the rules close, whatever their period, and any `area` in GeoJSON with them.

    Raises:
        InputError: A link, street or way is unknown, or the area cannot be read.
    """
    ways = _closed_ways(network, rules)
    hops = {hop for text in rules.closed for hop in _named_hops(network, text)}
    if streets := network.streets:
        # A link over the same road is no way round.
        named = {number for number, path in enumerate(streets.paths) if path.hop in hops}
        for path in streets.paths if named or ways else ():
            if not (named.isdisjoint(path.covers) and ways.isdisjoint(path.ways)):
                hops.add(path.hop)
    if rules.closed_area:
        hops |= _hops_in_area(network, rules.closed_area, read_area(rules.closed_area))
    if area:
        hops |= _hops_in_area(network, "area", area)
    links = np.zeros(len(network.links), np.bool_)
    links[[network.link_index[hop] for hop in hops if hop in network.link_index]] = True
    return Closed(links, ways)


def read_area(path: str) -> bytes:
    """The content of a GeoJSON file."""
    file = existing(path)
    limits.within(file, file.stat().st_size, limits.FILE_BYTES, "bytes")
    return file.read_bytes()


def place_in_words(network: Network, rules: Rules, closed: Closed) -> str:
    """What is closed as riders would say it: by its streets, or else by the stops round it."""
    ways = network.streets.ways if network.streets else ()
    parts = list(dict.fromkeys(way.name for way in ways if way.id in closed.ways and way.name))
    for text in rules.closed:
        hop, back = _named_hops(network, text)
        paths = network.streets.path_of if network.streets else {}
        path = paths.get(hop) or paths.get(back)
        road = path.streets[0] if path and len(set(path.streets)) == 1 else "the road"
        parts.append(f"{road} between {network.label(hop[0])} and {network.label(hop[1])}")
    if not parts:
        stops = network.links[closed.links & ~network.unscheduled].ravel()
        busiest = np.argsort(-np.bincount(stops), kind="stable")[: min(len(set(stops)), 2)]
        names = dict.fromkeys(network.label(network.stops[stop].id) for stop in busiest)
        return f"roads near {' and '.join(names)}" if names else "roads that no bus drives"
    return "; ".join(parts[:4]) + (f"; and {len(parts) - 4} more" if len(parts) > 4 else "")


def _named_hops(network: Network, text: str) -> tuple[Hop, Hop]:
    """Both directions of a link that is written `a|b`, or `a-b` where that cannot be misread."""
    separator = "|" if "|" in text else "-"
    cuts = [at for at, mark in enumerate(text) if mark == separator]
    hops = [(plain_id(text[:at]), plain_id(text[at + 1 :])) for at in cuts]
    hops = [hop for hop in hops if hop in network.link_index or hop[::-1] in network.link_index]
    require(len(hops) == 1, f"rules.closed: {text!r} is not a link; write its two stops as a|b")
    tail, head = hops[0]
    return (tail, head), (head, tail)


def _closed_ways(network: Network, rules: Rules) -> frozenset[int]:
    """The ids of the ways that the rules name, by id or by street."""
    if not (rules.closed_streets or rules.closed_ways):
        return frozenset()
    if network.streets is None:
        raise InputError(
            f"the network {network.name} has no roads, so no street or way can be closed; import "
            "it with roads=FILE, or name the links in rules.closed"
        )
    unknown = sorted(set(rules.closed_ways) - {way.id for way in network.streets.ways})
    require(
        not unknown,
        f"rules.closed_ways: {some(unknown)} is not a way that a bus may drive in {network.name}",
    )
    by_name = (way for name in rules.closed_streets for way in _ways_named(network.streets, name))
    return frozenset([*rules.closed_ways, *by_name])


def _ways_named(streets: Streets, wanted: str) -> list[int]:
    """Case, accents and spacing do not matter."""
    plain = {name: _plain(name) for name in {way.name for way in streets.ways} if name}
    key = _plain(wanted)
    if found := [way.id for way in streets.ways if plain.get(way.name) == key]:
        return found
    spelt = {folded: name for name, folded in sorted(plain.items())}
    alike = [*(f for f in spelt if key in f), *difflib.get_close_matches(key, spelt, n=3)]
    hint = f"; did you mean {some(dict.fromkeys(spelt[f] for f in alike), 3)}?" if alike else ""
    raise InputError(f"rules.closed_streets: there is no street called {wanted!r}{hint}")


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold().replace("’", "'"))
    return " ".join("".join(c for c in letters if not "\u0300" <= c <= "\u036f").split())


@lru_cache(maxsize=2)
def _hops_in_area(network: Network, source: str, content: bytes) -> frozenset[Hop]:
    """Those whose road touches it. A link without a road is taken as a straight line."""
    import shapely

    require(network.geographic, f"rules.closed_area: {network.name} has no latitudes or longitudes")
    area, streets = _polygons(source, content), network.streets
    lines = [(path.hop, path.points) for path in streets.paths] if streets else []
    points = np.array([(stop.x, stop.y) for stop in network.stops], dtype=np.float64)
    for hop, ends in zip(network.link_index, points[network.links], strict=True):
        if not (streets and hop in streets.path_of) and np.isfinite(ends).all():
            lines.append((hop, ends))
    shapely.prepare(area)
    hops = {hop for hop, line in lines if len(line) and area.intersects(shapely.linestrings(line))}
    around = shapely.box(*np.nanmin(points, axis=0) - 0.05, *np.nanmax(points, axis=0) + 0.05)
    require(
        hops or area.intersects(around),
        f"{source}: the area is not in {network.name}; GeoJSON gives the longitude first",
    )
    return frozenset(hops)


def _polygons(source: str, content: bytes) -> "shapely.Geometry":
    """All the polygons of a GeoJSON file, as one."""
    import shapely

    try:
        shapes = [shapely.geometry.shape(each) for each in _geometries(json.loads(content))]
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise InputError(f"{source}: this is not GeoJSON, or it is damaged ({error})") from error
    except shapely.errors.ShapelyError as error:
        raise InputError(f"{source}: it has a geometry that cannot be read ({error})") from error
    others = sorted({shape.geom_type for shape in shapes} - {"Polygon", "MultiPolygon"})
    require(not others, f"{source}: it has a {some(others)}; draw what is closed as polygons")
    require(any(not shape.is_empty for shape in shapes), f"{source}: it has no polygon")
    require(
        (np.abs(shapely.get_coordinates(shapes)) <= (180, 90)).all(),
        f"{source}: its positions are not longitude and latitude in degrees",
    )
    return shapely.union_all(shapely.make_valid(shapes))


def _geometries(content: dict[str, Any]) -> Iterator[dict[str, Any]]:
    inside = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
    if content["type"] in inside:
        for part in content[inside[content["type"]]]:
            yield from _geometries(part)
    elif content["type"] != "Feature":
        yield content
    elif content["geometry"]:
        yield from _geometries(content["geometry"])
