"""What a dispatch proposes, as plain values, and dispatch.json.

Stops here are the feed's own, and times are seconds on the clock of a trip's service day, which
may run past 24:00.
"""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from lineshift.storage import read_json, stored_fields
from lineshift.tables.timestamps import time_zone

DISPATCH_FILE = "dispatch.json"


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
        calls: Its calls as forecast. A cancelled trip has none.
        published: The source's calls as published, with blank times filled in by distance.
        usual: The source's calls as forecast if nothing is done. An added trip has none.
        late: Seconds by which its bus is forecast to come after the first of `calls`. It is 0
            unless the bus comes after the slot: the trip is then announced for the slot's last
            minute, so that it stays a trip of the slot, unless that would add waits to it.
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
        return vars(self) | {"source": self.source._asdict()}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Order":
        """The inverse of `to_json`."""
        fields = dict(content)
        fields["action"] = Action(content["action"])
        fields["source"] = Departure(**content["source"])
        for name in ("calls", "published", "usual"):
            fields[name] = tuple(Call(*call) for call in content[name])
        return cls(**fields)


@dataclass(frozen=True)
class Figures:
    """A rehearsal against doing nothing. Riders are counted as a percentage of one hour's.

    Attributes:
        saved: Rider time saved, in percent of the time of the riders who set out in the slot.
        much_later: Riders who arrive 15 minutes or more later.
        passenger_hours_saved: The same saving in hours, for the network's demand.
        extra_bus_minutes: Driving and empty running, less that of doing nothing.
        earlier: Riders who arrive a minute or more earlier.
        later: Riders who arrive a minute or more later.
        faster: Riders whose trip is at least 20% shorter.
        slower: Riders whose trip is at least 20% longer.
        usual_bus_minutes: The driving of the slot's trips if nothing is done.
        without_a_trip: Of all four hours' riders, those who take the full 180 minutes if nothing
            is done.
    """

    saved: float = 0.0
    much_later: float = 0.0
    passenger_hours_saved: float = 0.0
    extra_bus_minutes: float = 0.0
    earlier: float = 0.0
    later: float = 0.0
    faster: float = 0.0
    slower: float = 0.0
    usual_bus_minutes: float = 0.0
    without_a_trip: float = 0.0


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

    def to_json(self) -> dict[str, Any]:
        """Its fields by name."""
        return vars(self) | {"orders": [order.to_json() for order in self.orders]}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "BusChange":
        """The inverse of `to_json`."""
        fields = dict(content)
        fields["buses"], fields["text"] = tuple(content["buses"]), tuple(content["text"])
        fields["orders"] = tuple(map(Order.from_json, content["orders"]))
        return cls(**fields)


@dataclass(frozen=True)
class ClosureReport:
    """What a closure costs, and what this slot's changes cannot mend.

    Attributes:
        saved: The figure of the forced changes alone, usually negative.
        stops_unserved: The feed's stops at which no trip of the slot calls any more.
        stops_missed: Those that some trip of the slot misses, the unserved ones included.
        under_way: Trips that left before the slot and cross a closed link in it.
        later: Trips that leave after the slot and cross one.
        links: The closed links that the timetable drives, by their stops.
        ways: The ids of the ways that are closed, by name or by id.
        nearest: For each unserved stop, the nearest that is served, and the metres to it.
    """

    saved: float
    stops_unserved: tuple[str, ...]
    stops_missed: tuple[str, ...]
    under_way: tuple[Departure, ...]
    later: tuple[Departure, ...]
    links: tuple[tuple[str, str], ...] = ()
    ways: tuple[int, ...] = ()
    nearest: Mapping[str, tuple[str, int]] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """Its fields by name."""
        trips = {"under_way": self.under_way, "later": self.later}
        return vars(self) | {name: [t._asdict() for t in these] for name, these in trips.items()}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "ClosureReport":
        """The inverse of `to_json`."""
        return cls(
            content["saved"],
            tuple(content["stops_unserved"]),
            tuple(content["stops_missed"]),
            tuple(Departure(**trip) for trip in content["under_way"]),
            tuple(Departure(**trip) for trip in content["later"]),
            tuple((start, end) for start, end in content.get("links", ())),
            tuple(content.get("ways", ())),
            {key: (stop, metres) for key, (stop, metres) in content.get("nearest", {}).items()},
        )


