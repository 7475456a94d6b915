"""The folder of a live run.

record.sqlite is the truth. The status, the page and the announcements follow from it, so that
whatever a kill interrupts, the next command can make them again.

There are three locks, always taken in this order: "run" while a slot is decided, "files" while the
announcements are written, and "record" for a commit.
"""

import datetime
import hashlib
import json
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from coupling.decisions.decision import (
    DATABASE,
    RECORD,
    Decision,
    slot_folder,
)
from coupling.decisions.planner import decides_trips
from coupling.live.editions import CARRIED_TRAFFIC, renewed
from coupling.live.setup import Setup
from coupling.live.store import Event, Store
from coupling.traffic.outlook import OUTLOOK_FILES
from coupling.traffic.source import TrafficSettings
from lineshift.cli.config import build
from lineshift.cli.overwriting import LIVE_SETUP, check_out
from lineshift.errors import InputError, require
from lineshift.files.storage import (
    FORMAT,
    publish,
    read_json,
    stored_fields,
    write_json,
    write_text,
)
from lineshift.files.tables import write_table
from lineshift.files.tables.timestamps import in_zone, parse_time, time_zone
from lineshift.transit.avl.timetable import operations_of
from lineshift.transit.export.announcement import ANNOUNCEMENT_FILES
from lineshift.transit.gtfs.provenance import FEED_FILE
from lineshift.transit.network.link_table import link_times
from lineshift.transit.network.loading import network_folder
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.schedule.closures import Closure
from lineshift.transit.schedule.dispatch import DISPATCH_FILE
from lineshift.transit.schedule.operations import Operations

_FILES = (LIVE_SETUP, RECORD, DATABASE, "status.json", "start.json", "report.html", "current/*")
_SLOT_FILES = (
    "times.csv",
    "front.json",
    "lines.csv",
    "announcement.txt",
    DISPATCH_FILE,
    *OUTLOOK_FILES,
    *ANNOUNCEMENT_FILES,
)
_TRAFFIC_PATHS = (*CARRIED_TRAFFIC, "positions", "visits")
_RENEW = "choose another out, or bring a new feed in with lineshift renew"
_WARM_START = 40  # plans kept for the next hour's search


def clock(now: str | None, zone: datetime.tzinfo | None, option: str = "now") -> pd.Timestamp:
    """The present time, or `now` in its place, in `zone`, else its own, else the machine's."""
    moment = (
        pd.Timestamp(datetime.datetime.now().astimezone())
        if now is None
        else parse_time(option, now)
    )
    return in_zone(moment, zone or moment.tz or moment.to_pydatetime().astimezone().tzinfo)


@dataclass(frozen=True)
class Clock:
    """A clock that showed `start` when time.time() was `began`, and runs so many times as fast."""

    start: pd.Timestamp
    began: float
    speed: float = 1.0

    def __call__(self) -> pd.Timestamp:
        """The time now."""
        return self.start + pd.Timedelta(
            microseconds=round(1e6 * self.speed * (time.time() - self.began))
        )


