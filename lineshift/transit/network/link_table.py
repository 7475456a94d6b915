"""Tables of links: a network's own, and other times for the same links."""

import logging
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from lineshift.errors import EmptyTableError, require, some
from lineshift.files.tables import Source, Table, open_table
from lineshift.transit.network.link_units import TIME_HEADINGS, check_ratios, check_unit
from lineshift.transit.network.network import Network
from lineshift.transit.network.pairs import END_ALIASES, distinct_pairs, stop_pairs

log = logging.getLogger(__name__)

Times: TypeAlias = Source | np.ndarray | None

_MOST_MINUTES = 1e6
_ALIASES = END_ALIASES | {"travel_time": TIME_HEADINGS, "unit": ("units",)}


class Links(NamedTuple):
    """Directed links, sorted. A row of a table gives both directions unless it says otherwise."""

    ends: np.ndarray  # rows of (from, to) stop numbers
    minutes: np.ndarray
    unverified: np.ndarray


def read_links(source: Source, index: dict[str, int]) -> Links:
    """The links of a file or DataFrame. `index` gives each stop id's number."""
    return _directed_links(_links_table(source), index)


def _links_table(source: Source) -> Table:
    table = open_table(
        source, "links", ["from", "to", "travel_time"], ["oneway", "verified", "unit"], _ALIASES
    )
    check_unit(table)
    # A DataFrame may be a selection that came out empty, but a file's writer has failed.
    if not len(table) and not isinstance(source, pd.DataFrame):
        raise EmptyTableError(
            source, f"{table.source}: it has a header and no rows; list at least one link"
        )
    return table


def _directed_links(table: Table, index: dict[str, int]) -> Links:
    """Check the rows, and add the way back where a row serves both directions."""
    ends, minutes = stop_pairs(table, index), table.numbers("travel_time")
    table.check(minutes > 0, "travel_time", "it must be positive")
    table.check(minutes < _MOST_MINUTES, "travel_time", "that is too long for minutes")
    table.check(ends[:, 0] != ends[:, 1], "to", "a link cannot end where it starts")
    _check_repeats(table, ends, minutes)
    both_ways = np.flatnonzero(~table.flags("oneway", False))
    rows = np.concatenate([np.arange(len(table)), both_ways])
    ends = np.concatenate([ends, ends[both_ways, ::-1]])
    first = distinct_pairs(ends).first_rows
    verified = table.flags("verified", True)
    return Links(ends[first], minutes[rows[first]], ~verified[rows[first]])


def _check_repeats(table: Table, ends: np.ndarray, minutes: np.ndarray) -> None:
    """Refuse a link with two different times, and warn of one that is only repeated."""
    first_rows, places = distinct_pairs(ends)
    differs = minutes[first_rows[places]] != minutes
    if differs.any():
        row = int(np.argmax(differs))
        earlier = int(first_rows[places[row]])
        raise table.error(
            row,
            f"{table.ids('from')[row]} to {table.ids('to')[row]} has two different times, "
            f"{minutes[row]:g} here and {minutes[earlier]:g} in row {table.rows[earlier]}; "
            "keep one",
        )
    repeats = np.flatnonzero(first_rows[places] != np.arange(len(table)))
    if len(repeats):
        log.warning(
            "%s: %d rows repeat an earlier one, and are left out (row %s)",
            table.source,
            len(repeats),
            some(table.rows[row] for row in repeats.tolist()),
        )


def link_times(network: Network, times: Times = None, check_scale: bool = True) -> np.ndarray:
    """Link times from any of their forms, checked, as one array.

    Args:
        network: Whose links they are.
        times: A file or DataFrame with `from`, `to` and `travel_time` in minutes, which need list
            only the links that differ from nominal; a row serves both directions unless it is
            `oneway` or the other has its own row. Or an array in the order of `network.links`.
            Or None, for the nominal times. A file is also looked for in the network's folder.
            A road link that no bus drives, and that has no row, follows the traffic round it.
        check_scale: Refuse a table whose times are typically over 20 times the nominal ones,
            unless it lists only some links and its heading says minutes.

    Returns:
        Minutes for each of `network.links`, in an array of the caller's own.

    Raises:
        InputError: A link is unknown or has two times, a time is not positive, the times seem not
            to be in minutes, a file has no rows, or an array has the wrong length.

    Example:
        >>> import pandas as pd
        >>> from optimization import load_network
        >>> network = load_network()
        >>> jam = pd.DataFrame({"from": ["6"], "to": ["8"], "travel_time": [20]})
        >>> float(link_times(network, jam)[network.link_index["8", "6"]])
        20.0
    """
    if times is None:
        return network.nominal
    if isinstance(times, np.ndarray):
        require(
            times.shape == network.nominal.shape,
            f"expected {len(network.links)} link times, one per direction",
        )
        require(
            ((times > 0) & (times < _MOST_MINUTES)).all(),
            "every link time must be a positive number of minutes",
        )
        return np.array(times, dtype=np.float64)
    if isinstance(times, str) and network.folder and not Path(times).exists():
        times = network.folder / times if (network.folder / times).exists() else times
    table = _links_table(times)
    row_hops = zip(table.ids("from"), table.ids("to"), strict=True)
    row_links = np.array([network.link_index.get(hop, -1) for hop in row_hops], int)
    ends, minutes, _ = _directed_links(table, network.index)
    table.check(row_links >= 0, "to", "the network has no link there from this row's first stop")
    hops = [(network.stops[tail].id, network.stops[head].id) for tail, head in ends]
    links = np.array([network.link_index.get(hop, -1) for hop in hops], int)
    exists = links >= 0  # not so for the way back along a one-way link
    result = network.nominal
    if check_scale and len(table):
        check_ratios(
            table, table.numbers("travel_time") / result[row_links], exists.sum() / len(result)
        )
    result[links[exists]] = minutes[exists]
    # The way back may be by far longer roads, so a row never speaks for an unscheduled one.
    return network.with_traffic_nearby(result, np.isin(np.arange(len(result)), row_links))