@dataclass(frozen=True)
class Dispatch:
    """The changes to one slot's trips, and what a rehearsal with fresh riders makes of them.

    Attributes:
        slot: Its start, in the feed's time zone.
        figures: Under the forecast with draws of its error. These are the ones to quote.
        if_exact: If the forecast comes true to the second.
        in_normal_traffic: The same changes under the timetable's own times.
        changes: Those that a closure forces, then the others by their worth.
        reason: Why these changes, or none, are proposed.
        notes: Caveats that go wherever the result goes.
        platforms: The feed's stops that the changes and the closure name, by id.
        closure: None if no link is closed.
        trips: How many leave in the slot if nothing is done.
        evaluations: The changes that the search scored.
        seconds: The time that the search and the rehearsals took.
        interrupted: Ctrl-C ended the search early.

    Example:
        >>> calm = Dispatch(pd.Timestamp("2027-03-01 08:00", tz="UTC"), reason="all is well")
        >>> Dispatch.from_json(calm.to_json()) == calm
        True
    """

    slot: pd.Timestamp
    figures: Figures = Figures()
    if_exact: Figures = Figures()
    in_normal_traffic: Figures = Figures()
    changes: tuple[BusChange, ...] = ()
    reason: str = ""
    notes: tuple[str, ...] = ()
    platforms: Mapping[str, Platform] = field(default_factory=dict)
    closure: ClosureReport | None = None
    trips: int = 0
    evaluations: int = 0
    seconds: float = 0.0
    interrupted: bool = False

    def orders(self) -> Iterator[Order]:
        """The orders for every trip that is altered, cancelled or added."""
        for change in self.changes:
            yield from (order for order in change.orders if order.action is not Action.KEEP)

    def verdict(self) -> list[str]:
        """A few sentences on what the changes are worth, and on their price."""
        sentences = [f"{self.reason[:1].upper()}{self.reason[1:]}."]
        if not self.changes:
            return sentences
        figures, normal = self.figures, self.in_normal_traffic.saved
        more = "more" if figures.extra_bus_minutes >= 0.5 else "fewer"
        sentences.append(
            f"Of an hour's riders, {figures.earlier:.1f}% arrive earlier and {figures.later:.1f}% "
            f"later; {figures.much_later:.1f}% are 15 minutes or more later. The buses drive "
            f"{abs(figures.extra_bus_minutes):.0f} minutes {more}."
        )
        if max(figures.saved, figures.earlier + figures.later) > 100:
            sentences.append(
                "These shares pass 100% because they set four hours' riders against one's."
            )
        if self.closure and any(change.forced for change in self.changes):
            sentences.append("All of this is measured against the usual trips on open roads.")
        elif normal > 0:
            sentences.append(
                f"In normal traffic the same changes would save {normal:.1f}%. That part is not "
                "due to the traffic, and belongs in the timetable."
            )
        else:
            sentences.append(f"In normal traffic the same changes would cost {abs(normal):.1f}%.")
        return sentences

    def summary(self) -> str:
        """The verdict, each change with its worth, and the notes."""
        lines = self.verdict()
        for change in self.changes:
            verb = "saves" if change.saved >= 0 else "costs"
            forced = "Forced by the closure; " if change.forced else ""
            heading = (
                f"{forced}{verb} {abs(change.saved):.2f}% "
                f"({abs(change.passenger_hours_saved):,.1f} passenger-hours), "
                f"{change.extra_bus_minutes:+.0f} bus-minutes"
            )
            lines.append(f"{change.number}. {heading[:1].upper()}{heading[1:]}:")
            lines += [f"   {sentence}" for sentence in change.text]
        return "\n".join([*lines, *self.notes])

    def __repr__(self) -> str:
        return self.summary()

    def to_json(self) -> dict[str, Any]:
        """The content of dispatch.json, with the fields of `figures` at the top."""
        content = {"slot": self.slot.isoformat(), "timezone": str(self.slot.tz)}
        content |= asdict(self.figures) | {
            "if_exact": asdict(self.if_exact),
            "in_normal_traffic": asdict(self.in_normal_traffic),
            "changes": [change.to_json() for change in self.changes],
            "platforms": {key: each._asdict() for key, each in self.platforms.items()},
            "closure": self.closure and self.closure.to_json(),
        }
        return content | {name: getattr(self, name) for name in ("notes", *_PLAIN_FIELDS)}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Dispatch":
        """The inverse of `to_json`."""
        zone = time_zone(content["timezone"]) or datetime.UTC
        return cls(
            pd.Timestamp(content["slot"]).tz_convert(zone),
            Figures(**{name: content[name] for name in vars(Figures())}),
            Figures(**content["if_exact"]),
            Figures(**content["in_normal_traffic"]),
            tuple(map(BusChange.from_json, content["changes"])),
            notes=tuple(content["notes"]),
            platforms={key: Platform(**each) for key, each in content["platforms"].items()},
            closure=ClosureReport.from_json(content["closure"]) if content["closure"] else None,
            **{name: content[name] for name in _PLAIN_FIELDS},
        )


_PLAIN_FIELDS = ("reason", "trips", "evaluations", "seconds", "interrupted")


def load_dispatch(path: str | Path) -> Dispatch:
    """Open a stored dispatch.

    Args:
        path: A dispatch.json, or the folder that holds one.

    Returns:
        The dispatch as it was written.

    Raises:
        InputError: If the file is absent, damaged, or of a newer format.

    Example:
        >>> print(load_dispatch("outputs/dispatch").figures.saved)  # doctest: +SKIP
    """
    path = Path(path) / DISPATCH_FILE if Path(path).is_dir() else Path(path)
    content = read_json(path)
    with stored_fields(path):
        return Dispatch.from_json(content)