@dataclass(frozen=True, eq=False)
class Record:
    """One live folder, to read and write.

    Attributes:
        folder: Where it is.
        setup: How it is run.
        zone: That of its slots, if one is known.
        traffic: The files that its forecasts are made from, if it was opened from its folder.
        token: Tells this object, and copies of it in other processes, from any other.
    """

    folder: Path
    setup: Setup
    zone: datetime.tzinfo | None = None
    traffic: TrafficSettings = TrafficSettings("live")
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def open(cls, folder: str | Path) -> "Record":
        """The record that a live run left in the folder, with the setup that it stored."""
        path = Path(folder) / LIVE_SETUP
        require(
            path.exists(),
            f"{folder}: no live run has written here; see lineshift hourly traffic=live",
        )
        with stored_fields(path):
            stored = read_json(path)
            setup, zone = build(Setup, stored["setup"]), time_zone(stored["timezone"])
            record = cls(Path(folder), setup, zone, TrafficSettings(**stored.get("traffic", {})))
        record.check_owner("put back the lines that they were made for")
        return record

    def as_of(self, moment: pd.Timestamp) -> "Record":
        """The record with the files of any new feed that has taken effect by then."""
        options = renewed(self.folder, self.store.editions(), self.setup, self.traffic, moment)
        if options == (self.setup, self.traffic):
            return self
        return Record(self.folder, options[0], self.zone, options[1])

    @cached_property
    def store(self) -> Store:
        """Its database."""
        return Store(self.folder)

    @cached_property
    def operations(self) -> Operations:
        """The network with its feed, which takes a while to read."""
        return operations_of(self.network)

    @property
    def source_feed(self) -> Path:
        """The agency's feed, to which the realtime files refer."""
        return network_folder(self.setup.network) / FEED_FILE

    def __getstate__(self) -> dict[str, object]:
        """A child process reads the feed for itself."""
        return {name: value for name, value in vars(self).items() if name != "operations"}

    @cached_property
    def network(self) -> Network:
        """Loaded on first use, from the setup's files as they are now."""
        return self.setup.load()

    @cached_property
    def changes_trips(self) -> bool:
        """Whether its slots get dispatches, and not line plans."""
        return decides_trips(self.network, self.setup.decide)

    def check_owner(self, fix: str = _RENEW) -> None:
        """One folder holds the decisions of one original plan, and never a simulation's."""
        if (self.folder / RECORD).exists() or (self.folder / DATABASE).exists():
            require(
                (self.folder / LIVE_SETUP).exists(),
                f"{self.folder} holds a simulation or a replay; choose another out",
            )
            stored = read_json(self.folder / LIVE_SETUP)
            renewed_to = {digest for each in self.store.editions() for digest in each.originals}
            both = {stored.get("original"), original_digest(self.network)}
            same = len(both) == 1 or both <= renewed_to
            require(same, f"{self.folder} holds decisions for another original plan; {fix}")
            decide = stored.get("setup", {}).get("decide", "auto")
            require(
                decides_trips(self.network, decide) == self.changes_trips,
                f"{self.folder} was run with decide={decide}; keep that, or choose another out",
            )

    def check_inputs(self, slot: pd.Timestamp, options: Mapping[str, object]) -> None:
        """Refuse a file among the setup and these options that the slot's files would replace."""
        writes = [*_FILES, *(str(slot_folder("", slot) / name) for name in _SLOT_FILES)]
        network = network_folder(self.setup.network)
        check_out(self.folder, writes, {**asdict(self.setup), **options}, network, live=True)

    def save_setup(self) -> None:
        """Paths are stored whole, since the approval may come from another working folder."""
        setup = asdict(self.setup)
        for key in ("network", "original", "demand"):
            if setup[key] not in (None, "mandl") and Path(setup[key]).exists():
                setup[key] = str(Path(setup[key]).resolve())
        if area := self.setup.rules.closed_area:
            setup["rules"]["closed_area"] = str(Path(area).resolve())
        paths = {name: getattr(self.traffic, name) for name in _TRAFFIC_PATHS}
        content = {
            "setup": setup,
            "timezone": self.zone and str(self.zone),
            "original": original_digest(self.network),
            "traffic": {name: str(Path(path).resolve()) for name, path in paths.items() if path},
        }
        write_json(self.folder / LIVE_SETUP, content)

    @contextmanager
    def locked(self, name: str = "record", seconds: float = 120) -> Iterator[None]:
        """A thread may take a lock again. The system frees it when its holder dies."""
        from filelock import FileLock, Timeout

        lock = FileLock(self.folder.resolve() / f".{name}.lock", is_singleton=True)
        try:
            lock.acquire(max(seconds, 0), poll_interval=0.01)
        except Timeout as error:
            raise InputError(f"{self.folder}: another run is still holding the record") from error
        try:
            yield
        finally:
            lock.release()

    def decisions(self) -> list[Decision]:
        """The recent ones. Read afresh on every call, since another process may have written."""
        return self.store.decisions()

    def slot_folder(self, slot: pd.Timestamp) -> Path:
        """Where the slot's link times, front and announcement are kept."""
        return slot_folder(self.folder, slot)

    def save_details(self, decision: Decision, front: list[Plan]) -> None:
        """What the page, the announcement and the next search need beside the record."""
        if decision.times is not None:
            with publish(self.slot_folder(decision.slot)) as scratch:
                times = self.network.times_frame(decision.times).assign(oneway=1)
                write_table(
                    scratch / "times.csv", list(times.columns), times.itertuples(index=False)
                )
                write_json(scratch / "front.json", {"objectives": decision.front}, indent=None)
        if front:
            # Backwards, so that the plan that runs, which comes last, is always kept.
            stride = len(front) // _WARM_START + 1
            plans = [plan.to_json() for plan in front[::-stride]]
            write_json(self.folder / "start.json", {"plans": plans}, indent=None)

    def times(self, decision: Decision) -> np.ndarray | None:
        """The slot's stored forecast in minutes, or None if it had none."""
        if decision.deviation is None:
            return None
        path = self.slot_folder(decision.slot) / "times.csv"
        return link_times(self.network, path, check_scale=False)

    def with_details(self, decision: Decision) -> Decision:
        """The decision with the link times and the front that `save_details` stored."""
        if decision.deviation is None:
            return decision
        folder = self.slot_folder(decision.slot)
        with stored_fields(folder / "front.json"):
            front = tuple(map(tuple, read_json(folder / "front.json")["objectives"]))
        return replace(decision, times=self.times(decision), front=front)

    def last_front(self) -> list[Plan]:
        """The plans that the last search left for the next, or none if they cannot be read."""
        with suppress(InputError), stored_fields("start.json"):  # a warm start is only a help
            return [Plan.from_json(plan) for plan in read_json(self.folder / "start.json")["plans"]]
        return []

    def commit(
        self,
        decisions: Iterable[Decision] = (),
        closures: Iterable[Closure] = (),
        events: Sequence[Event] = (),
    ) -> None:
        """Store these in one step. The caller holds the lock."""
        self.store.commit(decisions, closures, events=events)

    def set_status(self, status: str, reason: str, decision: Decision | None = None) -> None:
        """Write status.json for a monitor. `status` is "ok", "failed" or "error"."""
        about = (
            {"slot": decision.slot.isoformat(), "approval": decision.approval} if decision else {}
        )
        refresh(
            self.folder / "status.json",
            json.dumps({"format": FORMAT, "status": status, "reason": reason, **about}) + "\n",
        )


def original_digest(network: Network) -> str:
    """Of the original plan, by which a folder knows its own."""
    lines = json.dumps([line.to_json() for line in network.original])
    return hashlib.sha256(lines.encode()).hexdigest()[:16]


def refresh(path: Path, text: str) -> None:
    """Write the file, unless it holds that text already."""
    if not path.exists() or path.read_bytes() != text.encode():
        write_text(path, text)
