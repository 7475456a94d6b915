"""A feed's files, read through the project's table reader and changed without touching the rest."""

import csv
import io
import logging
import math
import re
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from lineshift import limits
from lineshift.errors import InputError, require
from lineshift.files.storage import ZIP_ERRORS, open_zip
from lineshift.files.tables import Table, read_table
from lineshift.files.tables.sheets import column_key, open_sheet
from lineshift.transit.gtfs.clean import CleanFile, read_clean
from lineshift.transit.gtfs.encodings import in_utf8
from lineshift.transit.gtfs.flaws import Sifted
from lineshift.transit.gtfs.ragged import Squared, squared

log = logging.getLogger(__name__)

_CLOCK = re.compile(r"(\d{1,3}):([0-5]?\d)(?::([0-5]?\d))?")
_ENDINGS = (".txt", ".geojson")
_TIMETABLE = ("stops", "routes", "trips", "stop_times", "frequencies", "calendar", "calendar_dates")
_SECOND_LINE = re.compile(rb"\S[^\r\n]*[\r\n]\s*\S")
_NOT_BLANK = re.compile(rb"[^\xef\xbb\xbf \r\n]")
# The columns that are looked up by name in whole rows. Any one of them marks a header.
_COLUMNS = """agency_id agency_timezone route_id trip_id service_id direction_id block_id shape_id
    trip_headsign stop_id stop_sequence arrival_time departure_time pickup_type drop_off_type date
    exception_type start_time end_time headway_secs exact_times shape_pt_lat shape_pt_lon
    shape_pt_sequence shape_dist_traveled parent_station zone_id from_trip_id to_trip_id
    transfer_type table_name organization_name feed_publisher_name feed_version fare_id
    fare_product_id"""
_SPELLING = {column_key(column): column for column in _COLUMNS.split()}

Row = dict[str, str]


@dataclass
class Feed:
    """A GTFS feed in memory. `files` maps a name such as stops.txt to its content, in UTF-8."""

    source: str
    files: dict[str, bytes]
    _parsed: dict[str, tuple[bytes, CleanFile | None]] = field(
        default_factory=dict, repr=False, compare=False
    )
    _squared: dict[str, tuple[bytes, Squared]] = field(
        default_factory=dict, repr=False, compare=False
    )

    @classmethod
    def open(cls, path: str | Path, only: str = "") -> "Feed":
        """A folder or a zip. The files may be in a folder inside it. `only` names one to read."""
        if Path(path).is_dir():
            found = {
                file.relative_to(path).as_posix(): file
                for file in Path(path).glob("**/*")
                if file.is_file()
            }
            names = _members(path, found, only)
            limits.within(
                path, sum(found[name].stat().st_size for name in names), limits.FILE_BYTES, "bytes"
            )
            files = {name: found[name].read_bytes() for name in names}
        else:
            with open_zip(path) as archive:
                names = _members(path, archive.namelist(), only)
                files = _unzipped(path, archive, names)
        named = {PurePosixPath(name).name.lower(): raw for name, raw in files.items()}
        return cls(str(path), in_utf8(str(path), named))

    def copy(self) -> "Feed":
        """A feed that can be changed while this one stays. They share what is parsed already."""
        return Feed(self.source, dict(self.files), dict(self._parsed), dict(self._squared))

    def has(self, name: str) -> bool:
        """Whether the file is there and holds more than blank space."""
        return _NOT_BLANK.search(self.files.get(name, b"")) is not None

    def has_rows(self, name: str) -> bool:
        """Whether the file is there and holds more than a header."""
        return _SECOND_LINE.search(self.files.get(name, b"")) is not None

    def sifted(self, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> Sifted:
        """Like `table`, but a broken row is only noted. From then on `rows` gets past it too."""
        try:
            return Sifted(self.table(name, required, optional), {})
        except InputError as error:
            raw = self.files.get(name, b"")
            repaired = squared(raw) if raw.count(b"\n") < limits.ROWS else Squared(raw, {})
            if not repaired.flaws:
                raise
            try:
                table = read_table(
                    f"{self.source}/{name}", required, optional, raw=repaired.content
                )
            except InputError:
                raise error from None
        self._squared[name] = raw, repaired
        broken = (index for index, row in enumerate(table.rows) if row in repaired.flaws)
        return Sifted(
            table, {at: f"{table.place(at)}: {repaired.flaws[table.rows[at]]}" for at in broken}
        )

    def table(self, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
        """These columns of a file. Raises `InputError` if it or a required column is missing."""
        require(self.has(name), f"{self.source}: it has no {name}")
        source, clean = f"{self.source}/{name}", self._clean(name)
        table = clean.table(source, required, optional) if clean else None
        if table is None:
            return read_table(source, required, optional, raw=self.files[name])
        return table

    def rows(self, name: str) -> list[Row]:
        """Every column of a file, or nothing if the feed lacks it."""
        header, rows = self._sheet(name)
        return [_row(header, cells) for cells in rows]

    def rows_by(self, name: str, column: str, keys: Iterable[str]) -> dict[str, list[Row]]:
        """The rows that have each key in the column. A large, clean file is not parsed again."""
        found: dict[str, list[Row]] = {key: [] for key in keys}
        header, rows = self._sheet(name) if found else ([], [])
        if column in header:
            place = header.index(column)
            if clean := self._clean(name):
                rows = clean.cells(clean.columns[place].among(found))
            for cells in rows:
                if (key := cells[place].strip()) in found:
                    found[key].append(_row(header, cells))
        return found

    def write(self, name: str, rows: Sequence[Row]) -> None:
        """Replace a file's rows. Its columns stay, and new ones come last."""
        header = _widened(self._sheet(name)[0], rows)
        if header:
            self.files[name] = _lines([header]) + _lines(_cells(header, rows))

    def append(self, name: str, rows: Sequence[Row]) -> None:
        """Add rows, and any column that they fill. A clean file's own lines stay as they are."""
        if not rows:
            return
        old, kept = self._sheet(name)
        header = _widened(old, rows)
        padding, ending = len(header) - len(old), "\n"
        if self._clean(name):
            first_line, _, body = self.files[name].partition(b"\n")
            ending = "\r\n" if first_line.endswith(b"\r") else "\n"
            body = body.rstrip(b"\r\n") + ending.encode()
            if padding:
                body = body.replace(b"\r", b"").replace(b"\n", ("," * padding + ending).encode())
        else:
            body = _lines(cells + [""] * padding for cells in kept)
        self.files[name] = _lines([header], ending) + body + _lines(_cells(header, rows), ending)

    def save(self, path: str | Path, level: int | None = None) -> None:
        """Write a zip with fixed dates and order, so that equal feeds give equal bytes.

        `level` is that of the compression, from 1, the fastest, to 9.
        """
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in sorted(self.files.items()):
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, level)

    def _clean(self, name: str) -> CleanFile | None:
        """The file as the fast reader gives it, if it does. That is kept until the file changes."""
        raw = self.files.get(name, b"")
        if name not in self._parsed or self._parsed[name][0] is not raw:
            clean = read_clean(raw)
            self._parsed[name] = raw, (clean if clean and _is_header(clean.header, []) else None)
        return self._parsed[name][1]

    def _sheet(self, name: str) -> tuple[list[str], Iterable[list[str]]]:
        """The header in the reference's spelling, and the rows, which are read on demand."""
        if not self.has(name):
            return [], []
        raw = self.files[name]
        if name in self._squared and self._squared[name][0] is raw:
            raw = self._squared[name][1].content
        sheet = open_sheet(f"{self.source}/{name}", _is_header, "a header", raw)
        header = [_SPELLING.get(column_key(cell), cell) for cell in sheet.header]
        return header, (cells for _, cells in sheet.rows)


def _is_header(cells: list[str], _: list[str]) -> bool:
    return len(cells) > 1 and any(column_key(cell) in _SPELLING for cell in cells)


def _row(header: list[str], cells: list[str]) -> Row:
    return dict(zip(header, map(str.strip, cells), strict=True))


def _widened(header: list[str], rows: Sequence[Row]) -> list[str]:
    """The header, nameless columns and all, and then the other columns that the rows fill."""
    filled = dict.fromkeys(column for row in rows for column, cell in row.items() if cell)
    return [*header, *(column for column in filled if column not in header)]


def _cells(header: list[str], rows: Sequence[Row]) -> Iterable[list[str]]:
    return ([row.get(column, "") for column in header] for row in rows)


def _lines(rows: Iterable[list[str]], ending: str = "\n") -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator=ending).writerows(rows)
    return text.getvalue().encode()


