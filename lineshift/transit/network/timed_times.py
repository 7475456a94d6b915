"""Link times that vary with the clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from lineshift.errors import require
from lineshift.transit.network.network import Network

MOST_MINUTES = 1e6


@dataclass(frozen=True, eq=False)
class TimedLinkTimes:
    """Link times that vary with the clock. Each row gives one link's time for one period.

    A link is nominal outside its rows, which must not overlap.

    Attributes:
        links: Each row's link, by its place in `network.links`.
        starts: When the row begins to hold, in POSIX seconds.
        ends: When it stops holding.
        minutes: The time of a bus that enters the link meanwhile.

    Raises:
        InputError: The arrays differ in length, a time is not positive, or a period is empty.

    Example:
        >>> from optimization import load_network
        >>> network = load_network()
        >>> hours = pd.date_range("2027-03-01 08:00", periods=3, freq="h", tz="UTC")
        >>> jam = TimedLinkTimes.from_steps(hours, np.outer([3, 2], network.nominal))
        >>> float((jam.mean(network, hours[0], hours[2]) / network.nominal)[0])
        2.5
    """

    links: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    minutes: np.ndarray

    def __post_init__(self) -> None:
        columns = self.to_arrays()
        require(
            len({np.shape(column) for column in columns.values()}) == 1,
            "timed link times need a link, a start, an end and minutes in each row",
        )
        order = np.lexsort((self.starts, self.links))
        for name, column in columns.items():
            kind = np.int64 if name == "links" else np.float64
            object.__setattr__(self, name, np.asarray(column, kind)[order])
        require(
            ((self.minutes > 0) & (self.minutes < MOST_MINUTES)).all(),
            "every link time must be a positive number of minutes",
        )
        require((self.starts < self.ends).all(), "a link time's period must end after it starts")

    @classmethod
    def from_steps(cls, edges: Sequence[pd.Timestamp], minutes: np.ndarray) -> "TimedLinkTimes":
        """From `minutes[step, link]`, which hold from one edge to the next. NaN is nominal."""
        require(len(edges) == len(minutes) + 1, "steps of link times need one more edge than rows")
        seconds = np.array([edge.timestamp() for edge in edges])
        steps, links = np.nonzero(~np.isnan(minutes))
        return cls(links, seconds[steps], seconds[steps + 1], minutes[steps, links])

    def shifted(self, by: pd.Timedelta) -> "TimedLinkTimes":
        """The same times so much later."""
        seconds = by.total_seconds()
        return replace(self, starts=self.starts + seconds, ends=self.ends + seconds)

    def mean(self, network: Network, start: pd.Timestamp, end: pd.Timestamp) -> np.ndarray:
        """Each link's mean minutes between two moments."""
        first, last = start.timestamp(), end.timestamp()
        held = np.clip(self.ends, first, last) - np.clip(self.starts, first, last)
        share, nominal = held / (last - first), network.nominal
        covered = np.bincount(self.links, share, len(nominal))
        return np.bincount(self.links, share * self.minutes, len(nominal)) + (1 - covered) * nominal

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Its fields by name, for storing."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "TimedLinkTimes":
        """The inverse of `to_arrays`."""
        return cls(*(arrays[field.name] for field in fields(cls)))
