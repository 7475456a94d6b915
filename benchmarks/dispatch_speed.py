"""Changes scored a second, against another checkout of lineshift, in the model that both have.

    git worktree add ../release 351e542
    python -m benchmarks.dispatch_speed ../release

In that model the jam is known exactly, and every rider knows every change.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.jams import CASES, imported, in_the_jam
from benchmarks.measuring import header, row
from optimization import link_times

SECONDS = 15
CLEAN = {"informed": 1, "strength_error": 0, "end_error": 0, "bus_noise": 0, "block_layover": 0}
CLEAN |= {"turn_at": "any_stop", "hours_before": 4}
RUN = """
import json, sys, time, numpy
from optimization import *
folder, slot, seconds, limits = json.loads(sys.argv[1])
limits = DispatchSettings(**{k: v for k, v in limits.items() if hasattr(DispatchSettings, k)})
operations, times = Operations(load_network(folder)), numpy.load(folder + "/jam.npy")
dispatch_buses(operations, slot, times, Settings(budget=Budget(evaluations=1), dispatch=limits))
began = time.process_time()
found = dispatch_buses(operations, slot, times, Settings(budget=Budget(seconds), dispatch=limits))
print(found.evaluations / found.seconds, (time.process_time() - began) / found.seconds)
"""


def speed(checkout: Path, folder: Path, slot: str) -> list[float]:
    """Candidates scored for each second of the whole dispatch, and the cores that were busy."""
    arguments = json.dumps([str(folder), slot, SECONDS, CLEAN])
    printed = subprocess.check_output(
        [sys.executable, "-c", RUN, arguments],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
    )
    return [float(number) for number in printed.split()]


if __name__ == "__main__":
    checkouts = Path(sys.argv[1]).resolve(), Path(__file__).resolve().parents[1]
    header("Feed", "The other, a second", "This, a second", "Times as many", "Cores busy")
    for name in ("cairns", "kuopio"):
        with imported(name) as network:
            operations, table = in_the_jam(name, network, "long")
            np.save(network / "jam.npy", link_times(operations.network, table))
            (old, _), (new, cores) = (speed(each, network, CASES[name].slot) for each in checkouts)
            row(name, f"{old:.0f}", f"{new:.0f}", f"{new / old:.1f}", f"{cores:.1f}")
