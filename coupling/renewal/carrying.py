"""Each kind of file, rewritten for a new network. Each function returns a line for the report."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from coupling.renewal.matching import Matching
from coupling.traffic.buses import link_sensors
from coupling.traffic.sensors import sensors_table
from forecasting import load_bus_forecaster, save_bus_forecaster
from lineshift.files.tables import write_table
from lineshift.transit.avl.network_index import NetworkIndex
from lineshift.transit.avl.observed_folder import carry_days
from lineshift.transit.network.demand_table import read_demand
from lineshift.transit.network.network import Network


def carried_demand(source: Path, old: Network, matching: Matching) -> tuple[pd.DataFrame, str]:
    """Riders of a stop that is gone use the nearest within a walk, or else are lost."""
    demand = read_demand(source, old.index)
    goes_to = matching.nearby | matching.stops
    ends = np.array([goes_to.get(stop.id, "") for stop in old.stops], dtype=object)[demand.pairs]
    table = pd.DataFrame({"from": ends[:, 0], "to": ends[:, 1], "demand": demand.trips})
    if demand.hours is not None:
        table["hour"] = demand.hours
    table = table[(ends != "").all(axis=1) & (ends[:, 0] != ends[:, 1])]
    keys = [column for column in table if column != "demand"]
    table = table.groupby(keys, as_index=False, sort=False)["demand"].sum().round(4)
    share = table["demand"].sum() / max(demand.trips.sum(), 1e-9)
    return table, f"{share:.1%} of its trips are carried over"


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    """As a CSV file."""
    write_table(path, list(frame.columns), frame.astype(object).itertuples(index=False))


def carry_observations(
    source: Path, target: Path, old: Network, new: Network, matching: Matching
) -> str:
    """A folder to which `lineshift observe` can go on adding days."""
    goes_to = matching.nearby | matching.stops
    kept = carry_days(source, target, NetworkIndex(old), NetworkIndex(new), matching.stops, goes_to)
    return f"{kept:.1%} of its hops are carried over"


def carry_model(source: Path, target: Path, new: Network, matching: Matching) -> str:
    """A model of the buses' links keeps all that it has learnt, under their new names."""
    forecaster, wanted, names = (
        load_bus_forecaster(source),
        set(link_sensors(new)),
        dict[str, None](),
    )
    for sensor in forecaster.sensors:
        start, _, end = sensor.partition("|")
        name = "|".join(matching.hop((start, end)))
        names[name if name in wanted and name not in names else f"gone {len(names)}"] = None
    save_bus_forecaster(replace(forecaster, sensors=tuple(names)), target)
    if (metrics := source / "metrics.json").is_file():
        shutil.copyfile(metrics, target / metrics.name)
    scheduled = [
        name for name, no_bus in zip(link_sensors(new), new.unscheduled, strict=True) if not no_bus
    ]
    unknown = sum(name not in names for name in scheduled)
    return f"it knows {len(scheduled) - unknown:,} of the {len(scheduled):,} links" + (
        "; the others keep their timetable time until it is trained again" if unknown else ""
    )


def carry_sensors(source: Path, target: Path, new: Network, matching: Matching) -> str:
    """The table that pairs links with road sensors."""
    table = sensors_table(source)
    hops = [matching.hop(hop) for hop in zip(table.ids("from"), table.ids("to"), strict=True)]
    others = {"sensor": table.ids("sensor")}
    others |= {name: table.text(name) for name in ("weight", "oneway") if name in table.headings}
    frame = pd.DataFrame(hops, columns=["from", "to"]).assign(**others)
    frame = frame[[hop in new.link_index for hop in hops]]
    write_frame(target, frame.drop_duplicates(["from", "to", "sensor"]))
    return f"{len(frame):,} of its {len(table):,} rows are carried over"
