"""Tables of links: a network's own, and other times for the same links."""

import logging
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from lineshift.errors import EmptyTableError, require, some
from lineshift.files.tables import Source, Table, open_table
from lineshift.transit.network.link_units import TIME_HEADINGS, check_ratios, check_unit
from lineshift.transit.network.network import Network
from lineshift.transit.network.pairs import END_ALIASES, distinct_pairs, stop_pairs
from lineshift.transit.network.periods import PERIOD_ALIASES, Periods, read_periods
from lineshift.transit.network.timed_times import MOST_MINUTES, TimedLinkTimes

log = logging.getLogger(__name__)

Times: TypeAlias = Source | np.ndarray | TimedLinkTimes | None

_SOME_SLOT = pd.Timestamp("2001-01-01 08:00", tz="UTC")  # for clock times, where no slot is given
_ALIASES = END_ALIASES | {"travel_time": TIME_HEADINGS, "unit": ("units",)} | PERIOD_ALIASES


class Links(NamedTuple):
    """Directed links, sorted. A row of a table gives both directions unless it says otherwise."""

    ends: np.ndarray  # rows of (from, to) stop numbers
    minutes: np.ndarray
    unverified: np.ndarray


def read_links(source: Source, index: dict[str, int]) -> Links:
    """The links of a file or DataFrame. `index` gives each stop id's number."""
    return _directed_links(_links_table(source), index)


def _links_table(source: Source, *more: str) -> Table:
    optional = ["oneway", "verified", "unit", *more]
    table = open_table(source, "links", ["from", "to", "travel_time"], optional, _ALIASES)
    check_unit(table)
    # A DataFrame may be a selection that came out empty, but a file's writer has failed.
    if not len(table) and not isinstance(source, pd.DataFrame):
        raise EmptyTableError(
            source, f"{table.source}: it has a header and no rows; list at least one link"
        )
    return table


def _directed_links(table: Table, index: dict[str, int]) -> Links:
    """Check the rows, and add the way back where a row serves both directions."""
    ends, minutes = _checked_rows(table, index)
    _check_repeats(table, ends, minutes)
    both_ways = np.flatnonzero(~table.flags("oneway", False))
    rows = np.concatenate([np.arange(len(table)), both_ways])
    ends = np.concatenate([ends, ends[both_ways, ::-1]])
    first = distinct_pairs(ends).first_rows
    verified = table.flags("verified", True)
    return Links(ends[first], minutes[rows[first]], ~verified[rows[first]])


def _checked_rows(table: Table, index: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's stop numbers and minutes."""
    ends, minutes = stop_pairs(table, index), table.numbers("travel_time")
    table.check(minutes > 0, "travel_time", "it must be positive")
    table.check(minutes < MOST_MINUTES, "travel_time", "that is too long for minutes")
    table.check(ends[:, 0] != ends[:, 1], "to", "a link cannot end where it starts")
    return ends, minutes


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
            Where times vary with the clock, a link gets the mean over its rows' periods.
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
            ((times > 0) & (times < MOST_MINUTES)).all(),
            "every link time must be a positive number of minutes",
        )
        return np.array(times, dtype=np.float64)
    if not isinstance(times, TimedLinkTimes):
        table = _times_table(network, times)
        if not _has_periods(table):
            return _steady_times(network, table, check_scale)
        times = _timed_times(network, table, read_periods(table, _SOME_SLOT, 1), check_scale)
    lengths, count = times.ends - times.starts, len(network.links)
    held = np.bincount(_checked(network, times).links, lengths, count)
    sums = np.bincount(times.links, lengths * times.minutes, count)
    return np.divide(sums, held, out=network.nominal, where=held > 0)


def timed_link_times(
    network: Network, times: Times, slot: pd.Timestamp, hours_before: float = 1.0
) -> TimedLinkTimes:
    """Link times from any of their forms, as they vary with the clock round a slot.

    Args:
        network: Whose links they are.
        times: As for `link_times`. A table's row may have `start` and `end`, each a timestamp, or
            a clock time that holds every day. Outside its rows a link is nominal.
        slot: Its time zone is that of the table's times, unless they state an offset.
        hours_before: Times without a start hold from so many hours before the slot. Those without
            an end hold until an hour after the slot has ended.

    Returns:
        The times.

    Raises:
        InputError: As for `link_times`; or a period cannot be read, or overlaps another of its
            link.

    Example:
        >>> from optimization import load_network
        >>> town, slot = load_network("town"), pd.Timestamp("2027-03-01 08:00", tz="UTC")
        >>> jam = timed_link_times(town, town.nominal * 2, slot)
        >>> float(jam.ends[0] - jam.starts[0]) / 3600
        3.0
    """
    if isinstance(times, TimedLinkTimes):
        return _checked(network, times)
    if times is None or isinstance(times, np.ndarray):
        minutes = link_times(network, times)
    elif _has_periods(table := _times_table(network, times)):
        return _timed_times(network, table, read_periods(table, slot, hours_before), True)
    else:
        minutes = _steady_times(network, table, True)
    edges = [slot + pd.Timedelta(hours=hours) for hours in (-hours_before, 2)]
    differing = np.where(minutes == network.nominal, np.nan, minutes)
    return TimedLinkTimes.from_steps(edges, differing[None])


