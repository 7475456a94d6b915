"""What was decided for a slot, and decisions.jsonl."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lineshift.storage import FORMAT, existing, parse_json, stored_fields, write_text
from optimization import Metrics, ScoredPlan

RECORD = "decisions.jsonl"


@dataclass(frozen=True)
class Decision:
    """`deviation` is None where there was no forecast. `plan` and `expected` are scored on the forecast."""

    slot: pd.Timestamp
    deviation: float | None
    triggered: bool
    redesigned: bool
    reason: str
    plan: ScoredPlan
    failed: bool = False  # the forecast or the search did not come through
    expected: Metrics | None = None
    realized: Metrics | None = None
    approval: str | None = None  # of a live redesign: proposed, approved, rejected or expired
    notes: tuple[str, ...] = ()
    # Not in the record: the forecast link times, and the front's objectives.
    times: np.ndarray | None = field(default=None, compare=False, repr=False)
    front: tuple[tuple[float, ...], ...] = field(default=(), compare=False, repr=False)

    @property
    def changes_service(self) -> bool:
        """Whether another plan than the original runs, or ran."""
        return (
            self.approval in (None, "approved")
            and self.expected is not None
            and self.expected != UNCHANGED
        )

    def to_json(self) -> dict[str, Any]:
        content = {
            name: getattr(self, name)
            for name in ("deviation", "triggered", "redesigned", "failed", "reason")
        }
        content |= {
            name: part.to_json()
            for name in ("plan", "expected", "realized")
            if (part := getattr(self, name))
        }
        content |= {"approval": self.approval} if self.approval else {}
        content["notes"] = list(self.notes)
        return {"format": FORMAT, "slot": self.slot.isoformat(), **content}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Decision":
        expected, realized = (
            Metrics(**content[name]) if name in content else None
            for name in ("expected", "realized")
        )
        return cls(
            pd.Timestamp(content["slot"]),
            content["deviation"],
            content["triggered"],
            content["redesigned"],
            content["reason"],
            ScoredPlan.from_json(content["plan"]),
            content.get("failed", False),
            expected,
            realized,
            content.get("approval"),
            tuple(content.get("notes", ())),
        )


UNCHANGED = Metrics(0, 0, 100, 0, 0, 0, 0, 0, 0)


def write_decisions(folder: str | Path, decisions: Iterable[Decision]) -> None:
    write_text(
        Path(folder) / RECORD,
        "".join(json.dumps(decision.to_json()) + "\n" for decision in decisions),
    )


def load_decisions(path: str | Path) -> list[Decision]:
    """Open a decisions.jsonl, or the one in a folder."""
    path = Path(path) / RECORD if Path(path).is_dir() else Path(path)
    decisions = []
    for number, line in enumerate(existing(path).read_bytes().splitlines(), start=1):
        if line.strip():
            with stored_fields(place := f"{path}, row {number}"):
                decisions.append(Decision.from_json(parse_json(place, line)))
    return decisions
