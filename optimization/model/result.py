"""What a redesign returns, and its file."""

from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

import pandas as pd

from lineshift.storage import read_json, stored_fields
from optimization.model.plan import ScoredPlan


class Verdict(StrEnum):
    """On what ground a plan was selected. `Result.reason` is the same in words, with figures."""

    IMPROVED = "improved"  # the guarded choice or a search's own; the reason restates the saving
    MEDIAN = "median"  # the plan nearest the front's median
    FORCED = "forced"  # the original breaks a rule
    KEPT = "kept"  # the original stays


@dataclass(frozen=True)
class Result:
    """All plans are scored on the link times that the search was given."""

    original: ScoredPlan
    selected: ScoredPlan
    front: tuple[ScoredPlan, ...]
    evaluations: int
    seconds: float
    reason: str = ""  # why this plan was selected
    interrupted: bool = False
    notes: tuple[str, ...] = ()
    verdict: Verdict | None = field(default=None, compare=False)

    @property
    def redesigned(self) -> bool:
        return self.selected.plan != self.original.plan

    @property
    def gain(self) -> float:
        """The share of the mean trip time that the selected plan saves."""
        return 1 - self.selected.mean_trip_time / self.original.mean_trip_time

    def summary(self) -> str:
        rows = [f"{'':<10}{'Z1':>14}{'Z2':>12}{'overlap':>9}{'mean trip':>11}{'buses':>7}"]
        for name, scored in (("original", self.original), ("selected", self.selected)):
            figures = f"{scored.z1:>14.2f}{scored.z2:>12.1f}{scored.overlap:>9.1%}{scored.mean_trip_time:>11.3f}"
            rows.append(f"{name:<10}{figures}{scored.plan.vehicles:>7}")
        effort = f"{self.evaluations:,} evaluations in {self.seconds:.1f} s; {len(self.front)} plans on the front."
        return "\n".join(
            [*rows, f"{self.reason[:1].upper()}{self.reason[1:]}.", effort, *self.notes]
        )

    def __repr__(self) -> str:
        return self.summary()

    def front_frame(self) -> pd.DataFrame:
        rows = [(*scored.objectives, scored.mean_trip_time) for scored in self.front]
        return pd.DataFrame(rows, columns=["z1", "z2", "z3", "mean_trip_time"])

    def to_json(self) -> dict[str, Any]:
        plans = {"original": self.original.to_json(), "selected": self.selected.to_json()}
        stored = {name: value for name, value in vars(self).items() if name != "verdict"}
        return stored | plans | {"front": [scored.to_json() for scored in self.front]}


def load_result(path: str | Path) -> Result:
    """Open a result.json, or the one in a folder."""
    path = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    content = read_json(path)
    with stored_fields(path):
        return Result(
            ScoredPlan.from_json(content["original"]),
            ScoredPlan.from_json(content["selected"]),
            tuple(map(ScoredPlan.from_json, content["front"])),
            int(content["evaluations"]),
            float(content["seconds"]),
            content.get("reason", ""),
            content.get("interrupted", False),
            tuple(content.get("notes", ())),
        )
