"""Which records are of a bus in service, from what they and the feed say of their trips."""

import re
from dataclasses import dataclass, field

import numpy as np

from lineshift.files.tables import plain_id
from lineshift.files.tables.sheets import column_key
from lineshift.transit.gtfs.feed import Feed
from lineshift.transit.gtfs.listing import is_bus

NOT_IN_SERVICE = "not in service"
NOT_A_BUS = "a tram, a train or another mode"
# The columns that can tell, beside the trip's and the route's.
SERVICE_HEADINGS = {
    "kind": ("trip_type",),
    "serving": ("in_service",),  # of TIDES's drafts
    "mode": ("route_type",),
}
# What one cell can say of its record. A record's marks are those of all its cells, as bits.
_IDLE, _OTHER_MODE, _OTHER_TRIP, _BUS_ROUTE = 1, 2, 4, 8
_IDLE_NAME = re.compile(  # of a trip, a route or a vehicle's label
    r"(dead(head|run)|pull(in|out)|(not|outof)(in)?service|nonrevenue|nis)\d*$"
)
_IDLE_KIND = re.compile(  # how TIDES's words for a trip's type begin, and those of its drafts
    r"deadhead|layover|(extra)?pull|othernot|enrouteto|travel(ingfrom|for)|onalayover|returningto"
)
_OTHER_MODES = re.compile(r"tram|streetcar|rail|subway|metro|ferry|cable|lift|funicular")
_IDLE_VALUES = {
    "serving": ("false", "no", "n", "0"),
    # These are GTFS-Realtime's, by name and by number.
    "relationship": ("canceled", "cancelled", "3", "deleted", "7"),
    "occupancy": ("notacceptingpassengers", "6", "notboardable", "8"),
}


@dataclass(frozen=True)
class FeedIds:
    """A feed's routes and trips, parted into those of buses and those of other modes."""

    bus_routes: set[str] = field(default_factory=set)  # ids and names
    other_routes: set[str] = field(default_factory=set)
    bus_trips: list[str] = field(default_factory=list)
    other_trips: set[str] = field(default_factory=set)

    @classmethod
    def read(cls, feed: Feed) -> "FeedIds":
        """From routes.txt and trips.txt alone, which is quick. An id outranks a name."""
        routes = feed.sifted("routes.txt", ["route_id", "route_type"], ["route_short_name"])
        buses = [is_bus(kind) for kind in routes.numbers("route_type")]
        names = sorted(zip(routes.text("route_short_name"), buses, strict=True))
        by_bus = dict(names) | dict(zip(routes.text("route_id"), buses, strict=True))
        others = {route for route, bus in by_bus.items() if route and not bus}
        trips = feed.sifted("trips.txt", ["trip_id", "route_id"])
        listed = list(zip(trips.text("trip_id"), trips.text("route_id"), strict=True))
        return cls(
            set(by_bus) - others - {""},
            others,
            list(dict.fromkeys(trip for trip, route in listed if route not in others)),
            {trip for trip, route in listed if route in others},
        )

    def marks(self, column: str, text: str) -> int:
        """What a cell says of its record. `column` is the name under which it was read."""
        if not text:
            return 0
        if column in ("trip", "scheduled"):
            if self.other_trips and not self.other_trips.isdisjoint((text, plain_id(text))):
                return _OTHER_TRIP
            if text.isdigit():
                return 0
        elif column == "route":
            if not self.bus_routes.isdisjoint((text, plain_id(text))):
                return _BUS_ROUTE
            if not self.other_routes.isdisjoint((text, plain_id(text))):
                return _OTHER_MODE
        word = column_key(plain_id(text))
        if column == "mode":
            other = not is_bus(int(word)) if word.isdecimal() else _OTHER_MODES.search(word)
            return _OTHER_MODE if other and "bus" not in word else 0
        idle = word in _IDLE_VALUES.get(column, ()) or _IDLE_NAME.match(word)
        return _IDLE if idle or (column in SERVICE_HEADINGS and _IDLE_KIND.match(word)) else 0


def left_out(marks: np.ndarray) -> dict[str, np.ndarray]:
    """By reason, the records that are not of a bus in service. None is under both.

    A trip's id may equal a tram's by chance, so a bus route outranks it.
    """
    other = (marks & _OTHER_MODE > 0) | (marks & (_OTHER_TRIP | _BUS_ROUTE) == _OTHER_TRIP)
    return {NOT_A_BUS: other, NOT_IN_SERVICE: ~other & (marks & _IDLE > 0)}
