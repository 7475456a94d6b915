"""What a dispatch tells its buses to do, as plain values.

Stops here are the feed's own, and times are seconds on the clock of a trip's service day, which
may run past 24:00.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple


class Platform(NamedTuple):
    """One of the feed's stops. `stop` is the network's stop that it was merged into."""

    name: str
    lon: float | None
    lat: float | None
    stop: str


class Call(NamedTuple):
    """A trip at a stop. `sequence` is the source trip's stop_sequence, and None on a detour."""

    stop_id: str
    sequence: int | None
    arrival: int
    departure: int
    public: bool = True  # false at a depot or timing point, where nobody gets on or off


class Departure(NamedTuple):
    """One run of a published trip. Only `start` tells a frequency-based trip's runs apart."""

    trip_id: str
    date: str  # the service day, as YYYYMMDD
    start: int


class Action(StrEnum):
    """What becomes of a trip."""

    KEEP = "keep"  # it runs as published, on its usual bus
    ALTER = "alter"  # other stops, other times or another bus
    CANCEL = "cancel"
    ADD = "add"


@dataclass(frozen=True)
class Order:
    """What one bus is told about one trip.

    Attributes:
        action: What becomes of the trip.
        source: The published departure. An added trip follows that one's route and stops.
        trip_id: Its id in gtfs.zip: a new one, unless it is kept or cancelled.
        route_id: The feed's id of its route.
        route: The route's public name.
        bus: The bus that drives it, or that would have driven a cancelled trip.
        usual_bus: The bus that drives it if nothing is done. None for an added trip.
        leaves: It sets out at this time, or when its bus gets there if that is later.
        calls: Its calls at the times expected on the forecast. A cancelled trip has none.
        published: The source's calls as published, with blank times filled in by distance.
        usual: The source's calls as forecast if nothing is done. An added trip has none.
        late: Seconds to add to the times of `calls`. It is 0, except in some stored orders that
            have no `scheduled` calls.
        scheduled: Its calls in gtfs.zip: from `leaves`, in normal traffic, and never before the
            published times. Where a stored order has none, `calls` stand there.
    """

    action: Action
    source: Departure
    trip_id: str
    route_id: str
    route: str
    bus: str
    usual_bus: str | None
    leaves: int
    calls: tuple[Call, ...]
    published: tuple[Call, ...]
    usual: tuple[Call, ...]
    late: int = 0
    scheduled: tuple[Call, ...] = ()

    @property
    def calls_dropped(self) -> list[Call]:
        """The public calls of the published trip that it no longer makes."""
        if self.action is Action.ADD:
            return []
        made = {call.sequence for call in self.calls}
        return [call for call in self.published if call.public and call.sequence not in made]

    @property
    def calls_added(self) -> list[Call]:
        """Its calls off the source's own stops."""
        return [call for call in self.calls if call.sequence is None]

    def to_json(self) -> dict[str, Any]:
        """Each call is a list, in the order of `Call`'s fields."""
        content = vars(self) | {"source": self.source._asdict()}
        return {name: value for name, value in content.items() if value or name != "scheduled"}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Order":
        """The inverse of `to_json`."""
        fields = dict(content)
        fields["action"] = Action(content["action"])
        fields["source"] = Departure(**content["source"])
        for name in ("calls", "published", "usual", "scheduled"):
            fields[name] = tuple(Call(*call) for call in content.get(name, ()))
        return cls(**fields)


@dataclass(frozen=True)
class BusChange:
    """New orders for one bus, or for a few that only work together.

    Attributes:
        number: What the operator calls it, from 1.
        buses: Their names: the feed's block ids, or else numbers.
        text: A sentence for each thing that a bus does differently.
        saved: What it adds to the other changes, in the unit of `Figures.saved`.
        passenger_hours_saved: The same in hours.
        earlier: Riders who arrive earlier because of it, in percent of an hour's.
        later: Riders who arrive later because of it, likewise.
        extra_bus_minutes: Negative if it frees some for the other changes.
        forced: A closure forces it, so it cannot be left out.
        orders: All that these buses do in the slot, each bus's in the order of driving.
        saved_informed: `saved` for riders who know the day's times. None if it was not measured.
        saved_unaware: The same for those who go by the published timetable.
    """

    number: int
    buses: tuple[str, ...]
    text: tuple[str, ...]
    saved: float
    passenger_hours_saved: float
    earlier: float
    later: float
    extra_bus_minutes: float
    forced: bool
    orders: tuple[Order, ...]
    saved_informed: float | None = None
    saved_unaware: float | None = None

    def to_json(self) -> dict[str, Any]:
        """Its fields by name."""
        measured = {name: value for name, value in vars(self).items() if value is not None}
        return measured | {"orders": [order.to_json() for order in self.orders]}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "BusChange":
        """The inverse of `to_json`."""
        fields = dict(content)
        fields["buses"], fields["text"] = tuple(content["buses"]), tuple(content["text"])
        fields["orders"] = tuple(map(Order.from_json, content["orders"]))
        return cls(**fields)
