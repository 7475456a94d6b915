"""What a dispatch proposes and what that is worth, and dispatch.json."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from lineshift.files.storage import read_json, stored_fields
from lineshift.files.tables.timestamps import time_zone
from lineshift.transit.schedule.orders import Action, BusChange, Departure, Order, Platform

DISPATCH_FILE = "dispatch.json"


@dataclass(frozen=True)
class Figures:
    """What some changes do, against doing nothing, as the mean over the simulated days.

    Riders are counted as a percentage of one hour's. The last five figures are None in a dispatch
    that was stored before they were measured.

    Attributes:
        saved: Rider time saved, in percent of the time of the riders who set out in the slot.
        much_later: Riders who arrive 15 minutes or more later.
        passenger_hours_saved: The same saving in hours, for the network's demand.
        extra_bus_minutes: Driving and deadheading, less that of doing nothing.
        earlier: Riders who arrive a minute or more earlier.
        later: Riders who arrive a minute or more later.
        faster: Riders whose trip is at least 20% shorter.
        slower: Riders whose trip is at least 20% longer.
        usual_bus_minutes: The driving of the slot's trips if nothing is done.
        without_a_trip: Of all four hours' riders, those who take the full 180 minutes if nothing
            is done.
        saved_informed: `saved` for the riders who know the day's times, of their own time.
        saved_unaware: The same for those who go by the published timetable.
        days_worse: The percentage of the days on which the changes cost more than they save.
        saved_low: `saved` is below this on one day in ten.
        saved_high: It is above this on one day in ten.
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
    saved_informed: float | None = None
    saved_unaware: float | None = None
    days_worse: float | None = None
    saved_low: float | None = None
    saved_high: float | None = None

    def to_json(self) -> dict[str, float]:
        """The figures that were measured, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}


NO_CHANGE = Figures(
    saved_informed=0.0, saved_unaware=0.0, days_worse=0.0, saved_low=0.0, saved_high=0.0
)


@dataclass(frozen=True)
class ClosureReport:
    """What a closure costs, and what this slot's changes cannot fix.

    Attributes:
        saved: The figure of the forced changes alone, usually negative.
        stops_unserved: The feed's stops at which no trip of the slot calls any more.
        stops_missed: Those that some trip of the slot misses, the unserved ones included.
        under_way: Trips that left before the slot and cross a closed link in it.
        later: Trips that leave after the slot and cross one.
        links: The closed links that the timetable drives, by their stops.
        ways: The ids of the ways that are closed, by name or by id.
        nearest: For each unserved stop, the nearest that is served, and the metres to it.
        place: What is closed and until when, in riders' words. Blank in some stored reports.
    """

    saved: float
    stops_unserved: tuple[str, ...]
    stops_missed: tuple[str, ...]
    under_way: tuple[Departure, ...]
    later: tuple[Departure, ...]
    links: tuple[tuple[str, str], ...] = ()
    ways: tuple[int, ...] = ()
    nearest: Mapping[str, tuple[str, int]] = field(default_factory=dict)
    place: str = ""

    def to_json(self) -> dict[str, Any]:
        """Its fields by name."""
        trips = {"under_way": self.under_way, "later": self.later}
        known = {name: value for name, value in vars(self).items() if value or name != "place"}
        return known | {name: [t._asdict() for t in these] for name, these in trips.items()}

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
            content.get("place", ""),
        )


@dataclass(frozen=True)
class Dispatch:
    """The changes to one slot's trips, and what a simulation with fresh riders makes of them.

    Attributes:
        slot: Its start, in the feed's time zone.
        figures: Over many days on which traffic differs from the forecast. Quote these.
        if_exact: If the forecast comes true to the second.
        in_normal_traffic: The same changes under the timetable's own times.
        changes: Those that a closure forces, then the others by their worth.
        reason: Why these changes, or none, are proposed.
        notes: Caveats that go wherever the result goes.
        platforms: The feed's stops that the changes and the closure name, by id.
        closure: None if no link is closed.
        trips: How many leave in the slot if nothing is done.
        evaluations: The changes that the search scored.
        seconds: The time that the search and the simulations took.
        interrupted: Ctrl-C ended the search early.
        block_layover: The minutes of layover with which blocks were inferred, or None if unknown.
        informed: The share of riders who know the day's times, or None if all were taken to.
        days: What the changes save on each of the days behind `figures`, in percent.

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
    block_layover: float | None = None
    informed: float | None = None
    days: tuple[float, ...] = ()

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
        if figures.days_worse is not None and self.informed is not None:
            sentences += [
                f"Riders who know the day's times ({self.informed:.0%} of all, by assumption) "
                f"{_save(figures.saved_informed)} of their time, and the others "
                f"{_save(figures.saved_unaware)}.",
                f"On eight simulated days in ten the saving is between {figures.saved_low:.1f}% "
                f"and {figures.saved_high:.1f}%, and on {figures.days_worse:.0f}% of the days the "
                "changes are a loss.",
            ]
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
        content |= self.figures.to_json() | {
            "if_exact": self.if_exact.to_json(),
            "in_normal_traffic": self.in_normal_traffic.to_json(),
            "changes": [change.to_json() for change in self.changes],
            "platforms": {key: each._asdict() for key, each in self.platforms.items()},
            "closure": self.closure and self.closure.to_json(),
        }
        if self.informed is not None:
            content |= {name: getattr(self, name) for name in ("block_layover", "informed", "days")}
        return content | {name: getattr(self, name) for name in ("notes", *_PLAIN_FIELDS)}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Dispatch":
        """The inverse of `to_json`."""
        zone = time_zone(content["timezone"]) or datetime.UTC
        return cls(
            pd.Timestamp(content["slot"]).tz_convert(zone),
            Figures(**{name: content[name] for name in vars(Figures()) if name in content}),
            Figures(**content["if_exact"]),
            Figures(**content["in_normal_traffic"]),
            tuple(map(BusChange.from_json, content["changes"])),
            notes=tuple(content["notes"]),
            platforms={key: Platform(**each) for key, each in content["platforms"].items()},
            closure=ClosureReport.from_json(content["closure"]) if content["closure"] else None,
            block_layover=content.get("block_layover"),
            informed=content.get("informed"),
            days=tuple(content.get("days", ())),
            **{name: content[name] for name in _PLAIN_FIELDS},
        )


_PLAIN_FIELDS = ("reason", "trips", "evaluations", "seconds", "interrupted")


def _save(percent: float | None) -> str:
    return f"{'lose' if (percent or 0) < 0 else 'save'} {abs(percent or 0):.1f}%"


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
