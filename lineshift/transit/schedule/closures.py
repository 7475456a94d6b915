"""A closure of any length, with each route's way round it, as plain values."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pandas as pd

from lineshift.errors import require
from lineshift.transit.network.plan import Hop
from lineshift.transit.schedule.sightings import Sightings


@dataclass(frozen=True)
class Roads:
    """What is closed, as the operator named it.

    Attributes:
        streets: By name.
        links: As `a|b`, in both directions.
        ways: By OpenStreetMap's id.
        area: The text of a GeoJSON object with polygons, or "".

    Raises:
        InputError: Nothing is named.

    Example:
        >>> Roads(streets=("Market Street",)).links
        ()
    """

    streets: tuple[str, ...] = ()
    links: tuple[str, ...] = ()
    ways: tuple[int, ...] = ()
    area: str = ""

    def __post_init__(self) -> None:
        named = self.streets or self.links or self.ways or self.area
        require(named, "nothing is closed: name streets, links, ways or an area")


@dataclass(frozen=True)
class WayRound:
    """One thing that a route's buses could do about a closure.

    Attributes:
        detours: The kerbs of each stretch off the route. With none, the buses turn short.
        steps: What the driver does, turn by turn.
        missed: The feed's stops that the route loses.
        gained: Those at which it calls instead.
        extra_minutes: Of driving, on one trip in normal traffic.
        verified: Whether buses are known to drive all of it.
        lines: Each detour as an encoded polyline, for a map.
        runs: False if no part of the route is left to drive.
    """

    detours: tuple[tuple[int, ...], ...]
    steps: tuple[str, ...]
    missed: tuple[str, ...]
    gained: tuple[str, ...]
    extra_minutes: float
    verified: bool
    lines: tuple[str, ...]
    runs: bool = True


@dataclass(frozen=True)
class Diversion:
    """The way round for one route and direction, with the others that it could be swapped for.

    Attributes:
        direction: The feed's id of the route, and its direction.
        route: Its public name.
        towards: The name of its last stop.
        options: The best comes first.
        chosen: The place of the one that runs.
        swaps: When the choice was changed, in POSIX seconds, and what it was until then.
    """

    direction: tuple[str, str]
    route: str
    towards: str
    options: tuple[WayRound, ...]
    chosen: int = 0
    swaps: tuple[tuple[float, int], ...] = ()

    @property
    def way(self) -> WayRound:
        """The option that is chosen now."""
        return self.options[self.chosen]

    def way_at(self, leaves: float) -> WayRound:
        """The option for a trip that sets out then. A swap leaves buses under way alone."""
        earlier = (before for swapped, before in self.swaps if leaves < swapped)
        return self.options[next(earlier, self.chosen)]


@dataclass(frozen=True)
class Closure:
    """Closed roads with their period, and what the buses do meanwhile.

    Attributes:
        id: Its name in a live folder, such as closure-3.
        roads: What is closed.
        begins: From this moment,
        until: to this one, or to further notice.
        place: What is closed, in riders' words.
        hops: The network's links that it closes.
        diversions: For the routes that drive one.
        unserved: The feed's stops that lose all their buses, each with the nearest that keeps some
            and the metres to it. The id is "" if none is known.
        notes: Caveats for the dispatcher.
        basis: A digest of the network that it was planned on.
        state: "proposed", "approved", "rejected", "withdrawn" or "expired"; or "failed" if a new
            feed lacks its roads.
        proposed: When it was made.
        told: When it was approved. No bus turns off before then.
        sightings: Where its routes' buses were then, if that was known.
        withdrawn: Trips that leave from then on keep to their routes.
        from_rules: Whether the options `rules.closed...` of a live run named it.

    Raises:
        InputError: It ends before it begins.

    Example:
        >>> begins = pd.Timestamp("2027-03-01 08:10", tz="UTC")
        >>> closure = Closure("closure-1", Roads(links=("a|b",)), begins)
        >>> Closure.from_json(closure.to_json()) == closure
        True
    """

    id: str
    roads: Roads
    begins: pd.Timestamp
    until: pd.Timestamp | None = None
    place: str = ""
    hops: tuple[Hop, ...] = ()
    diversions: tuple[Diversion, ...] = ()
    unserved: Mapping[str, tuple[str, int]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    basis: str = ""
    state: str = "proposed"
    proposed: pd.Timestamp | None = None
    told: pd.Timestamp | None = None
    sightings: Sightings | None = None
    withdrawn: pd.Timestamp | None = None
    from_rules: bool = False

    def __post_init__(self) -> None:
        require(
            self.until is None or self.begins < self.until, "a closure must end after it begins"
        )

    @property
    def period(self) -> tuple[float, float]:
        """In POSIX seconds. The end may be infinite."""
        return self.begins.timestamp(), self.until.timestamp() if self.until else math.inf

    def holds_for(self, leaves: float, arrives: float) -> bool:
        """Whether it bears on a trip between these POSIX times."""
        begins, ends = self.period
        is_withdrawn = self.withdrawn is not None and leaves >= self.withdrawn.timestamp()
        return arrives > begins and leaves < ends and not is_withdrawn

    def overlaps(self, other: "Closure") -> bool:
        """Whether their periods do."""
        return self.period[0] < other.period[1] and other.period[0] < self.period[1]

    def in_words(self, zone: Any) -> str:
        """Its period on that clock, such as "from Mon 1 Mar 08:10 until further notice"."""
        until = moment_in_words(self.until.tz_convert(zone)) if self.until else "further notice"
        return f"from {moment_in_words(self.begins.tz_convert(zone))} until {until}"

    def swapped(self, diversion: int, option: int, now: pd.Timestamp) -> "Closure":
        """With another option for one of the diversions. Both are counted from 1."""
        count = len(self.diversions)
        require(1 <= diversion <= count, f"there is no diversion {diversion}; there are {count}")
        old = self.diversions[diversion - 1]
        require(
            1 <= option <= len(old.options),
            f"diversion {diversion} has no way {option}; it has {len(old.options)}",
        )
        if old.chosen == option - 1:
            return self
        swaps = (*old.swaps, (now.timestamp(), old.chosen)) if self.told else ()
        new = replace(old, chosen=option - 1, swaps=swaps)
        return replace(self, diversions=tuple(new if d is old else d for d in self.diversions))

    def to_json(self) -> dict[str, Any]:
        """Its fields by name, with moments in ISO 8601."""
        moments = {name: (at := getattr(self, name)) and at.isoformat() for name in _MOMENTS}
        sightings = self.sightings and self.sightings.to_json()
        return asdict(replace(self, sightings=None)) | moments | {"sightings": sightings}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Closure":
        """The inverse of `to_json`."""
        fields = {name: _frozen(content[name]) for name in cls.__dataclass_fields__}
        fields |= {name: content[name] and pd.Timestamp(content[name]) for name in _MOMENTS}
        fields["roads"] = Roads(**fields["roads"])
        fields["diversions"] = tuple(
            Diversion(**each | {"options": tuple(WayRound(**way) for way in each["options"])})
            for each in fields["diversions"]
        )
        fields["sightings"] = content["sightings"] and Sightings.from_json(content["sightings"])
        return cls(**fields)


_MOMENTS = ("begins", "until", "proposed", "told", "withdrawn")


def moment_in_words(moment: pd.Timestamp) -> str:
    """Such as "Mon 1 Mar 08:10"."""
    return f"{moment:%a} {moment.day} {moment:%b %H:%M}"


def _frozen(value: Any) -> Any:
    """With tuples for JSON's lists."""
    if isinstance(value, dict):
        return {key: _frozen(each) for key, each in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
