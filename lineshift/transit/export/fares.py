"""Rides that a detour makes possible, and that the feed's fare rules put no price on."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import product

from lineshift.errors import InputError, some
from lineshift.transit.export.changed_trips import ChangedTrip, public_calls, stop_name
from lineshift.transit.gtfs.feed import Feed, Row
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Call

Ride = tuple[str, str]  # the stops at which it starts and ends


def fare_warnings(operations: Operations, trips: Sequence[ChangedTrip]) -> list[str]:
    """One for each route with such rides. A feed without fares gets none."""
    feed, rerouted = operations.feed, [trip for trip in trips if trip.is_rerouted]
    if not rerouted or not (feed.has("fare_attributes.txt") or feed.has("fare_leg_rules.txt")):
        return []
    try:
        fares = _Fares(feed)
    except InputError as error:
        return [f"The fares of new rides are not checked: {error}."]
    unpriced: dict[str, set[Ride]] = defaultdict(set)
    for trip in rerouted:
        before = fares.unpriced(trip.source.route, trip.order.published)
        unpriced[trip.order.route] |= fares.unpriced(trip.source.route, trip.calls) - before
    warnings = []
    for route, rides in sorted(unpriced.items()):
        names = {" to ".join(stop_name(operations, stop) for stop in ride) for ride in rides}
        if names:
            warnings.append(
                f"The feed has no fare rule for these new rides on route {route}: "
                f"{some(sorted(names), 3)}."
            )
    return warnings


class _Fares:
    """A feed's fare rules. A ride has a price if one of them, by zones or by legs, matches it."""

    def __init__(self, feed: Feed) -> None:
        self._stops = {row["stop_id"]: row for row in feed.rows("stops.txt")}
        self._leg_rules = feed.rows("fare_leg_rules.txt")
        self._networks = {
            row.get("route_id"): row.get("network_id") for row in feed.rows("route_networks.txt")
        }
        self._areas: dict[str, set[str]] = defaultdict(set)
        for row in feed.rows("stop_areas.txt"):
            self._areas[row.get("stop_id", "")].add(row.get("area_id", ""))
        # By route, origin and destination, any of them blank: each fare's zones to pass through.
        self._zone_rules: dict[tuple[str, ...], dict[str, set[str]]] = defaultdict(dict)
        rules = feed.rows("fare_rules.txt")
        ruled = {rule.get("fare_id") for rule in rules}
        rules += [
            row for row in feed.rows("fare_attributes.txt") if row.get("fare_id") not in ruled
        ]
        for rule in rules:
            key = tuple(rule.get(name, "") for name in ("route_id", "origin_id", "destination_id"))
            zones = self._zone_rules[key].setdefault(rule.get("fare_id", ""), set())
            zones.update({rule.get("contains_id", "")} - {""})
        self._by_zones, self._by_legs = cache(self._match_zones), cache(self._match_legs)

    def unpriced(self, route: Row, calls: Sequence[Call]) -> set[Ride]:
        """The rides between these calls that have no price."""
        stops = [call.stop_id for call in public_calls(calls)]
        zones = [self._stops.get(stop, {}).get("zone_id", "") for stop in stops]
        areas = [self._areas_of(stop) for stop in stops]
        route_id = route["route_id"]
        network = route.get("network_id") or self._networks.get(route_id) or ""
        rides = set()
        for start in range(len(stops)):
            passed = frozenset([zones[start]])
            for end in range(start + 1, len(stops)):
                passed |= {zones[end]}
                by_zones = self._by_zones(route_id, zones[start], zones[end], passed)
                if not by_zones and not self._by_legs(network, areas[start], areas[end]):
                    rides.add((stops[start], stops[end]))
        return rides

    def _areas_of(self, stop: str) -> frozenset[str]:
        """A platform in no area of its own is in its station's."""
        parent = self._stops.get(stop, {}).get("parent_station", "")
        return frozenset(self._areas.get(stop) or self._areas.get(parent) or ())

    def _match_zones(self, route: str, start: str, end: str, passed: frozenset[str]) -> bool:
        """Whether a rule of fare_rules.txt prices a ride between two zones, through `passed`."""
        keys = product((route, ""), (start, ""), (end, ""))
        needed = [zones for key in keys for zones in self._zone_rules.get(key, {}).values()]
        return any(not zones or zones == passed - {""} for zones in needed)

    def _match_legs(self, network: str, start: frozenset[str], end: frozenset[str]) -> bool:
        """Whether a rule of fare_leg_rules.txt prices a ride between two sets of areas."""
        return any(
            rule.get("network_id", "") in ("", network)
            and rule.get("from_area_id", "") in ("", *start)
            and rule.get("to_area_id", "") in ("", *end)
            for rule in self._leg_rules
        )
