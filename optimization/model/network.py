"""Stops, links, demand and the original plan."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lineshift.errors import InputError
from optimization.model.plan import Hop, Line, Plan


@dataclass(frozen=True)
class Stop:
    id: str
    name: str = ""
    x: float | None = None  # the longitude, in a geographic network
    y: float | None = None
    terminal: bool = True


@dataclass(frozen=True, eq=False)
class Network:
    """Checked when it is read, and trusted afterwards.

    `links` and `pairs` hold indices into `stops`. Links are directed and sorted; any set of link times is an array
    in their order, like `nominal`. `pairs` are the OD pairs that the original serves.
    """

    stops: tuple[Stop, ...]
    links: np.ndarray
    nominal: np.ndarray
    unverified: np.ndarray  # links guessed from distance
    pairs: np.ndarray
    demand: np.ndarray
    original: Plan
    geographic: bool = False
    dwell: float = 1.0  # what the link times leave out
    name: str = "network"
    notes: tuple[str, ...] = ()  # caveats that every result repeats

    @cached_property
    def index(self) -> dict[str, int]:
        return {stop.id: number for number, stop in enumerate(self.stops)}

    @cached_property
    def link_index(self) -> dict[Hop, int]:
        return {
            (self.stops[a].id, self.stops[b].id): link
            for link, (a, b) in enumerate(self.links.tolist())
        }

    @cached_property
    def reverse(self) -> np.ndarray:
        """Each link's opposite, or -1 for a one-way link."""
        return np.array(
            [self.link_index.get((b, a), -1) for a, b in self.link_index], dtype=np.int32
        )

    @cached_property
    def undirected(self) -> np.ndarray:
        """A number for each link, from 0 up, that it shares with its opposite."""
        own = np.arange(len(self.links))
        return np.unique(
            np.where(self.reverse < 0, own, np.minimum(own, self.reverse)), return_inverse=True
        )[1]

    @cached_property
    def distinct_links(self) -> np.ndarray:
        """One direction of each link, in the order of `undirected`'s numbers."""
        return np.unique(self.undirected, return_index=True)[1]

    @cached_property
    def neighbours(self) -> list[list[int]]:
        """For each stop, the stops that a link leads to."""
        heads: list[list[int]] = [[] for _ in self.stops]
        for tail, head in self.links.tolist():
            heads[tail].append(head)
        return heads

    def clustered_stops(self, size: int) -> np.ndarray:
        """All stops, in an order in which each run of `size` lies close together."""
        order: list[int] = []
        taken = [False] * len(self.stops)
        seeds = deque(range(len(self.stops)))
        while seeds:
            queue = deque([seeds.popleft()])
            while queue:
                if not taken[stop := queue.popleft()]:
                    taken[stop] = True
                    order.append(stop)
                    queue.extend(self.neighbours[stop])
                    if len(order) % size == 0:
                        seeds.extendleft(queue)
                        break
        return np.array(order, dtype=np.int32)

    def label(self, stop: str) -> str:
        return self.stops[self.index[stop]].name or stop

    def line_links(self, line: Line) -> list[int]:
        """The directed links that the line drives in one cycle."""
        try:
            return [self.link_index[hop] for hop in line.hops]
        except KeyError as error:
            tail, head = error.args[0]
            unknown = [stop for stop in (tail, head) if stop not in self.index]
            cause = (
                f"stop {unknown[0]!r} is unknown"
                if unknown
                else f"there is no link from {tail} to {head}"
            )
            raise InputError(f"line {line.name}: {cause}") from None

    def unverified_hops(self, line: Line) -> list[Hop]:
        return [hop for hop in line.hops if self.unverified[self.link_index[hop]]]

    def cycle_time(self, line: Line, times: np.ndarray, dwell: float) -> float:
        return float(times[self.line_links(line)].sum()) + dwell * sum(
            len(leg) - 2 for leg in line.legs
        )

    def times_frame(self, times: np.ndarray) -> pd.DataFrame:
        """Link times as a table with a row per direction, in the columns of a `times=` file."""
        return pd.DataFrame(list(self.link_index), columns=["from", "to"]).assign(travel_time=times)
