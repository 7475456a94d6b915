"""The files of a TIDES table, read a batch of rows at a time."""

import datetime
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from lineshift.errors import InputError, require, some
from lineshift.files.tables import find_columns, table_from
from lineshift.files.tables.decoding import detect_encoding
from lineshift.files.tables.sheets import Sheet, column_key, open_sheet

BATCH_ROWS = 250_000
HEAD_BYTES = 2**22  # a longer text file is streamed
_PARQUET = (".parquet", ".pq")
_ENDINGS = (*_PARQUET, ".csv", ".tsv", ".txt", ".xlsx", ".csv.gz", ".tsv.gz", ".txt.gz")
_ONE_DAY = re.compile(r"/service_date=(\d{4}-\d\d-\d\d)/|/(\d{4}-\d\d-\d\d)\.[^/]+$")
_TIDES_TABLES = (
    "stop_visits",
    "trips_performed",
    "vehicle_locations",
    "fare_transactions",
    "passenger_events",
    "station_activities",
    "vehicle_train_cars",
    "train_cars",
    "vehicles",
    "devices",
    "operators",
)
_SURELY_OTHER = ("trips_performed", "fare_transactions", "passenger_events", "station_activities")


@dataclass(frozen=True)
class Headings:
    """The headings of the columns to read, under the names that the batches give them."""

    headings: Mapping[str, Sequence[str]]  # each one's, in order of preference
    required: Sequence[Sequence[str]]  # one of each group must be there

    def find(self, header: Sequence[str]) -> dict[str, list[int]]:
        """Where each column stands in the header."""
        found = {}
        for name, (first, *others) in self.headings.items():
            if places := find_columns(header, [first], {first: others}):
                found[name] = places[first]
        return found

    def lacking(self, header: Sequence[str]) -> list[str]:
        """The required columns that the header lacks, each with the option that names another."""
        found = self.find(header)
        return [
            " or ".join(f"{self.headings[name][0]} (columns.{name})" for name in group)
            for group in self.required
            if not any(name in found for name in group)
        ]


@dataclass(frozen=True)
class RowBatch:
    """Some rows of a file, in whatever types it has them."""

    source: str
    columns: dict[str, pa.Array]
    delimiter: str = ","

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def table_files(path: Path, table: str) -> list[Path]:
    """A table's files in and below a folder: those named for it, or in a folder that is.

    Stop visits are otherwise all the tables that are named for nothing else.
    """
    require(path.exists(), f"{path}: no such file or folder")
    if not path.is_dir():
        return [path] if table == "stop_visits" else []
    files = _by_name(path)
    return files.get(table) or (files.get(None, []) if table == "stop_visits" else [])


def record_files(path: Path, table: str, wanted: Headings, unnamed: bool = True) -> list[Path]:
    """The files of stop visits or vehicle locations at a path: those named for the table.

    Failing those, they are the `unnamed` ones, and those whose names mislead but whose columns
    fit, such as positions in vehicles_2024.csv.
    """
    require(path.exists(), f"{path}: no such file or folder")
    if not path.is_dir():
        return [path]
    files = _by_name(path)
    if table in files:
        return files[table]
    others = (file for name in files if name and name not in _SURELY_OTHER for file in files[name])
    fitting = [file for file in others if _has_columns(file, wanted)]
    return [*(files.get(None, []) if unnamed else []), *fitting]


def _has_columns(path: Path, wanted: Headings) -> bool:
    try:
        return next(read_batches(path, wanted, Counter()), None) is not None
    except InputError:
        return False


def _by_name(path: Path) -> dict[str | None, list[Path]]:
    """The tables in and below a folder, by the TIDES table that each is named for."""
    files: dict[str | None, list[Path]] = {}
    for folder, folders, names in os.walk(path, followlinks=True):
        ours = "observed.json" in names or "network.json" in names
        folders[:] = [] if ours else sorted(name for name in folders if name[0] not in "._")
        for name in () if ours else sorted(names):
            if name.lower().endswith(_ENDINGS) and name[0] not in "._~":
                file = Path(folder, name)
                files.setdefault(_named_for(file.relative_to(path)), []).append(file)
    return files


def trips_beside(visits: Path) -> list[Path]:
    """The files of trips_performed, in the folder of the visits or next to it."""
    near = [
        path for path in (visits, visits.parent) if _named_for(Path(path.name)) or path.is_file()
    ]
    found = table_files(visits, "trips_performed")
    for path in (other for each in near for other in sorted(each.absolute().parent.iterdir())):
        if _named_for(Path(path.name)) == "trips_performed":
            found += [
                file
                for file in (sorted(path.rglob("[!._]*")) if path.is_dir() else [path])
                if file.name.lower().endswith(_ENDINGS) and file.is_file()
            ]
    return list(dict.fromkeys(found))


