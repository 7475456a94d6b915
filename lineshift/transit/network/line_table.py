"""lines.csv, read and written."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lineshift import limits
from lineshift.errors import InputError, require
from lineshift.files.tables import Source, open_table, unfloated, write_table
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Line, Plan, plain_buses, share_fleet

_ONE_WAY = "none"
_FEWEST_BUSES = 0.001
_ALIASES = {"line": ("line_id", "route", "route_id"), "vehicles": ("buses",)}


def read_lines(network: Network, source: Source, fleet: int | None = None) -> Plan:
    """Read a plan, and check that it can be driven.

    Args:
        network: Whose stops and links the lines use.
        source: A file or DataFrame with `line` and `stops`, joined by `|`, and optionally
            `vehicles`, `return_stops` (`none` for a line driven one way only) and `return_share`.
        fleet: Without `vehicles`, the buses to share out by cycle time. Default: the original's.

    Returns:
        The lines, in the table's order.

    Raises:
        InputError: A line is listed twice, cannot be driven or has no buses, or
            the fleet is unknown or smaller than the number of lines.

    Example:
        >>> import pandas as pd
        >>> from optimization import load_network
        >>> table = pd.DataFrame({"line": ["A", "B"], "stops": ["1|2|3", "2|4"]})
        >>> [line.vehicles for line in read_lines(load_network(), table, fleet=10)]
        [7, 3]
    """
    table = open_table(
        source, "lines", ["line", "stops"], ["vehicles", "return_stops", "return_share"], _ALIASES
    )
    require(len(table), f"{table.source}: it lists no lines")
    counted = any(table.text("vehicles"))
    buses = table.numbers("vehicles") if counted else np.ones(len(table))
    table.check(buses >= _FEWEST_BUSES, "vehicles", "a line needs a bus, or a fraction of one")
    shares_back = table.numbers("return_share", blank=1)
    limits.within(table.source, int(buses.sum()), limits.BUSES, "buses")
    lines: dict[str, Line] = {}
    rows = zip(table.ids("line"), table.text("stops"), table.text("return_stops"), strict=True)
    for row, (name, stops, back) in enumerate(rows):
        if name in lines:
            raise table.error(row, f"line {name} is listed twice")
        out, returns = _stops(stops), _return_stops(back)
        if returns is None and shares_back[row] != 1:
            returns = out[::-1]
        lines[name] = Line(name, plain_buses(buses[row]), out, returns, float(shares_back[row]))
        try:
            check_line(network, lines[name])
        except InputError as error:
            raise table.error(row, str(error)) from None
    if counted:
        return Plan(tuple(lines.values()))
    if fleet is None and network.original:
        fleet = round(network.original.vehicles)
    if fleet is None:
        raise InputError(f"{table.source}: it has no vehicles column; add one, or set fleet=")
    limits.within("fleet", fleet, limits.BUSES, "buses")
    shares = share_fleet(
        fleet, [network.cycle_time(line, network.nominal, network.dwell) for line in lines.values()]
    )
    shared = zip(lines.values(), shares.tolist(), strict=True)
    return Plan(tuple(replace(line, vehicles=share) for line, share in shared))


def _stops(text: str) -> tuple[str, ...]:
    return tuple(unfloated(stop.strip()) for stop in text.split("|"))


def _return_stops(text: str) -> tuple[str, ...] | None:
    if not text:
        return None
    return () if text.lower() == _ONE_WAY else _stops(text)


def check_line(network: Network, line: Line) -> None:
    """Raise `InputError` unless the line has a bus and the network has the links it drives."""
    require(line.vehicles >= _FEWEST_BUSES, f"line {line.name} needs a bus, or a fraction of one")
    require(
        line.return_share == 1 or (line.return_stops and 0.001 <= line.return_share <= 1000),
        f"line {line.name}: a return_share needs a way back, and must be from 0.001 to 1000",
    )
    for leg in line.legs:
        require(len(leg) >= 2, f"line {line.name} needs at least two stops, joined by |")
        limits.within(f"line {line.name}", len(leg), limits.STOPS_PER_LINE, "stops")
    network.line_links(line)
    if line.return_stops is None and len(set(line.stops)) < len(line.stops):
        twice = next(stop for stop in line.stops if line.stops.count(stop) > 1)
        raise InputError(
            f"line {line.name} visits stop {twice} twice; "
            f"for a loop, put {_ONE_WAY} in return_stops"
        )


def write_lines(path: str | Path, plan: Plan) -> None:
    """Write a plan as the CSV that `read_lines` reads.

    The columns `return_stops` and `return_share` are written only if a line needs them.

    Args:
        path: The file, which is replaced if it exists.
        plan: The lines to write.

    Example:
        >>> from optimization import load_network
        >>> network = load_network()
        >>> write_lines("lines.csv", network.original)
        >>> read_lines(network, "lines.csv") == network.original
        True
    """
    columns: dict[str, list[object]] = {
        "line": [line.name for line in plan],
        "vehicles": [line.vehicles for line in plan],
        "stops": ["|".join(line.stops) for line in plan],
    }
    if any(line.return_stops is not None for line in plan):
        columns["return_stops"] = [_return_text(line) for line in plan]
    if any(line.return_share != 1 for line in plan):
        columns["return_share"] = [line.return_share for line in plan]
    write_table(path, list(columns), zip(*columns.values(), strict=True))


def _return_text(line: Line) -> str:
    return "" if line.return_stops is None else "|".join(line.return_stops) or _ONE_WAY
