"""How the saving in the jam depends on the line plan and on a limit to the changes.

Each run has the same number of evaluations on one thread, so other work does not disturb it.
"""

from pathlib import Path

from benchmarks.jams import CASES, imported, in_the_jam
from benchmarks.measuring import SEEDS, header, row, spread
from optimization import Budget, DispatchSettings, Settings, dispatch_buses, redesign_lines

EVALUATIONS = 5_000
VARIANTS = {
    "the defaults": {},
    "seeded with the line plan": {"seeded": True},
    "`max_changes=10`": {"limits": DispatchSettings(max_changes=10)},
}


def savings(
    name: str,
    folder: Path,
    seeded: bool = False,
    limits: DispatchSettings | None = None,
) -> list[float]:
    """The percentage saved with each seed."""
    operations, times = in_the_jam(name, folder)
    network, saved = operations.network, []
    for seed in SEEDS:
        budget = Budget(evaluations=EVALUATIONS)
        settings = Settings(
            dispatch=limits or DispatchSettings(), budget=budget, seed=seed, threads=1
        )
        plan = redesign_lines(network, times, settings).selected.plan if seeded else None
        dispatch = dispatch_buses(operations, CASES[name].slot, times, settings, plan)
        saved.append(dispatch.figures.saved)
    return saved


if __name__ == "__main__":
    header("With", "Cairns, % saved", "Kuopio, % saved")
    with imported("cairns") as cairns, imported("kuopio") as kuopio:
        for title, variant in VARIANTS.items():
            cases = (("cairns", cairns), ("kuopio", kuopio))
            row(title, *(spread(savings(name, folder, **variant)) for name, folder in cases))