def _checked(network: Network, times: TimedLinkTimes) -> TimedLinkTimes:
    known = (times.links >= 0) & (times.links < len(network.links))
    require(known.all(), f"the timed link times name links that {network.name} does not have")
    return times


def _times_table(network: Network, source: Source) -> Table:
    if isinstance(source, str) and network.folder and not Path(source).exists():
        source = network.folder / source if (network.folder / source).exists() else source
    return _links_table(source, "start", "end")


def _has_periods(table: Table) -> bool:
    return any(table.text("start")) or any(table.text("end"))


def _row_links(network: Network, table: Table, check_scale: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each row's link, and the way back if the row serves that too, or else -1."""
    hops = list(zip(table.ids("from"), table.ids("to"), strict=True))
    links = np.array([network.link_index.get(hop, -1) for hop in hops], int)
    table.check(links >= 0, "to", "the network has no link there from this row's first stop")
    back = np.array([network.link_index.get(hop[::-1], -1) for hop in hops], int)
    back[table.flags("oneway", False)] = -1
    if check_scale and len(table):
        share = len(np.union1d(links, back[back >= 0])) / len(network.links)
        check_ratios(table, table.numbers("travel_time") / network.nominal[links], share)
    # The way back may be by far longer roads, so a row never speaks for an unscheduled one.
    back[np.isin(back, links) | network.unscheduled[back]] = -1
    return links, back


def _steady_times(network: Network, table: Table, check_scale: bool) -> np.ndarray:
    """The times of a table without periods."""
    ends, minutes = _checked_rows(table, network.index)
    _check_repeats(table, ends, minutes)
    links, back = _row_links(network, table, check_scale)
    result = network.nominal
    result[back[back >= 0]], result[links] = minutes[back >= 0], minutes
    return network.with_traffic_nearby(result, np.isin(np.arange(len(result)), links))


def _timed_times(
    network: Network, table: Table, periods: Periods, check_scale: bool
) -> TimedLinkTimes:
    """The times of a table with periods."""
    _, minutes = _checked_rows(table, network.index)
    own, back = _row_links(network, table, check_scale)
    links = np.concatenate([own[periods.rows], back[periods.rows]])
    rows, starts, ends = (np.tile(column, 2) for column in periods)
    columns = np.column_stack([links, starts, ends, minutes[rows]])[links >= 0]
    columns, firsts = np.unique(columns, axis=0, return_index=True)
    rows = rows[links >= 0][firsts]
    listed = TimedLinkTimes(*columns.T)
    overlaps = (np.diff(listed.links) == 0) & (listed.starts[1:] < listed.ends[:-1])
    if overlaps.any():
        one, other = sorted(rows[np.argmax(overlaps) :][:2].tolist())
        raise table.error(
            other,
            f"its period overlaps that of row {table.rows[one]}, which is for the same link; give "
            "each row a start and an end of its own",
        )
    return _with_followers(network, listed)


def _with_followers(network: Network, listed: TimedLinkTimes) -> TimedLinkTimes:
    """With rows for the road links that no bus drives, which follow the traffic round them."""
    measured, nominal = np.isin(np.arange(len(network.links)), listed.links), network.nominal
    parts = [np.column_stack(list(listed.to_arrays().values()))]
    edges = np.union1d(listed.starts, listed.ends) if network.unscheduled.any() else ()
    for start, end in pairwise(edges):
        holds, minutes = (listed.starts <= start) & (listed.ends >= end), network.nominal
        minutes[listed.links[holds]] = listed.minutes[holds]
        minutes = network.with_traffic_nearby(minutes, measured)
        links = np.flatnonzero(~measured & ~np.isclose(minutes, nominal))
        parts.append(np.column_stack(np.broadcast_arrays(links, start, end, minutes[links])))
    return TimedLinkTimes(*np.concatenate(parts).T)
