"""The files of an announcement, written together."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from optimization.duties.operations import Operations
from optimization.model.dispatch import Dispatch

ANNOUNCEMENT_FILES = ("gtfs.zip", "duties.csv", "trip_updates.pb", "alerts.pb")


def write_announcement(
    folder: Path,
    operations: Operations,
    dispatch: Dispatch,
    earlier: Sequence[Dispatch] = (),
    now: pd.Timestamp | None = None,
) -> list[str]:
    """Write `ANNOUNCEMENT_FILES` into a folder that exists, and return any warnings.

    They also hold the `earlier` dispatches. Alerts show from `now`, by default the present time.
    """
    raise NotImplementedError
