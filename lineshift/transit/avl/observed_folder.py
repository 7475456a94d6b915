"""A folder of observations, to which days are added.

`days/` keeps each day's sums. The readings and the demand are made anew from them at every
addition, so they are the same in whatever order the days came.
"""

import datetime
import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from lineshift.errors import InputError, require, some
from lineshift.files.storage import check_writable, publish, read_json, stored_fields, write_json
from lineshift.files.switching import finish_switches
from lineshift.files.tables import write_table
from lineshift.transit.avl.causes import AT_LAYOVER, account_lines, main_cause, published_account
from lineshift.transit.avl.days import DayFacts, ObservedDay
from lineshift.transit.avl.joining import (
    RIDES_NOTE,
    counted_days,
    joined_readings,
    mean_demand,
    readings_schema,
    sensors_frame,
)
from lineshift.transit.avl.network_index import NetworkIndex
from lineshift.transit.avl.reader import AvlReader
from lineshift.transit.avl.settings import STEP_MINUTES

log = logging.getLogger(__name__)

ABOUT = "observed.json"
FILES = ("readings.parquet", "sensors.csv", "demand.csv", ABOUT)
_FULL_ENOUGH = 0.9  # of a stored day's hops, for new records to replace it

Facts = dict[datetime.date, DayFacts]


def add_days(folder: Path, reader: AvlReader, days: Iterable[ObservedDay], replace: bool) -> Facts:
    """Add the reader's days to the folder in one step, and return all that it then holds."""
    from filelock import FileLock

    check_writable(folder)
    _stored_facts(folder, reader)  # so that a folder which is refused is left untouched
    days = iter(days)
    if (first := next(days, None)) is None:
        raise InputError(_nothing_usable(reader))
    folder.mkdir(parents=True, exist_ok=True)
    # Without the lock, two runs at once would each lose the other's days.
    with FileLock(folder / ".observed.lock"), publish(folder) as scratch:
        facts = _stored_facts(folder, reader)
        (scratch / "days").mkdir()
        for day in chain([first], days):
            if replace or not _is_fragment(folder, day, facts.get(day.date)):
                facts[day.date] = _write_day(scratch, day)
        facts = dict(sorted(facts.items()))
        _write_joined(scratch, folder, reader.index, facts, _about_reading(reader))
    if later := [date for date in facts if date > reader.period.last_day]:
        log.warning(
            "%s: it still holds days after until (%s); for readings and demand without them, "
            "choose another out",
            *(folder, some(later)),
        )
    return facts


def carry_days(
    source: Path,
    target: Path,
    old: NetworkIndex,
    new: NetworkIndex,
    same_stops: Mapping[str, str],
    riders_stops: Mapping[str, str],
) -> float:
    """Write a folder's days anew for another network. Returns the share of the hops that it has.

    The two mappings give the old stops' new ids: for links, and for the ends of rides.
    """
    about = read_json(source / ABOUT)
    require(
        about.get("fingerprint") == old.fingerprint,
        f"{source} holds observations of another network than {old.network.name}",
    )
    names = ("|".join(same_stops.get(stop, "") for stop in hop) for hop in old.network.link_index)
    link_of = pd.Index(new.sensors).get_indexer(list(names))
    stop_of = pd.Index(new.stop_ids).get_indexer([riders_stops.get(each) for each in old.stop_ids])
    with stored_fields(source / ABOUT):
        facts = {datetime.date.fromisoformat(d): DayFacts(**f) for d, f in about["by_day"].items()}
    before = after = 0
    with publish(target) as scratch:
        (scratch / "days").mkdir()
        for date in facts:
            links, rides = (_read_part(source, date, kind) for kind in ("links", "rides"))
            before += links["buses"].sum()
            links = _renumbered(links, {"link": link_of}, ["step", "link"])
            ends = {"origin": stop_of, "destination": stop_of}
            rides = _renumbered(rides, ends, ["hour", *ends]).query("origin != destination")
            after += links["buses"].sum()
            _write_day(scratch, ObservedDay(date, facts[date], links, rides))
        _write_joined(scratch, target, new, facts, about)
    return float(after / max(before, 1))


def _renumbered(
    frame: pd.DataFrame, numbers: Mapping[str, np.ndarray], keys: list[str]
) -> pd.DataFrame:
    """With new numbers in some columns, without rows that get -1, and summed by the keys."""
    new = frame.assign(**{name: table[frame[name]] for name, table in numbers.items()})
    kept = new[(new[list(numbers)] >= 0).all(axis=1)]
    return kept.groupby(keys, as_index=False).sum()[list(frame)].astype(frame.dtypes)


def _read_part(folder: Path, date: datetime.date, kind: str) -> pd.DataFrame:
    try:
        return pd.read_parquet(path := folder / _day_file(date, kind))
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"{path}: it is missing or damaged; give the records of {date} again"
        ) from error


def _nothing_usable(reader: AvlReader) -> str:
    """The message for records without a hop, with the account of where their rows went."""
    lines = [
        *account_lines("records of positions", reader.positions_account),
        *account_lines("stop visits", reader.account),
    ]
    cause = main_cause(reader.positions_account, reader.account)
    return "\n".join(
        [
            f"{reader.source}: no bus drove a link of {reader.index.network.name} in these "
            f"records, so nothing is written. {cause}",
            *lines,
        ]
    )


