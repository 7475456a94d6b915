"""How a live folder is run."""

from dataclasses import dataclass, field

from coupling.decisions.trigger import Trigger
from lineshift.errors import require
from lineshift.transit.export.updates import DetourForm
from optimization.options import NetworkOptions


@dataclass(frozen=True, kw_only=True)
class Setup(NetworkOptions):
    """The options of a live folder. They are stored there, so that an approval needs no others.

    It also has every field of `optimization.Settings`. All are given by keyword.

    Attributes:
        network: A network's folder, "mandl" or "town".
        original: A file of lines to take as the original plan, in place of the network's own.
        demand: A file, or a folder of observations, in place of the network's own demand.
        trigger: When to search.
        approval: "manual" makes any change a proposal; "automatic" announces it at once.
        keep_timetables: Has no effect, since only the trips that change are ever touched.
        decide: "lines" for the paper's line plans on any network, "trips" or "auto".
        line_ideas: Search for a line plan before each dispatch, which then tries its detours.
        detours_as: How trip_updates.pb tells of a detour: "new", "added", "replacement" or
            "modifications".

    Raises:
        InputError: A value is out of range, or not among the choices.

    Example:
        >>> setup = Setup(trigger=Trigger(tolerance=0.2), approval="automatic")
        >>> len(setup.load().stops)
        15
    """

    trigger: Trigger = field(default_factory=Trigger)
    approval: str = "manual"
    keep_timetables: bool = False
    decide: str = "auto"
    line_ideas: bool = False
    detours_as: str = "new"

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.approval in ("manual", "automatic"), "approval must be manual or automatic")
        DetourForm.named(self.detours_as)
