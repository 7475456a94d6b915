"""The folder of a live run.

decisions.jsonl is the truth, and is only ever replaced whole, under a lock. The status, the page
and the announcements follow from it, so that whatever a kill interrupts, the next command can make
them again.
"""

import datetime
import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from coupling.decisions.decision import (
    RECORD,
    Decision,
    load_decisions,
    slot_folder,
    write_decisions,
)
from coupling.decisions.planner import decides_trips
from coupling.live.setup import Setup
from coupling.traffic.outlook import OUTLOOK_FILES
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
from lineshift.transit.export.announcement import ANNOUNCEMENT_FILES
from lineshift.transit.network.link_table import link_times
from lineshift.transit.network.loading import network_folder
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.schedule.dispatch import DISPATCH_FILE

_FILES = (LIVE_SETUP, RECORD, "status.json", "start.json", "report.html", "current/*")
_SLOT_FILES = (
    "times.csv",
    "front.json",
    "lines.csv",
    "announcement.txt",
    DISPATCH_FILE,
    *OUTLOOK_FILES,
    *ANNOUNCEMENT_FILES,
)
_WARM_START = 40  # plans kept for the next hour's search


def clock(now: str | None, zone: datetime.tzinfo | None, option: str = "now") -> pd.Timestamp:
    """The present time, or `now` in its place, in `zone`, else its own, else the machine's."""
    moment = (
        pd.Timestamp(datetime.datetime.now().astimezone())
        if now is None
        else parse_time(option, now)
    )
    return in_zone(moment, zone or moment.tz or moment.to_pydatetime().astimezone().tzinfo)


@dataclass(frozen=True, eq=False)
class Record:
    """One live folder, to read and write. `zone` is that of its slots, if one is known."""

    folder: Path
    setup: Setup
    zone: datetime.tzinfo | None = None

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
            record = cls(Path(folder), build(Setup, stored["setup"]), time_zone(stored["timezone"]))
        record.check_owner("put back the lines that they were made for")
        return record

    @cached_property
    def network(self) -> Network:
        """Loaded on first use, from the setup's files as they are now."""
        return self.setup.load()

    @cached_property
    def changes_trips(self) -> bool:
        """Whether its slots get dispatches, and not line plans."""
        return decides_trips(self.network, self.setup.decide)

    @property
    def _original(self) -> str:
        """A digest of the original plan, by which a folder knows its own."""
        return hashlib.sha256(
            json.dumps([line.to_json() for line in self.network.original]).encode()
        ).hexdigest()[:16]

    def check_owner(self, fix: str = "choose another out") -> None:
        """One folder holds the decisions of one original plan, and never a simulation's."""
        if (self.folder / RECORD).exists():
            require(
                (self.folder / LIVE_SETUP).exists(),
                f"{self.folder} holds a simulation or a replay; choose another out",
            )
            stored = read_json(self.folder / LIVE_SETUP)
            same = stored.get("original") == self._original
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
        write_json(
            self.folder / LIVE_SETUP,
            {"setup": setup, "timezone": self.zone and str(self.zone), "original": self._original},
        )

    @contextmanager
    def locked(self, name: str = "record", seconds: float = 120) -> Iterator[None]:
        """The system frees the lock when its holder dies."""
        from filelock import FileLock, Timeout

        try:
            with FileLock(self.folder / f".{name}.lock", timeout=max(seconds, 0)):
                yield
        except Timeout as error:
            raise InputError(f"{self.folder}: another run is still holding the record") from error

    def decisions(self) -> list[Decision]:
        """Read afresh on every call, since another process may have written."""
        return load_decisions(self.folder) if (self.folder / RECORD).exists() else []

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

    def commit(self, decisions: list[Decision]) -> None:
        """Replace the stored decisions, in order of slot. The caller holds the lock."""
        write_decisions(self.folder, sorted(decisions, key=lambda decision: decision.slot))

    def set_status(self, status: str, reason: str, decision: Decision | None = None) -> None:
        """Write status.json for a monitor. `status` is "ok", "failed" or "error"."""
        about = (
            {"slot": decision.slot.isoformat(), "approval": decision.approval} if decision else {}
        )
        refresh(
            self.folder / "status.json",
            json.dumps({"format": FORMAT, "status": status, "reason": reason, **about}) + "\n",
        )


def refresh(path: Path, text: str) -> None:
    """Write the file, unless it holds that text already."""
    if not path.exists() or path.read_bytes() != text.encode():
        write_text(path, text)