def named_day(path: Path) -> datetime.date | None:
    """The day that a file is named for, as 2024-03-31.csv or in service_date=2024-03-31/."""
    day = _ONE_DAY.search(path.absolute().as_posix())
    try:
        return datetime.date.fromisoformat(day[1] or day[2]) if day else None
    except ValueError:
        return None


def _named_for(path: Path) -> str | None:
    """The TIDES table that the file's name, or else its nearest folder's, stands for."""
    keys = [column_key(part) for part in reversed(path.parts)]
    return next((name for key in keys for name in _TIDES_TABLES if column_key(name) in key), None)


def read_batches(path: Path, wanted: Headings, account: Counter[str]) -> Iterator[RowBatch]:
    """The wanted columns of a Parquet or text file. `account` counts rows that cannot be split."""
    try:
        with path.open("rb") as stream:
            parquet = stream.read(4) == b"PAR1" or path.suffix.lower() in _PARQUET
        batches = _parquet(path, wanted) if parquet else _text(path, wanted, account)
        yield from (batch for batch in batches if len(batch))
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{path}: it is damaged or cut short ({str(error)[:120]}); export it again as Parquet "
            "or UTF-8 CSV, or move it out of the folder"
        ) from error


def _places(path: Path, wanted: Headings, header: Sequence[str]) -> dict[str, list[int]]:
    """Where each wanted column stands. One that is missing or doubled is refused."""
    lacking = wanted.lacking(header)
    require(
        not lacking,
        f"{path}: it has no column {', and no '.join(lacking)}. Its columns are "
        f"{some(header, 12)}; name the right one with the option in brackets",
    )
    places = wanted.find(header)
    for name, found in places.items():
        require(len(found) == 1, f"{path}: it has {len(found)} columns for the {name}; keep one")
    return places


def _parquet(path: Path, wanted: Headings) -> Iterator[RowBatch]:
    # In a partitioned table, a folder such as service_date=2024-03-31 stands for a column.
    stated = dict(part.split("=", 1) for part in path.parent.parts if "=" in part)
    with pyarrow.parquet.ParquetFile(path) as file:
        stored = file.schema_arrow.names
        header = [*stored, *(key for key in stated if key not in stored)]
        headings = {name: header[at] for name, (at,) in _places(path, wanted, header).items()}
        read = [heading for heading in stored if heading in headings.values()]
        for rows in file.iter_batches(BATCH_ROWS, columns=read, use_threads=False):
            columns = {
                name: rows[heading] if heading in read else pa.repeat(stated[heading], len(rows))
                for name, heading in headings.items()
            }
            yield RowBatch(str(path), columns)


def _text(path: Path, wanted: Headings, account: Counter[str]) -> Iterator[RowBatch]:
    """A small file goes through the forgiving table reader. A large one is streamed."""
    with pa.input_stream(str(path)) as stream:
        head = stream.read(HEAD_BYTES)
        if head.startswith(b"PK"):
            head += stream.read()
        whole = not stream.read(1)
    if not whole:
        head = head[: head.rfind(b"\n") + 1 + head.startswith(b"\xff\xfe")]
    sheet = open_sheet(
        path,
        lambda header, _: len(wanted.find(header)) >= 2,
        f"a header with {some((names[0] for names in wanted.headings.values()), 4)} "
        "(the options columns.* name other headings)",
        head,
    )
    places = _places(path, wanted, sheet.header)
    if not whole:
        yield from _streamed(path, sheet, places, detect_encoding(path, head), account)
        return
    while len(table := table_from(replace(sheet, rows=islice(sheet.rows, BATCH_ROWS)), places)):
        columns = {name: pa.array(cells, pa.string()) for name, cells in table.columns.items()}
        yield RowBatch(str(path), columns, sheet.delimiter)


def _streamed(
    path: Path, sheet: Sheet, places: dict[str, list[int]], encoding: str, account: Counter[str]
) -> Iterator[RowBatch]:
    """Batches by Arrow's reader, in the layout that `sheet` found in the file's head."""

    def ragged(_: object) -> str:
        account["a row with too few or too many cells"] += 1
        return "skip"

    first_row, _ = next(sheet.rows, (2, None))
    names = [str(at) for at in range(len(sheet.header))]
    with pyarrow.csv.open_csv(
        str(path),
        pyarrow.csv.ReadOptions(
            column_names=names,
            skip_rows=first_row - 1,
            encoding=encoding.removesuffix("-sig"),
            block_size=HEAD_BYTES,
            use_threads=False,
        ),
        pyarrow.csv.ParseOptions(
            delimiter=sheet.delimiter, newlines_in_values=True, invalid_row_handler=ragged
        ),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()),
            include_columns=sorted({names[at] for (at,) in places.values()}),
        ),
    ) as reader:
        for rows in reader:
            columns = {name: rows[names[at]] for name, (at,) in places.items()}
            yield RowBatch(str(path), columns, sheet.delimiter)
