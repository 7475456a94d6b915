"""Plans and networks in the kernels' layout."""

import numpy as np

from lineshift import limits
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Line, Plan, plain_buses
from optimization.lines.kernels.layout import BACK, BUSES, HEAD, MIRROR, OUT, Buses, Roads
from optimization.lines.kernels.sweep import fill_lookup
from optimization.lines.riders.walks import walks_within
from optimization.settings import Service


def stop_count(line: Line) -> int:
    """The stops that a genome's row stores: a there-and-back line's only once."""
    return len(line.stops) + len(line.return_stops or ())


def buses_of(plan: Plan) -> Buses:
    """How genomes with this plan's lines count their buses. The plan's own come out exactly."""
    unit = plan.bus_unit
    vehicles = np.array([line.vehicles for line in plan], dtype=np.float64)
    limits.within("a line", int(vehicles.max() / unit), limits.BUSES, "buses, or tenths of one,")
    units = np.maximum(np.floor(vehicles / unit + 1e-6), 1)
    shares = np.array([line.return_share for line in plan], dtype=np.float64)
    return Buses(float(unit), vehicles - units * unit, shares)


def units_of(buses: Buses, index: int, line: Line) -> int:
    """The BUSES of row `index` that come nearest to the line's."""
    return max(round((line.vehicles - buses.remainder[index]) / buses.unit), 1)


def encode_line(network: Network, line: Line, units: int, width: int) -> np.ndarray:
    """One row of a genome, padded with zeros to `width`."""
    row = np.zeros(width, np.int16)
    back = MIRROR if line.return_stops is None else len(line.return_stops)
    row[:HEAD] = units, len(line.stops), back
    stops = line.stops + (line.return_stops or ())
    row[HEAD : HEAD + len(stops)] = [network.index[stop] for stop in stops]
    return row


def encode(network: Network, plan: Plan, buses: Buses, width: int | None = None) -> np.ndarray:
    """The plan as a genome, by default just wide enough."""
    width = width or HEAD + max(map(stop_count, plan))
    rows = enumerate(plan)
    return np.array(
        [encode_line(network, line, units_of(buses, at, line), width) for at, line in rows]
    )


def decode_line(network: Network, buses: Buses, index: int, row: np.ndarray) -> Line:
    """The line that a row stands for, as a version of the original's line of that index."""
    before, out, back = network.original.lines[index], int(row[OUT]), int(row[BACK])
    stops = tuple(network.stops[stop].id for stop in row[HEAD : HEAD + out + max(back, 0)].tolist())
    vehicles = before.vehicles
    if row[BUSES] != units_of(buses, index, before):
        vehicles = plain_buses(row[BUSES] * buses.unit + buses.remainder[index])
    returns = None if back == MIRROR else stops[out:]
    return Line(before.name, vehicles, stops[:out], returns, before.return_share)


def decode(network: Network, buses: Buses, genome: np.ndarray) -> Plan:
    """The lines that have buses."""
    running = np.flatnonzero(genome[:, BUSES]).tolist()
    return Plan(tuple(decode_line(network, buses, index, genome[index]) for index in running))


def make_roads(network: Network, times: np.ndarray, service: Service, dwell: float) -> Roads:
    """The links with these times, all open, and what a trip costs beside them."""
    walks = walks_within(network, service.walk_metres or 0)
    # Without waiting, the first bus is the best line's.
    first_bus = service.riders == "first_bus" and service.waiting
    lookup = np.full(8 << len(network.links).bit_length(), -1)
    fill_lookup(lookup, network.links)
    return Roads(
        first=np.searchsorted(network.links[:, 0], np.arange(len(network.stops) + 1)),
        head=network.links[:, 1].astype(np.int32),
        lookup=lookup,
        time=np.array(times, dtype=np.float64),
        reverse=network.reverse,
        undirected=network.undirected,
        closed=np.zeros(len(times), np.bool_),
        dwell=float(dwell),
        penalty=float(service.transfer_penalty),
        waiting=bool(service.waiting),
        buses=buses_of(network.original),
        layover=float(service.layover or 0),
        first_bus=first_bus,
        walks=walks,
        by_strategies=first_bus or len(walks.stop) > 0,
        capacity=float(service.capacity or np.inf),
    )


def owned_links(network: Network) -> np.ndarray:
    """[line, undirected link]: whether the original's line drives it."""
    owned = np.zeros((len(network.original), len(network.distinct_links)), np.bool_)
    for index, line in enumerate(network.original):
        owned[index, network.undirected[network.line_links(line)]] = True
    return owned
