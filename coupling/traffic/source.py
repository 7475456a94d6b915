"""The one interface through which any forecast reaches the optimizer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from lineshift.errors import require

SLOT = pd.Timedelta(minutes=60)
NOTICE = pd.Timedelta(minutes=60)  # a slot is decided this long before it starts


class NoForecastError(Exception):
    """The readings cannot support a forecast for this slot, so the original runs."""


class Traffic(Protocol):
    """Link times, in the order of `network.links`, for slots named by their start."""

    @property
    def note(self) -> str:
        """Where the times come from. It goes into every result."""

    def slots(self) -> Sequence[pd.Timestamp]: ...

    def forecast(self, slot: pd.Timestamp) -> np.ndarray:
        """May use only what was known at `slot - NOTICE`."""

    def outcome(self, slot: pd.Timestamp) -> np.ndarray | None:
        """What really happened, or None while that is not known."""


@dataclass(frozen=True)
class TrafficSettings:
    """Each file in conf/traffic lists the fields that apply to it."""

    name: str = "simulated"
    hours: int | None = None
    # simulated
    residuals: str | None = None
    alpha: float = 1.0
    correlated: bool = False
    calm_cv: float = 0.03
    peak_cv: float = 0.6
    # replay and live
    model: str | None = None
    readings: str | None = None
    sensors: str | None = None
    start: str | None = None
    timezone: str | None = None
    dayfirst: bool | None = None
    check_scale: bool = True
    max_age_minutes: float = 20.0
    max_missing: float = 0.5
    # live
    deadline_minutes: float = 10.0
    now: str | None = None

    def __post_init__(self) -> None:
        for name, most in (
            ("alpha", 4),
            ("calm_cv", 5),
            ("peak_cv", 5),
            ("max_missing", 1),
            ("max_age_minutes", 1440),
        ):
            require(0 <= getattr(self, name) <= most, f"traffic.{name} must be from 0 to {most}")
        require(self.deadline_minutes > 0, "traffic.deadline_minutes must be above 0")
        require(
            self.hours is None or 1 <= self.hours <= 10_000, "traffic.hours must be from 1 to 10000"
        )
