"""Plans and networks in the kernels' layout."""

import numpy as np

from optimization.kernels.layout import BACK, BUSES, HEAD, MIRROR, OUT, Roads
from optimization.kernels.sweep import fill_lookup
from optimization.model.network import Network
from optimization.model.plan import Line, Plan
from optimization.model.settings import Service


def stop_count(line: Line) -> int:
    """The stops that a genome's row stores: a there-and-back line's only once."""
    return len(line.stops) + len(line.return_stops or ())


def encode_line(network: Network, line: Line, width: int) -> np.ndarray:
    """One row of a genome, padded with zeros to `width`."""
    row = np.zeros(width, np.int16)
    row[:HEAD] = (
        line.vehicles,
        len(line.stops),
        MIRROR if line.return_stops is None else len(line.return_stops),
    )
    row[HEAD : HEAD + stop_count(line)] = [
        network.index[stop] for stop in line.stops + (line.return_stops or ())
    ]
    return row


def encode(network: Network, plan: Plan, width: int | None = None) -> np.ndarray:
    """The plan as a genome, by default just wide enough."""
    width = width or HEAD + max(map(stop_count, plan))
    return np.array([encode_line(network, line, width) for line in plan])


def decode_line(network: Network, name: str, row: np.ndarray) -> Line:
    """The line that a genome's row stands for."""
    out, back = int(row[OUT]), int(row[BACK])
    stops = tuple(network.stops[stop].id for stop in row[HEAD : HEAD + out + max(back, 0)].tolist())
    return Line(name, int(row[BUSES]), stops[:out], None if back == MIRROR else stops[out:])


def decode(network: Network, genome: np.ndarray) -> Plan:
    """The lines that have buses, under the original's names."""
    rows = zip(network.original, genome, strict=True)
    return Plan(tuple(decode_line(network, line.name, row) for line, row in rows if row[BUSES]))


def make_roads(network: Network, times: np.ndarray, service: Service, dwell: float) -> Roads:
    """The links with these times, all open, and what a trip costs beside them."""
    lookup = np.full(8 << len(network.links).bit_length(), -1)
    fill_lookup(lookup, network.links)
    return Roads(
        np.searchsorted(network.links[:, 0], np.arange(len(network.stops) + 1)),
        network.links[:, 1].astype(np.int32),
        lookup,
        np.array(times, dtype=np.float64),
        network.reverse,
        network.undirected,
        np.zeros(len(times), np.bool_),
        float(dwell),
        float(service.transfer_penalty),
        bool(service.waiting),
    )
