"""The riders on each hop of a plan, as a table."""

from pathlib import Path

import pandas as pd

from lineshift.files.tables import write_table
from lineshift.transit.network.plan import Plan
from optimization.lines.kernels.layout import Demand
from optimization.lines.kernels.loading import hop_flows
from optimization.lines.scoring.laid import LaidPlan


def hop_loads(plan: Plan, laid: LaidPlan, inbound: Demand) -> pd.DataFrame:
    """A row for each hop of each line, in driving order."""
    hop_flows(laid.roads, inbound, laid.genome, laid.work)
    rows = []
    for index, line in enumerate(plan):
        riders, first_call = laid.work.flows.hourly[index].tolist(), 0
        for leg, stops in enumerate(line.legs):
            buses = 60 * float(laid.work.routes.frequency[index, leg])
            direction = "back" if leg else "out"
            for at in range(len(stops) - 1):
                rows.append(
                    (line.name, direction, stops[at], stops[at + 1], riders[first_call + at], buses)
                )
            first_call += len(stops)
    hops = pd.DataFrame(rows, columns=["line", "direction", "from", "to", "riders", "buses"])
    return hops.assign(load=hops["riders"] / hops["buses"])


def write_loads(path: str | Path, loads: pd.DataFrame) -> None:
    """Write the load on each hop as a CSV file.

    Args:
        path: The file.
        loads: A table from `Evaluator.loads`.

    Example:
        >>> from optimization import Evaluator, load_network
        >>> network = load_network()
        >>> write_loads("loads.csv", Evaluator(network).loads(network.original))
    """
    write_table(Path(path), list(loads.columns), loads.round(3).itertuples(index=False))