def _members(source: object, names: Iterable[str], only: str) -> list[str]:
    """The names of the feed's files: those beside its stop_times.txt."""
    paths = {name: PurePosixPath(name) for name in names if name.lower().endswith(_ENDINGS)}
    paths = {name: path for name, path in paths.items() if not path.name.startswith(".")}
    homes = sorted(
        {path.parent for path in paths.values() if path.name.lower() == "stop_times.txt"}
    )
    require(homes, f"{source}: this is not a GTFS feed: it has no stop_times.txt")
    require(
        len(homes) == 1 or not homes[0].parts,
        f"{source}: it holds more than one feed, in {homes[0]} and {homes[-1]}; "
        "give the folder of one",
    )
    beside = {name: path.name.lower() for name, path in paths.items() if path.parent == homes[0]}
    return [name for name in beside if only in ("", beside[name])]


def _unzipped(source: object, archive: zipfile.ZipFile, names: list[str]) -> dict[str, bytes]:
    """A damaged file is left out with a warning, unless the timetable needs it."""
    files = {}
    for name in names:
        try:
            files[name] = archive.read(name)
        except (*ZIP_ERRORS, OSError, ValueError) as error:
            if PurePosixPath(name).stem.lower() in ("agency", *_TIMETABLE):
                raise InputError(f"{source}: damaged archive ({error})") from error
            log.warning("%s: %s is damaged, and is left out (%s)", source, name, error)
    return files


def clock_seconds(text: str) -> float:
    """H:MM:SS, which may be past 24:00. NaN for a blank, and -1 for anything else."""
    match = _CLOCK.fullmatch(text.strip())
    if not match:
        return -1 if text.strip() else math.nan
    hours, minutes, seconds = map(int, match.groups(default="0"))
    return 3600 * hours + 60 * minutes + seconds


def clock_text(seconds: float) -> str:
    """HH:MM:SS, to the nearest second. The hours go on past 24, as GTFS has them."""
    whole = round(seconds)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
