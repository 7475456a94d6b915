"""How the saving in the jam depends on the line plan, the limits and the duties.

Each run has the same number of evaluations on one thread, so other work does not disturb it.
"""

from dataclasses import replace
from pathlib import Path

from benchmarks.jams import CASES, imported, in_the_jam
from benchmarks.measuring import SEEDS, header, row, spread
from optimization import (
    Budget,
    DispatchSettings,
    Operations,
    Settings,
    dispatch_buses,
    redesign_lines,
)

EVALUATIONS = 5_000
VARIANTS = {
    "the defaults": {},
    "seeded with the line plan": {"seeded": True},
    "`max_changes=10`": {"limits": DispatchSettings(max_changes=10)},
    "`max_much_later=0.02`": {"limits": DispatchSettings(max_much_later=0.02)},
    "duties with 5 minutes of layover": {"layover": 5},
}


def savings(
    name: str,
    folder: Path,
    seeded: bool = False,
    limits: DispatchSettings | None = None,
    layover: float = 0,
) -> list[float]:
    """The percentage saved with each seed."""
    operations, times = in_the_jam(name, folder)
    network, saved = operations.network, []
    operations = Operations(network, layover)
    for seed in SEEDS:
        settings = Settings(dispatch=limits or DispatchSettings(), seed=seed, threads=1)
        plan = redesign_lines(network, times, settings).selected.plan if seeded else None
        settings = replace(settings, budget=Budget(evaluations=EVALUATIONS))
        dispatch = dispatch_buses(operations, CASES[name].slot, times, settings, plan)
        saved.append(dispatch.figures.saved)
    return saved


if __name__ == "__main__":
    header("With", "Cairns, % saved", "Kuopio, % saved")
    with imported("cairns") as cairns, imported("kuopio") as kuopio:
        for title, variant in VARIANTS.items():
            cases = (("cairns", cairns), ("kuopio", kuopio))
            row(title, *(spread(savings(name, folder, **variant)) for name, folder in cases))
