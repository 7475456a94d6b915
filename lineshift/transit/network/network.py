"""Stops, links, demand and the original plan."""

import copy
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from lineshift.arrays import copying
from lineshift.errors import InputError, require
from lineshift.transit.network.hourly_demand import EACH_SLOT_NOTE, HourlyDemand
from lineshift.transit.network.plan import Hop, Line, Plan
from lineshift.transit.network.streets import Followers, Streets

if TYPE_CHECKING:
    import networkx

# Not on the networks themselves, which would then take all their hours to every worker.
_at_hours: "WeakKeyDictionary[Network, dict[int | None, Network]]" = WeakKeyDictionary()

RIDERS = ("one_line", "first_bus")


@dataclass(frozen=True)
class Stop:
    """A place where buses call, with the platforms of both directions taken as one.

    Attributes:
        id: How links, lines and demand name it.
        name: What riders call it. May be blank.
        x: Its position, or None. In a geographic network, the longitude in degrees.
        y: Likewise, the latitude.
        terminal: Whether a line may newly end here.

    Example:
        >>> from optimization import load_network
        >>> load_network().stops[0]
        Stop(id='1', name='', x=0.0, y=7.0, terminal=True)
    """

    id: str
    name: str = ""
    x: float | None = None
    y: float | None = None
    terminal: bool = True


