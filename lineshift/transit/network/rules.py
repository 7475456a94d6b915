"""An operator's rules, and when its closures are in force."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from lineshift.errors import require
from lineshift.files.tables.timestamps import in_zone, parse_time

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Rules:
    """An operator's rules. Every plan that a search returns keeps them.

    Attributes:
        locked: The names of lines that keep their stops and their buses.
        closed: Links, written `a|b`, that are closed in both directions.
        terminals: If given, the ids of the only stops where a line may newly end.
        min_stops: The fewest stops in one direction.
        max_stops: The most stops in one direction. Unset, a search goes up to twice the longest
            line's, and at least 20.
        max_minutes: The longest running time in one direction, under the link times searched on.
        max_buses: The most buses on one line.
        max_headway: The most minutes between a line's buses, under those link times.
        park: Whether buses may stand unused, so that the fleet is a ceiling.
        suspend: Whether a line may be left out, if others serve its stops.
        closed_streets: Names of streets. Every link over one is closed.
        closed_ways: Ids of OpenStreetMap's ways, likewise.
        closed_area: The path of a GeoJSON file. Every link that touches its polygons is closed.
        closed_from: When all these closures begin, such as 2027-03-01T08:00. Without an offset it
            is on the slot's clock. A redesign has no slot, and takes them as in force.
        closed_until: When they end, likewise.
        verified_only: Whether unverified links are forbidden.

    Raises:
        InputError: A limit is out of range, or `max_stops` is below `min_stops`.

    Example:
        >>> Rules(closed=("6|8",), locked=("L2",), max_headway=15).max_headway
        15
        >>> Rules(min_stops=5, max_stops=4)
        Traceback (most recent call last):
        lineshift.errors.InputError: rules.max_stops=4 contradicts rules.min_stops=5
    """

    locked: tuple[str, ...] = ()
    closed: tuple[str, ...] = ()
    terminals: tuple[str, ...] = ()
    min_stops: int = 2
    max_stops: int | None = None
    max_minutes: float | None = None
    max_buses: int | None = None
    max_headway: float | None = None
    park: bool = False
    suspend: bool = False
    closed_streets: tuple[str, ...] = ()
    closed_ways: tuple[int, ...] = ()
    closed_area: str | None = None
    closed_from: str | None = None
    closed_until: str | None = None
    verified_only: bool = False

    @property
    def closes_anything(self) -> bool:
        """Whether a link, street, way or area is named as closed."""
        return bool(self.closed or self.closed_streets or self.closed_ways or self.closed_area)

    def all_open(self) -> "Rules":
        """The same rules without any closure."""
        named = replace(self, closed_from=None, closed_until=None)
        return replace(named, closed=(), closed_streets=(), closed_ways=(), closed_area=None)

    def closure_seconds(self, slot: pd.Timestamp) -> tuple[float, float]:
        """When the closures begin and end, from the slot's start. Either may be infinite."""
        edges = [-math.inf, math.inf]
        for at, name in enumerate(("closed_from", "closed_until")):
            if text := getattr(self, name):
                edges[at] = (
                    in_zone(parse_time(f"rules.{name}", text), slot.tz) - slot
                ).total_seconds()
        return edges[0], edges[1]

    def in_slot(self, slot: pd.Timestamp) -> "Rules":
        """For a line plan: without the closures, unless their period touches the slot's hour."""
        begins, ends = self.closure_seconds(slot)
        return self if begins < 3600 and ends > 0 else self.all_open()

    def warn_if_missed(self, slots: Sequence[pd.Timestamp]) -> None:
        """Log a warning if there is a closure, and its period touches none of the slots."""
        missed = [not self.in_slot(slot).closes_anything for slot in slots]
        if self.closes_anything and missed and all(missed):
            log.warning(
                "nothing is closed from %s to %s: the closure lasts from %s until %s",
                f"{min(slots):%Y-%m-%dT%H:%M}",
                f"{max(slots) + pd.Timedelta(hours=1):%Y-%m-%dT%H:%M}",
                self.closed_from or "any time",
                self.closed_until or "further notice",
            )

    def __post_init__(self) -> None:
        if self.closed_from or self.closed_until:
            require(
                self.closes_anything,
                "rules.closed_from and rules.closed_until time a closure, and nothing is closed",
            )
            some_slot = parse_time("rules.closed_from", self.closed_from or "2000-01-01")
            begins, ends = self.closure_seconds(some_slot)
            require(begins < ends, "rules.closed_until must be after rules.closed_from")
        require(self.min_stops >= 2, "rules.min_stops must be at least 2")
        require(
            self.max_stops is None or self.max_stops >= self.min_stops,
            f"rules.max_stops={self.max_stops} contradicts rules.min_stops={self.min_stops}",
        )
        for name in ("max_minutes", "max_buses", "max_headway"):
            require(
                getattr(self, name) is None or getattr(self, name) > 0,
                f"rules.{name} must be above 0",
            )
