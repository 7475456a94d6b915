"""What decisions.jsonl keeps of a dispatch. The orders themselves are in the slot's own file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from lineshift.transit.schedule.dispatch import Dispatch, Figures
from optimization import Metrics


@dataclass(frozen=True)
class ChangeSummary:
    """One change, in words and with its benefit. The fields are those of the dispatch's change."""

    number: int
    text: tuple[str, ...]
    saved: float
    passenger_hours_saved: float
    forced: bool


@dataclass(frozen=True)
class Withdrawal:
    """A change that was taken back at a `time` in ISO 8601, with what its drivers are told."""

    number: int
    time: str
    counter_orders: tuple[str, ...]


@dataclass(frozen=True)
class DispatchSummary:
    """A summary of a slot's changes to trips, and of what the simulations made of them.

    Attributes:
        figures: The mean over many days on which traffic differs from the forecast.
        saved_in_normal_traffic: `Figures.saved` of the same changes at the timetable's own times.
        changes: Those proposed or, after an approval, those accepted.
        trips: How many leave in the slot if nothing is done.
        feed: A digest of the feed that the changes were made for.
        follows: The earlier slots whose blocks it starts from, in ISO 8601.
        left_out: The numbers of the proposed changes that the operator did not accept.
        realized: Under the link times that came, once they are known.
        withdrawn: The changes that were taken back. The figures still include them.
    """

    figures: Figures
    saved_in_normal_traffic: float
    changes: tuple[ChangeSummary, ...]
    trips: int
    feed: str
    follows: tuple[str, ...] = ()
    left_out: tuple[int, ...] = ()
    realized: Figures | None = None
    withdrawn: tuple[Withdrawal, ...] = ()

    @classmethod
    def of(cls, dispatch: Dispatch, feed: str, follows: tuple[str, ...]) -> "DispatchSummary":
        """The dispatch without its orders."""
        changes = tuple(
            ChangeSummary(c.number, c.text, c.saved, c.passenger_hours_saved, c.forced)
            for c in dispatch.changes
        )
        normal = dispatch.in_normal_traffic.saved
        return cls(dispatch.figures, normal, changes, dispatch.trips, feed, follows)

    @property
    def forced(self) -> set[int]:
        """The numbers of the changes that a closure forces."""
        return {change.number for change in self.changes if change.forced}

    def lines(self) -> list[str]:
        """Each change with its benefit, and what they all save, and would in normal traffic."""
        lines = []
        for change in self.changes:
            forced = ", forced by the closure" if change.forced else ""
            lines.append(f"{change.number}. {_benefit(change.saved, 2).capitalize()}{forced}:")
            lines += [f"   {sentence}" for sentence in change.text]
        if self.changes and (split := both_groups([self.figures])):
            lines.append(f"All this {_benefit(self.figures.saved, 1)} of rider time: {split}.")
        if self.changes:
            lines.append(f"In normal traffic all this {_benefit(self.saved_in_normal_traffic, 1)}.")
        return lines

    def to_json(self) -> dict[str, Any]:
        """Its fields by name. `realized` and `withdrawn` are written only if there are any."""
        content: dict[str, Any] = vars(self) | {"figures": self.figures.to_json()}
        content["changes"] = [vars(change) | {"text": list(change.text)} for change in self.changes]
        content["follows"], content["left_out"] = list(self.follows), list(self.left_out)
        if realized := content.pop("realized"):
            content["realized"] = realized.to_json()
        if withdrawn := content.pop("withdrawn"):
            content["withdrawn"] = [vars(withdrawal) for withdrawal in withdrawn]
        return content

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "DispatchSummary":
        """The inverse of `to_json`."""
        changes = (change | {"text": tuple(change["text"])} for change in content["changes"])
        return cls(
            figures=Figures(**content["figures"]),
            saved_in_normal_traffic=content["saved_in_normal_traffic"],
            changes=tuple(ChangeSummary(**change) for change in changes),
            trips=content["trips"],
            feed=content["feed"],
            follows=tuple(content["follows"]),
            left_out=tuple(content["left_out"]),
            realized=Figures(**content["realized"]) if "realized" in content else None,
            withdrawn=tuple(
                Withdrawal(**each | {"counter_orders": tuple(each["counter_orders"])})
                for each in content.get("withdrawn", ())
            ),
        )


def _benefit(saved: float, digits: int) -> str:
    return f"{'saves' if saved >= 0 else 'costs'} {abs(saved):.{digits}f}%"


def both_groups(figures: Sequence[Figures]) -> str:
    """The mean figures of each group of riders and of the days, in words, if they were measured."""
    rows = [(each.saved_informed, each.saved_unaware, each.days_worse) for each in figures]
    measured = [row for row in rows if None not in row]
    if not measured:
        return ""
    informed, unaware, worse = map(fmean, zip(*measured, strict=True))
    return (
        f"it {_benefit(informed, 1)} for riders who know the changes, {_benefit(unaware, 1)} for "
        f"those who do not, and is a loss on {worse:.0f}% of the simulated days"
    )


def as_metrics(dispatch: Dispatch, figures: Figures) -> Metrics:
    """A simulation's figures under the names that a line plan's go by.

    A simulation draws riders by demand, so `is20` and `tti` are weighted by it too. `ocr` is the
    fall in bus-minutes, and `lo` the share of the slot's trips that keep their usual orders. No
    rider is left out: one who is cut off counts with the longest journey that a simulation allows.
    """
    touched = sum(order.usual_bus is not None for order in dispatch.orders())
    fewer_minutes = 0.0 - figures.extra_bus_minutes
    return Metrics(
        is20=figures.faster,
        ocr=100 * fewer_minutes / figures.usual_bus_minutes if figures.usual_bus_minutes else 0.0,
        lo=100 * (1 - touched / dispatch.trips) if dispatch.trips else 100.0,
        tti=figures.saved,
        tti_weighted=figures.saved,
        losers=figures.slower,
        unreachable_pairs=0.0,
        unserved_demand=0.0,
        passenger_hours_saved=figures.passenger_hours_saved,
    )
