"""A live folder's new feeds, and the options that hold once one has taken effect."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from coupling.live.setup import Setup
from coupling.traffic.source import TrafficSettings
from lineshift.resources import bundled
from lineshift.transit.network.loading import network_folder

CARRIED_TRAFFIC = ("model", "history", "readings", "sensors")  # the options that name such files


@dataclass(frozen=True)
class Edition:
    """A new feed of the agency's, with all that was carried over to it.

    Attributes:
        id: Its name in the live folder, such as feed-1.
        starts: The midnight from which it holds, in ISO 8601.
        paths: By its `path_key`, what replaces each file or folder, within the live folder.
        stops: For each stop of the old network that is left, its id in the new one.
        originals: The digests of the old and the new original plan.
        report: What was carried over, and what was not.
        state: "approved", or "withdrawn" before it took effect.
    """

    id: str
    starts: str
    paths: Mapping[str, str]
    stops: Mapping[str, str]
    originals: tuple[str, ...]
    report: tuple[str, ...]
    state: str = "approved"

    def holds_at(self, moment: pd.Timestamp) -> bool:
        """Whether it has taken effect by then."""
        return self.state == "approved" and pd.Timestamp(self.starts) <= moment

    def to_json(self) -> dict[str, Any]:
        """Its fields by name."""
        return asdict(self)

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Edition":
        """The inverse of `to_json`."""
        fields = {name: content[name] for name in cls.__dataclass_fields__}
        fields["originals"], fields["report"] = (
            tuple(content["originals"]),
            tuple(content["report"]),
        )
        return cls(**fields)


def path_key(path: str | Path) -> str:
    """The full path; or a bundled network's name, which outlasts the installation."""
    full = Path(path).resolve()
    return full.name if full.parent == bundled("data").resolve() else str(full)


def renewed(
    folder: Path,
    editions: Sequence[Edition],
    setup: Setup,
    traffic: TrafficSettings,
    moment: pd.Timestamp,
) -> tuple[Setup, TrafficSettings]:
    """The options, with each path that a new feed has replaced by then. Others stay as given."""
    for edition in (each for each in editions if each.holds_at(moment)):
        new = {old: str((folder / path).resolve()) for old, path in edition.paths.items()}

        def carried(path: str | None, new: dict[str, str] = new) -> str | None:
            return path and new.get(path_key(path), path)

        if network := new.get(path_key(network_folder(setup.network))):
            setup = replace(setup, network=network, original=None, demand=carried(setup.demand))
        paths: dict[str, Any] = {name: carried(getattr(traffic, name)) for name in CARRIED_TRAFFIC}
        traffic = replace(traffic, **paths)
    return setup, traffic
