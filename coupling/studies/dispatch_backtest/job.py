"""One dispatch of a backtest, and its simulations on the times that were seen."""

import hashlib
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coupling.decisions.slot_dispatch import feed_digest
from coupling.traffic.errors import Errors, possible_days
from coupling.traffic.hours import on_clock
from lineshift.errors import require
from lineshift.transit.network.network import Network
from lineshift.transit.schedule.dispatch import NO_CHANGE
from lineshift.transit.schedule.operations import Operations
from optimization import Settings, dispatch_buses, rehearse_dispatch

_read: dict[str, Operations] = {}  # the last feed that this process read, by its network's digest


class Scoring(NamedTuple):
    """A simulation under `times`, with the riders of `seed`. `cells` open its row of results."""

    cells: dict[str, Any]
    times: np.ndarray
    seed: int


@dataclass(frozen=True, eq=False)
class DispatchJob:
    """A search on the `predicted` link times. A worker reads the feed from the network's folder.

    Attributes:
        key: Names the run among its study's.
        network: With the demand of every hour.
        feed: The digest of its feed.
        start: The slot in the timetable.
        predicted: Minutes as [hour, link], as a scoring's are.
        errors: Of the predicted times, or None to take them as exact.
        settings: Of the search.
        scorings: Each gives a row of results.
    """

    key: dict[str, Any]
    network: Network
    feed: str
    start: pd.Timestamp
    predicted: np.ndarray
    errors: Errors | None
    settings: Settings
    scorings: tuple[Scoring, ...]

    def describe(self) -> dict[str, Any]:
        """The first columns of the job's rows in results.csv."""
        return self.key | {
            "network": self.network.name,
            "timetable": self.start.isoformat(),
            "budget_evaluations": self.settings.budget.evaluations,
            "budget_seconds": self.settings.budget.seconds,
        }

    def fingerprint(self) -> str:
        """Of all that the job reads besides the study's settings."""
        times = [self.predicted, *(scoring.times for scoring in self.scorings)]
        times += [self.errors(np.random.default_rng(0))] if self.errors else []
        slots = [scoring.cells["slot"] for scoring in self.scorings]
        return _digest(times, self._network_digest(), *slots)

    def perform(self) -> dict[str, Any]:
        """Dispatch, and simulate the orders as they stand under each scoring's times."""
        operations = self._operations()
        times = on_clock(self.start, self.predicted)
        errors = possible_days(self.errors, self.network, self.start, times) or (lambda _: times)
        dispatch = dispatch_buses(operations, self.start, times, self.settings, errors=errors)
        if dispatch.interrupted:
            raise KeyboardInterrupt  # half a run must not pass for a whole one
        planned = {
            "changes": len(dispatch.changes),
            "expected_saved": dispatch.figures.saved,
            "saved_in_normal_traffic": dispatch.in_normal_traffic.saved,
            "evaluations": dispatch.evaluations,
        }
        rows = []
        for scoring in self.scorings:
            figures = NO_CHANGE
            if dispatch.changes:
                settings = replace(self.settings, seed=scoring.seed)
                came = on_clock(self.start, scoring.times)
                figures = rehearse_dispatch(operations, dispatch, came, settings)
            rows.append(scoring.cells | asdict(figures) | planned)
        texts = [list(change.text) for change in dispatch.changes]
        return {"rows": rows, "changes": texts, "seconds": dispatch.seconds}

    def _network_digest(self) -> str:
        network, hourly = self.network, self.network.hourly
        arrays = [network.links, network.nominal, network.pairs, network.demand]
        arrays += [hourly.hours, hourly.pairs, hourly.trips] if hourly else []
        return _digest(arrays, self.feed, repr((network.original, network.stops, network.dwell)))

    def _operations(self) -> Operations:
        """Each job brings a worker its own copy of the network, so they are told by content."""
        name = self._network_digest()
        if name not in _read:
            require(
                feed_digest(self.network) == self.feed,
                f"{self.network.folder}: its feed is not the one that the study began with",
            )
            _read.clear()
            _read[name] = Operations(self.network)
        return _read[name]


def _digest(arrays: list[np.ndarray], *words: str) -> str:
    content = b"".join(array.astype("<f4").tobytes() for array in arrays)
    return hashlib.sha256(content + repr(words).encode()).hexdigest()[:16]