def _stored_facts(folder: Path, reader: AvlReader) -> Facts:
    """The days that the folder holds. It must be of this network and this half, or else new."""
    finish_switches(folder)
    if not (path := folder / ABOUT).exists():
        theirs = [name for name in FILES if (folder / name).exists()]
        require(
            not theirs,
            f"{folder}: it has {some(theirs)} but no {ABOUT}, so observations would replace "
            "files that they did not write; choose another out",
        )
        return {}
    about = read_json(path)
    with stored_fields(path):
        require(
            about["fingerprint"] == reader.index.fingerprint,
            f"{folder}: it holds observations of another network ({about['network']}, as it was "
            f"then). The stops, links, dwell or zone of {reader.index.network.name} differ; "
            "choose another out, or carry them over to a new feed with lineshift renew",
        )
        require(
            about["half"] == reader.half,
            f"{folder}: it was made with half={'null' if about['half'] is None else about['half']}"
            "; give the same, or choose another out",
        )
        return {
            datetime.date.fromisoformat(date): DayFacts(**facts)
            for date, facts in about["by_day"].items()
        }


def _is_fragment(folder: Path, day: ObservedDay, stored: DayFacts | None) -> bool:
    """A night's file may hold the tail of the day before, which must not replace all of that."""
    if stored is None or day.facts.hops >= _FULL_ENOUGH * stored.hops:
        return False
    log.warning(
        "%s: %s stays as it was, with %d hops, since these records have only %d. Give all of the "
        "day's files together, or set replace=true",
        *(folder, day.date, stored.hops, day.facts.hops),
    )
    return True


def _day_file(date: datetime.date, kind: str) -> str:
    return f"days/{date}.{kind}.parquet"


def _write_day(scratch: Path, day: ObservedDay) -> DayFacts:
    for kind, frame in (("links", day.links), ("rides", day.rides)):
        frame.to_parquet(scratch / _day_file(day.date, kind), index=False, compression="zstd")
    return day.facts


def _write_joined(
    scratch: Path, folder: Path, index: NetworkIndex, facts: Facts, reading: Mapping[str, Any]
) -> None:
    """Write the readings, the demand and observed.json from all days, the new and the stored."""

    def part(date: datetime.date, kind: str) -> pd.DataFrame:
        is_new = (scratch / _day_file(date, kind)).exists()
        return _read_part(scratch if is_new else folder, date, kind)

    with pyarrow.parquet.ParquetWriter(
        scratch / "readings.parquet", readings_schema(index), compression="zstd"
    ) as writer:
        for table in joined_readings(index, ((date, part(date, "links")) for date in facts)):
            if len(table):
                writer.write_table(table)
    tables = {"sensors.csv": sensors_frame(index)}
    demand = mean_demand(index, facts, lambda date: part(date, "rides"))
    if len(demand) or (folder / "demand.csv").exists():
        tables["demand.csv"] = demand
    for name, frame in tables.items():
        rows = zip(*(frame[column].tolist() for column in frame), strict=True)
        write_table(scratch / name, list(frame.columns), rows)
    about = {
        "network": index.network.name,
        "fingerprint": index.fingerprint,
        "timezone": str(index.zone),
        "step_minutes": STEP_MINUTES,
        "dwell": index.network.dwell,
        "days": [str(date) for date in facts],
        "demand_days": [str(date) for date in counted_days(facts)],
        "notes": [RIDES_NOTE] if len(demand) else [],
        "by_day": {str(date): asdict(day) for date, day in facts.items()},
    }
    write_json(scratch / ABOUT, {**reading, **about})


def _about_reading(reader: AvlReader) -> dict[str, Any]:
    """What observed.json says of the last records that were added."""
    return {
        "half": reader.half,
        "rows": reader.account.total(),
        "account": dict((+reader.account).most_common()),
        "positions_account": dict(published_account(reader.positions_account).most_common()),
        "positions_at_layovers": reader.positions_account[AT_LAYOVER],
    }


def summary(reader: AvlReader, facts: Mapping[datetime.date, DayFacts]) -> str:
    """The account of the rows that were read, and what the days hold."""
    lines = [
        *account_lines("records of positions", reader.positions_account),
        *account_lines("stop visits, each by the hop that it ends", reader.account),
    ]
    if not facts:
        return "\n".join([*lines, "No bus drove a link."])
    hops, days = sum(day.hops for day in facts.values()), _days(len(facts))
    lines.append(f"Readings: {hops:,} hops on {days}, from {min(facts)} to {max(facts)}.")
    if not (counted := counted_days(facts)):
        return "\n".join([*lines, "No demand: that needs counts of boardings and alightings."])
    lines.append(f"Demand: the mean of {_days(len(counted))}. {RIDES_NOTE}")
    counts = sum((Counter(facts[date].counts) for date in counted), Counter[str]())
    lines += [f"{count:>12,}  {name}" for name, count in counts.items()]
    if others := [date for date in facts if date not in counted]:
        lines.append(f"Left out of the demand, with no counts or next to none: {some(others)}.")
    return "\n".join(lines)


def _days(count: int) -> str:
    return f"{count} day{'s' * (count != 1)}"