@copying("links", "nominal", "unverified", "pairs", "demand")
@copying("reverse", "undirected", "distinct_links", "unscheduled")
@dataclass(frozen=True, eq=False)
class Network:
    """Stops, links, demand and the plan that runs today.

    Get one from `load_network` or `build_network`, which check it. It is trusted afterwards.
    Its arrays are read as copies, so `dataclasses.replace` is the way to a network with others.

    Attributes:
        stops: A stop's number is its place here.
        links: The directed links, as sorted rows of (from, to) stop numbers. Any set of link times
            is an array in this order.
        nominal: Each link's usual time, in minutes.
        unverified: For each link, whether it was guessed from distance or found on the roads,
            and no operator has checked it since.
        pairs: The origin-destination (OD) pairs that the original serves, as rows of stop numbers.
        demand: Trips an hour for each of `pairs`.
        original: The plan that every other is compared with.
        geographic: Whether positions are longitude and latitude.
        dwell: Minutes at a stop, which the link times leave out.
        name: The name of the folder that it was read from.
        notes: Caveats that every result repeats.
        folder: Where it was read from. An imported network's feed is there.
        hourly: Every hour's demand, or None if it is the same all day. Slots take theirs from
            here, so set it to None when you replace `demand`.
        hour: The one that `pairs` and `demand` are of. With None they are the mean of the hours
            that have riders.
        riders: The model of riders, unless `Service` names another.
        walk_metres: How far its riders walk between stops, likewise.
        layover: The share of the running time that its buses rest, likewise.
        streets: Where its links run, if it was imported with roads.

    Example:
        >>> from optimization import load_network
        >>> network = load_network("mandl")
        >>> len(network.stops), len(network.links), len(network.original)
        (15, 42, 4)
        >>> network.cycle_time(network.original.by_name["L1"], network.nominal, dwell=0)
        66.0
    """

    stops: tuple[Stop, ...]
    links: np.ndarray
    nominal: np.ndarray
    unverified: np.ndarray
    pairs: np.ndarray
    demand: np.ndarray
    original: Plan
    geographic: bool = False
    dwell: float = 1.0
    name: str = "network"
    notes: tuple[str, ...] = ()
    folder: Path | None = None
    hourly: HourlyDemand | None = None
    hour: int | None = None
    riders: str = "one_line"
    walk_metres: float = 0.0
    layover: float = 0.0
    streets: Streets | None = None

    def at_hour(self, hour: int | None) -> "Network":
        """The same network with the demand of one hour, or itself if its demand has no hours.

        Args:
            hour: From 0 to 23 on the local clock, or None for the mean of those with riders.

        Returns:
            A network whose notes say which demand it has. In an hour without riders it has no
            `pairs`, and no plan can be scored on it.

        Raises:
            InputError: There is no such hour.

        Example:
            >>> from optimization import load_network
            >>> trips = pd.DataFrame({"from": 1, "to": 2, "demand": [90, 30], "hour": [8, 12]})
            >>> network = load_network("mandl", demand=trips)
            >>> network.at_hour(8).demand.tolist(), network.demand.tolist()
            ([90.0], [60.0])
        """
        require(hour is None or hour in range(24), f"hour={hour}: it must be from 0 to 23")
        if self.hourly is None or hour == self.hour:
            return self
        hour = None if hour is None else int(hour)
        made = _at_hours.setdefault(self, {})
        if hour not in made:
            pairs, demand = self.hourly.at(hour)
            notes = (*self._notes_of_any_hour, self.hourly.note(hour))
            other = copy.copy(self)  # unlike `replace`, this keeps the indexes of stops and links
            vars(other).update(pairs=pairs, demand=demand, notes=notes, hour=hour)
            made[hour] = other
        return made[hour]

    @property
    def has_riders(self) -> bool:
        """False only in an hour that the demand has no row for."""
        return len(self.demand) > 0

    @property
    def slot_notes(self) -> tuple[str, ...]:
        """The notes for a run of slots, each of which has its own hour's demand."""
        return (*self._notes_of_any_hour, EACH_SLOT_NOTE) if self.hourly else self.notes

    @property
    def _notes_of_any_hour(self) -> tuple[str, ...]:
        own = self.hourly and self.hourly.note(self.hour)
        return tuple(note for note in self.notes if note != own)

    @cached_property
    def index(self) -> dict[str, int]:
        """Each stop's number, by its id."""
        return {stop.id: number for number, stop in enumerate(self.stops)}

    @cached_property
    def link_index(self) -> dict[Hop, int]:
        """Each link's row in `links`, by the ids of its two stops."""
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
        lower = np.where(self.reverse < 0, own, np.minimum(own, self.reverse))
        return np.unique_inverse(lower).inverse_indices

    @cached_property
    def distinct_links(self) -> np.ndarray:
        """One direction of each link, in the order of `undirected`'s numbers."""
        return np.unique_all(self.undirected).indices

    @cached_property
    def neighbours(self) -> list[list[int]]:
        """For each stop, the stops that a link leads to."""
        heads: list[list[int]] = [[] for _ in self.stops]
        for tail, head in self.links.tolist():
            heads[tail].append(head)
        return heads

    @cached_property
    def _followers(self) -> Followers | None:
        return Followers(self.streets, self.link_index) if self.streets else None

    @cached_property
    def unscheduled(self) -> np.ndarray:
        """For each link, whether it comes from the roads alone, so that no bus measures it."""
        followers = self._followers
        return followers.unscheduled if followers else np.zeros(len(self.links), np.bool_)

    def with_traffic_nearby(
        self, times: np.ndarray, measured: np.ndarray | None = None
    ) -> np.ndarray:
        """The link times, with `unscheduled` links slowed as the scheduled ones round them are.

        Args:
            times: Minutes for each of `links`.
            measured: For each link, whether its own time is known, and so stays.
        """
        if self._followers is None:
            return times
        follows = self.unscheduled if measured is None else self.unscheduled & ~measured
        slowdowns = self._followers.slowdowns(times / self.nominal)
        return np.where(follows, self.nominal * slowdowns, times)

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
        """The name of the stop with this id, or the id if it has no name."""
        return self.stops[self.index[stop]].name or stop

    def line_links(self, line: Line) -> list[int]:
        """The directed links driven in one cycle. Raises `InputError` if one is missing."""
        try:
            return [self.link_index[hop] for hop in line.hops]
        except KeyError as error:
            raise self._missing_link(line, *error.args[0]) from None

    def _missing_link(self, line: Line, tail: str, head: str) -> InputError:
        for stop in (tail, head):
            if stop not in self.index:
                return InputError(f"line {line.name}: stop {stop!r} is unknown")
        return InputError(f"line {line.name}: there is no link from {tail} to {head}")

    def unverified_hops(self, line: Line) -> list[Hop]:
        """The (from, to) stop ids where the line drives an unverified link."""
        unverified = self.unverified
        return [hop for hop in line.hops if unverified[self.link_index[hop]]]

    def running_time(self, legs: Sequence[Sequence[str]], times: np.ndarray, dwell: float) -> float:
        """Minutes to drive the legs: their link times, and a dwell at all but each leg's ends.

        Args:
            legs: The stop ids of each leg, such as one or both of `Line.legs`.
            times: Minutes for each of `links`.
            dwell: Minutes at a stop.

        Raises:
            KeyError: No link joins two stops that follow each other.
        """
        links = [self.link_index[hop] for leg in legs for hop in pairwise(leg)]
        dwells = sum(len(leg) - 2 for leg in legs)
        return float(times[links].sum()) + dwell * dwells

    def cycle_time(self, line: Line, times: np.ndarray, dwell: float) -> float:
        """The `running_time` of all the line's legs, the way back counted by `return_share`.

        Raises `InputError` if a link is missing.
        """
        try:
            both_ways = self.running_time(line.legs, times, dwell)
            if line.return_share == 1:
                return both_ways
            back = self.running_time(line.legs[1:], times, dwell)
            return both_ways + (line.return_share - 1) * back
        except KeyError as error:
            raise self._missing_link(line, *error.args[0]) from None

    def times_frame(self, times: np.ndarray) -> pd.DataFrame:
        """Minutes for each of `links` as a table, in the columns of a `times=` file."""
        return pd.DataFrame(list(self.link_index), columns=["from", "to"]).assign(travel_time=times)

    def to_networkx(self, times: np.ndarray | None = None) -> "networkx.DiGraph":
        """The stops and links as a new directed graph, keyed by stop id.

        Args:
            times: Minutes for each of `links`, as `link_times` gives them. Default: `nominal`.

        Returns:
            A graph whose nodes have `name`, `terminal` and, where the position is known, `x` and
            `y`. Its edges have `travel_time`, in minutes, and `verified`.

        Raises:
            InputError: `times` does not have one value for each directed link.

        Example:
            >>> import networkx
            >>> from optimization import load_network
            >>> graph = load_network().to_networkx()
            >>> networkx.shortest_path_length(graph, "1", "3", weight="travel_time")
            10.0
        """
        import networkx

        minutes = self.nominal if times is None else np.asarray(times)
        require(
            minutes.shape == self.nominal.shape,
            f"expected {len(self.links)} link times, one per direction",
        )
        graph = networkx.DiGraph(name=self.name, geographic=self.geographic)
        for stop in self.stops:
            # Left out, not None, which GraphML and GEXF cannot hold.
            position = {} if stop.x is None or stop.y is None else {"x": stop.x, "y": stop.y}
            graph.add_node(stop.id, name=self.label(stop.id), terminal=stop.terminal, **position)
        unverified = self.unverified
        for (tail, head), link in self.link_index.items():
            verified = not unverified[link]
            graph.add_edge(tail, head, travel_time=float(minutes[link]), verified=verified)
        return graph
