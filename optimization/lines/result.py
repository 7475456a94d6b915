"""What a redesign returns, and its file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

import pandas as pd

from lineshift.files.storage import read_json, stored_fields
from lineshift.transit.network.plan import ScoredPlan


class Verdict(StrEnum):
    """On what ground a plan was selected. `Result.reason` is the same in words, with figures."""

    IMPROVED = "improved"  # the guarded choice or a search's own; the reason restates the saving
    MEDIAN = "median"  # the plan nearest the front's median
    FORCED = "forced"  # the original breaks a rule
    KEPT = "kept"  # the original stays


@dataclass(frozen=True)
class Result:
    """What a redesign found. All plans are scored on the link times that the search was given.

    Attributes:
        original: The network's own plan.
        selected: The plan to run, which may be the original.
        front: The plans found that no other beats on all three objectives, by rising Z1.
        evaluations: The number of candidates scored.
        seconds: How long the search took, without compiling.
        reason: Why this plan was selected, in words.
        interrupted: Whether Ctrl-C ended the search.
        notes: Caveats about the network and the selected plan.
        verdict: The kind of reason. It is not stored, so it is None in a result read from a file.
        savings: The percentage of journey time saved, for `one_line` and for `first_bus` riders.
            Empty in a result of an earlier release.

    Example:
        >>> from optimization import Budget, Settings, load_network, redesign_lines
        >>> result = redesign_lines(load_network(), None, Settings(budget=Budget(evaluations=300)))
        >>> result.gain >= 0
        True
        >>> list(result.front_frame())
        ['z1', 'z2', 'z3', 'mean_trip_time']
    """

    original: ScoredPlan
    selected: ScoredPlan
    front: tuple[ScoredPlan, ...]
    evaluations: int
    seconds: float
    reason: str = ""
    interrupted: bool = False
    notes: tuple[str, ...] = ()
    verdict: Verdict | None = field(default=None, compare=False)
    savings: Mapping[str, float] = field(default_factory=dict, hash=False)

    @property
    def redesigned(self) -> bool:
        """Whether the selected plan differs from the original, in stops or in buses."""
        return self.selected.plan != self.original.plan

    @property
    def gain(self) -> float:
        """The share of the mean journey time that the selected plan saves."""
        return 1 - self.selected.mean_trip_time / self.original.mean_trip_time

    def summary(self) -> str:
        """A table of the original and the selected plan, then the reason, effort and notes."""
        rows = [f"{'':<10}{'Z1':>14}{'Z2':>12}{'overlap':>9}{'mean journey':>14}{'buses':>7}"]
        for name, scored in (("original", self.original), ("selected", self.selected)):
            rows.append(
                f"{name:<10}{scored.z1:>14.2f}{scored.z2:>12.1f}{scored.overlap:>9.1%}"
                f"{scored.mean_trip_time:>14.3f}{scored.plan.vehicles:>7.5g}"
            )
        reason = f"{self.reason[:1].upper()}{self.reason[1:]}."
        effort = (
            f"{self.evaluations:,} evaluations in {self.seconds:.1f} s; "
            f"{len(self.front)} plans on the front."
        )
        both = [both_savings(**self.savings)] if self.savings and self.redesigned else []
        return "\n".join([*rows, reason, *both, effort, *self.notes])

    def __repr__(self) -> str:
        return self.summary()

    def front_frame(self) -> pd.DataFrame:
        """A row for each plan on the front: its objectives and its mean journey time in minutes."""
        rows = [(*scored.objectives, scored.mean_trip_time) for scored in self.front]
        return pd.DataFrame(rows, columns=["z1", "z2", "z3", "mean_trip_time"])

    def to_json(self) -> dict[str, Any]:
        """The content of result.json: every attribute but `verdict`."""
        plans = {"original": self.original.to_json(), "selected": self.selected.to_json()}
        stored = {name: value for name, value in vars(self).items() if name != "verdict"}
        if not self.savings:
            del stored["savings"]
        return stored | plans | {"front": [scored.to_json() for scored in self.front]}


def both_savings(first_bus: float, one_line: float) -> str:
    """A sentence on the percentages saved under the two models of riders."""
    return (
        f"Journey time saved: {first_bus:.1f}% if riders take the first useful bus, "
        f"and {one_line:.1f}% if they wait for one line."
    )


def load_result(path: str | Path) -> Result:
    """Read back what `lineshift redesign` wrote.

    Args:
        path: A result.json, or a folder that holds one.

    Returns:
        The result as stored. Nothing is scored again.

    Raises:
        InputError: The file is missing or damaged.

    Example:
        >>> from lineshift.files.storage import write_json
        >>> from optimization import evaluate_plan, load_network
        >>> scored = evaluate_plan(load_network())
        >>> result = Result(scored, scored, (scored,), evaluations=1, seconds=0.0)
        >>> write_json(Path("result.json"), result.to_json())
        >>> load_result(".") == result
        True
    """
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
            savings=dict(content.get("savings", {})),
        )
