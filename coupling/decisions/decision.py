"""What was decided for a slot, and decisions.jsonl."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coupling.decisions.dispatch_summary import DispatchSummary
from lineshift.arrays import copying
from lineshift.files.database import select
from lineshift.files.storage import FORMAT, existing, parse_json, stored_fields, write_text
from lineshift.transit.network.plan import ScoredPlan
from lineshift.transit.schedule.dispatch import Dispatch
from optimization import Metrics
from optimization.lines.result import Verdict

RECORD = "decisions.jsonl"
DATABASE = "record.sqlite"  # of a live folder, where decisions.jsonl is only a copy


@copying("times")
@dataclass(frozen=True)
class Decision:
    """The record of one slot: what runs in it, and why.

    With a `dispatch`, `redesigned`, `reason`, `expected` and `realized` speak of its changes to
    trips. The `plan` is then the original, or with `line_ideas` a plan that no bus runs.

    Attributes:
        slot: The start of the hour.
        deviation: The forecast's `deviation`, as a share. None where there was no forecast.
        triggered: Whether the deviation was above the tolerance.
        redesigned: Whether a search chose another plan than the original.
        reason: Why this plan, in words.
        plan: The plan, scored on the forecast, or on nominal times if there was none.
        failed: Whether the forecast or the search did not come through.
        expected: The plan against the original, on the forecast.
        realized: The same on the link times that came, once they are known.
        approval: Of a live redesign: "proposed", "approved", "rejected", "expired" or
            "withdrawn".
        notes: Every caveat: the general ones, then those on this plan's own lines.
        times: The forecast link times in minutes. They are not in the record.
        front: Z1, Z2 and Z3 of each plan on the search's front. They are not in the record.
        verdict: The kind of choice that the search made. None without a search, or where
            the record does not say.
        general_notes: The notes on the traffic and the network, which hold for any plan.
            None where the record does not set them apart.
        dispatch: The changes to trips and their simulated figures. None for a line plan.
        full_dispatch: The same with every bus's orders. It is stored as the slot's dispatch.json.
        weight: How the deviation weighs the links: "links" or "riders". None in records from
            before there was a choice, which is "links".
        attempt: How often a live slot has been decided, as after a failure.
        knew: The ids of the closures, and the `withdrawals`, that it was decided with.

    Example:
        >>> from coupling import Planner
        >>> from optimization import load_network
        >>> network = load_network("mandl")
        >>> decision = Planner(network).decide(pd.Timestamp("2024-01-01 08:00"), network.nominal)
        >>> decision.triggered, decision.changes_service
        (False, False)
    """

    slot: pd.Timestamp
    deviation: float | None
    triggered: bool
    redesigned: bool
    reason: str
    plan: ScoredPlan
    failed: bool = False
    expected: Metrics | None = None
    realized: Metrics | None = None
    approval: str | None = None
    notes: tuple[str, ...] = ()
    times: np.ndarray | None = field(default=None, compare=False, repr=False)
    front: tuple[tuple[float, ...], ...] = field(default=(), compare=False, repr=False)
    verdict: Verdict | None = None
    general_notes: tuple[str, ...] | None = field(default=None, compare=False, repr=False)
    dispatch: DispatchSummary | None = None
    full_dispatch: Dispatch | None = field(default=None, compare=False, repr=False)
    weight: str | None = None
    attempt: int = 1
    knew: tuple[str, ...] = ()

    @property
    def id(self) -> str:
        """Names this proposal, and no other that is made for the slot."""
        return self.id_for(self.slot, self.attempt)

    @staticmethod
    def id_for(slot: pd.Timestamp, attempt: int) -> str:
        """Such as slot-20270301T0800Z-1."""
        return f"slot-{pd.Timestamp(slot.timestamp(), unit='s'):%Y%m%dT%H%MZ}-{attempt}"

    @staticmethod
    def slot_named(name: str) -> pd.Timestamp | None:
        """The slot in such an id, or None if it is not one."""
        match = re.fullmatch(r"slot-([0-9]{8}T[0-9]{4}Z)-[0-9]{1,6}", name)
        slot = pd.to_datetime(match[1], errors="coerce") if match else pd.NaT
        return None if pd.isna(slot) else slot

    @property
    def withdrawals(self) -> list[str]:
        """A name for each of its changes that was taken back."""
        taken_back = self.dispatch.withdrawn if self.dispatch else ()
        return [f"{self.id}/{withdrawal.number}" for withdrawal in taken_back]

    @property
    def changes_service(self) -> bool:
        """Whether another service than the usual one runs, or ran."""
        if self.approval not in (None, "approved"):
            return False
        if self.dispatch:
            return bool(self.dispatch.changes)
        return self.expected is not None and self.expected != UNCHANGED

    def to_json(self) -> dict[str, Any]:
        """A row of decisions.jsonl. An optional key is written only when it is known."""
        content = {
            name: getattr(self, name)
            for name in ("deviation", "triggered", "redesigned", "failed", "reason")
        }
        content |= {
            name: part.to_json()
            for name in ("plan", "expected", "realized", "dispatch")
            if (part := getattr(self, name))
        }
        if self.weight:
            content["weight"] = self.weight
        if self.approval:
            content["approval"] = self.approval
        if self.attempt > 1:
            content["attempt"] = self.attempt
        if self.knew:
            content["knew"] = list(self.knew)
        if self.verdict:
            content["verdict"] = self.verdict.value
        content["notes"] = list(self.notes)
        if self.general_notes is not None and self.general_notes != self.notes:
            content["general_notes"] = list(self.general_notes)
        return {"format": FORMAT, "slot": self.slot.isoformat(), **content}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Decision":
        """The decision in a row of decisions.jsonl, without `times`, `front` or `full_dispatch`."""
        expected, realized = (
            Metrics(**content[name]) if name in content else None
            for name in ("expected", "realized")
        )
        dispatch = content.get("dispatch")
        return cls(
            slot=pd.Timestamp(content["slot"]),
            deviation=content["deviation"],
            triggered=content["triggered"],
            redesigned=content["redesigned"],
            reason=content["reason"],
            plan=ScoredPlan.from_json(content["plan"]),
            failed=content.get("failed", False),
            expected=expected,
            realized=realized,
            approval=content.get("approval"),
            notes=tuple(content.get("notes", ())),
            verdict=Verdict(content["verdict"]) if "verdict" in content else None,
            general_notes=tuple(content["general_notes"]) if "general_notes" in content else None,
            dispatch=DispatchSummary.from_json(dispatch) if dispatch else None,
            weight=content.get("weight"),
            attempt=content.get("attempt", 1),
            knew=tuple(content.get("knew", ())),
        )


UNCHANGED = Metrics(
    is20=0,
    ocr=0,
    lo=100,
    tti=0,
    tti_weighted=0,
    losers=0,
    unreachable_pairs=0,
    unserved_demand=0,
    passenger_hours_saved=0,
)


def slot_folder(out: str | Path, slot: pd.Timestamp) -> Path:
    """Named with the offset, since an hour comes twice when the clocks go back."""
    return Path(out) / "slots" / f"{slot:%Y-%m-%dT%H%M%z}"


def write_decisions(folder: str | Path, decisions: Iterable[Decision]) -> None:
    """Replace the folder's decisions.jsonl whole."""
    write_text(
        Path(folder) / RECORD,
        "".join(json.dumps(decision.to_json()) + "\n" for decision in decisions),
    )


def load_decisions(path: str | Path) -> list[Decision]:
    """Read the decisions of a simulation, a replay or a live run.

    Args:
        path: A decisions.jsonl, or the folder that holds one.

    Returns:
        The decisions in the file's order, without their `times`, `front` and `full_dispatch`.

    Raises:
        InputError: The file is missing or damaged, or has a newer format.

    Example:
        >>> from coupling import Planner
        >>> from optimization import load_network
        >>> network = load_network("mandl")
        >>> decision = Planner(network).decide(pd.Timestamp("2024-01-01 08:00"), network.nominal)
        >>> _ = Path("decisions.jsonl").write_text(json.dumps(decision.to_json()))
        >>> load_decisions("decisions.jsonl") == [decision]
        True
    """
    path = Path(path)
    rows = select(path / DATABASE, "SELECT content FROM decisions ORDER BY slot")
    path = path / (RECORD if rows is None else DATABASE) if path.is_dir() else path
    lines = existing(path).read_bytes().splitlines() if rows is None else [row for (row,) in rows]
    decisions = []
    for number, line in enumerate(lines, start=1):
        if line.strip():
            with stored_fields(place := f"{path}, row {number}"):
                decisions.append(Decision.from_json(parse_json(place, line)))
    return decisions
