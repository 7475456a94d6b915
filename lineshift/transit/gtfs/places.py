"""The rows of stops.txt, and which of their positions can be believed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lineshift.transit.geometry import metres
from lineshift.transit.gtfs.feed import Feed
from lineshift.transit.gtfs.flaws import Findings

Point = tuple[float, float]  # longitude and latitude

NOWHERE = (np.nan, np.nan)
_NEAR_ZERO = 0.001  # degrees
_OUTLYING_METRES = 50_000
_FASTEST = 200 / 3.6  # metres a second
_UNTIMED_SECONDS = 5 * 3600  # allowed to a trip that does not say how long it takes


class Place(NamedTuple):
    """A platform, a station or another location, as stops.txt states it."""

    name: str
    parent: str
    is_platform: bool
    point: Point


@dataclass(frozen=True, eq=False)
class Places:
    """The locations of stops.txt, by the feed's stop id."""

    stated: dict[str, Place]
    points: dict[str, Point]  # only those that can be believed
    flaws: dict[str, str]  # a message for each row that cannot be trusted at all

    @classmethod
    def read(cls, feed: Feed, findings: Findings) -> "Places":
        """Of rows with one id the first counts. 0,0 and what is off the globe are no position."""
        optional = ["stop_name", "stop_lat", "stop_lon", "location_type", "parent_station"]
        sifted = feed.sifted("stops.txt", ["stop_id"], optional)
        broken = dict(sifted.flaws)
        x, y = (sifted.numbers(name, np.nan).tolist() for name in ("stop_lon", "stop_lat"))
        is_platform = (~(sifted.numbers("location_type", 0) > 0)).tolist()
        names, parents = sifted.text("stop_name"), sifted.text("parent_station")
        stated, flaws, repeated = dict[str, Place](), {}, []
        for row, stop in enumerate(sifted.text("stop_id")):
            point = NOWHERE if row in broken or np.isnan(x[row] + y[row]) else (x[row], y[row])
            place = Place(names[row], parents[row], is_platform[row], point)
            if row in broken:
                flaws[stop] = broken[row]
            if stop not in stated:
                stated[stop] = place
            elif stated[stop] == place:
                repeated.append(stop)
            else:
                flaws[stop] = (
                    f"{sifted.table.place(row)}: stop {stop} is listed before, with other values; "
                    "keep one of the rows"
                )
        stated.pop("", None)
        findings.add("Left out: repeated rows of stops.txt", repeated)
        findings.add("Passed over: stops with a broken or contradicting row", list(flaws))
        return cls(stated, _believable({stop: each.point for stop, each in stated.items()}), flaws)

    def locate(self, stops: Iterable[str]) -> np.ndarray:
        """The stops' points, NaN where there is none."""
        return np.array([self.points.get(stop, NOWHERE) for stop in stops]).reshape(-1, 2)

    def forget_strays(self, trips: Sequence[tuple[tuple[str, ...], float]]) -> None:
        """Drop the positions that lie far from the rest, where no trip to them could get in time.

        `trips` holds each one's stops and seconds. So a coach's distant terminus stays.
        """
        called = sorted({stop for stops, _ in trips for stop in stops} & set(self.points))
        if not called:
            return
        points = self.locate(called)
        away = metres(points, np.quantile(points, 0.5, axis=0, method="lower"))
        outlying = {called[at] for at in np.flatnonzero(away > _OUTLYING_METRES)}
        reached, missed = set[str](), set[str]()
        for stops, seconds in set(trips):
            if outlying.isdisjoint(stops):
                continue
            inner = self.locate(s for s in stops if s in self.points and s not in outlying)
            reach = _FASTEST * (seconds or _UNTIMED_SECONDS) + _OUTLYING_METRES / 2
            for stop in outlying.intersection(stops) if len(inner) else ():
                nearest = metres(inner, np.array(self.points[stop])).min()
                (reached if nearest <= reach else missed).add(stop)
        for stop in missed - reached:
            del self.points[stop]


def _believable(points: dict[str, Point]) -> dict[str, Point]:
    """0,0 stands for "not known", unless the other stops lie round it, as a made-up town's may."""
    degrees = {
        stop: max(abs(lon), abs(lat))
        for stop, (lon, lat) in points.items()
        if abs(lon) <= 180 and abs(lat) <= 90
    }
    others = [away for away in degrees.values() if away > _NEAR_ZERO]
    round_zero = bool(others) and np.median(others) < 1
    return {stop: points[stop] for stop, away in degrees.items() if round_zero or away > _NEAR_ZERO}
