"""A feed's files, read through the project's table reader and changed without touching the rest."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np

from lineshift import limits
from lineshift.errors import InputError, require
from lineshift.storage import ZIP_ERRORS, open_zip
from lineshift.tables import Table, read_table
from lineshift.tables.decoding import detect_encoding
from lineshift.tables.sheets import column_key, open_sheet

_CLOCK = re.compile(r"(\d{1,3}):([0-5]?\d)(?::([0-5]?\d))?")
_ENDINGS = (".txt", ".geojson")


@dataclass
class Feed:
    """`files` maps a name such as stops.txt to its content, in UTF-8."""

    source: str
    files: dict[str, bytes]

    @classmethod
    def open(cls, path: str | Path) -> "Feed":
        """A folder or a zip. The files may be in a folder inside it."""
        if Path(path).is_dir():
            found = {
                file.relative_to(path).as_posix(): file
                for file in Path(path).glob("**/*")
                if file.is_file()
            }
            names = _members(path, found)
            limits.within(
                path, sum(found[name].stat().st_size for name in names), limits.FILE_BYTES, "bytes"
            )
            files = {name: found[name].read_bytes() for name in names}
        else:
            with open_zip(path) as archive:
                names = _members(path, archive.namelist())
                try:
                    files = {name: archive.read(name) for name in names}
                except (*ZIP_ERRORS, OSError, ValueError) as error:
                    raise InputError(f"{path}: damaged archive ({error})") from error
        return cls(
            str(path),
            {
                PurePosixPath(name).name.lower(): _utf8(f"{path}/{name}", raw)
                for name, raw in files.items()
            },
        )

    def has(self, name: str) -> bool:
        """Whether the file is there and holds more than blank space."""
        return bool(self.files.get(name, b"").strip(b"\xef\xbb\xbf \r\n"))

    def table(self, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
        """These columns of a file. Raises `InputError` if it or a required column is missing."""
        require(self.has(name), f"{self.source}: it has no {name}")
        return read_table(f"{self.source}/{name}", required, optional, raw=self.files[name])

    def rows(self, name: str) -> list[dict[str, str]]:
        """Every column of a file, or nothing if the feed lacks it."""
        header, rows = self._sheet(name)
        return [dict(zip(header, map(str.strip, cells), strict=True)) for cells in rows]

    def _sheet(self, name: str) -> tuple[list[str], Iterable[list[str]]]:
        if not self.has(name):
            return [], []

        def is_header(cells: list[str], _: list[str]) -> bool:
            return len(cells) > 1 and bool({"tripid", "serviceid"} & set(map(column_key, cells)))

        sheet = open_sheet(f"{self.source}/{name}", is_header, "a header", self.files[name])
        return [cell.lower() for cell in sheet.header], (cells for _, cells in sheet.rows)

    def write(self, name: str, rows: Sequence[Mapping[str, object]], append: bool = False) -> None:
        """Replace a file's rows, or add to them. Its columns stay, and new ones come last."""
        old, kept = self._sheet(name)
        header = list(dict.fromkeys([*old, *(column for row in rows for column in row)]))
        if header:
            text = io.StringIO()
            writer = csv.writer(text, lineterminator="\n")
            writer.writerow(header)
            writer.writerows(
                cells + [""] * (len(header) - len(old)) for cells in (kept if append else ())
            )
            writer.writerows([row.get(column, "") for column in header] for row in rows)
            self.files[name] = text.getvalue().encode()

    def save(self, path: str | Path) -> None:
        """Write a zip with fixed dates and order, so that equal feeds give equal bytes."""
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in sorted(self.files.items()):
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def _members(source: object, names: Iterable[str]) -> list[str]:
    paths = {name: PurePosixPath(name) for name in names if name.lower().endswith(_ENDINGS)}
    paths = {name: path for name, path in paths.items() if not path.name.startswith(".")}
    homes = sorted(
        {path.parent for path in paths.values() if path.name.lower() == "stop_times.txt"}
    )
    require(homes, f"{source}: this is not a GTFS feed: it has no stop_times.txt")
    require(
        len(homes) == 1 or not homes[0].parts,
        f"{source}: it holds more than one feed, in {homes[0]} and {homes[-1]}",
    )
    return [name for name, path in paths.items() if path.parent == homes[0]]


def _utf8(source: str, raw: bytes) -> bytes:
    encoding = detect_encoding(source, raw)
    return raw if encoding.startswith("utf-8") else raw.decode(encoding).encode()


def exact(table: Table, column: str) -> list[str]:
    """A column as the feed spells it, since its ids go back to the agency. Blanks if absent."""
    if column not in table:
        return [""] * len(table)
    return [cell.strip() for cell in table.columns[column]]


def clock_seconds(text: str) -> float:
    """H:MM:SS, which may be past 24:00. NaN for a blank, and -1 for anything else."""
    match = _CLOCK.fullmatch(text.strip())
    if not match:
        return -1 if text.strip() else np.nan
    hours, minutes, seconds = map(int, match.groups(default="0"))
    return 3600 * hours + 60 * minutes + seconds


def clock_column(table: Table, column: str) -> np.ndarray:
    """A column of times as seconds of the service day, NaN where blank or absent."""
    cells = table.columns.get(column, [""] * len(table))
    parsed = {cell: clock_seconds(cell) for cell in set(cells)}
    seconds = np.array([parsed[cell] for cell in cells], dtype=np.float64)
    table.check(seconds != -1, column, "a time such as 07:30:00 is needed")
    return seconds


def clock_text(seconds: float) -> str:
    """HH:MM:SS, to the nearest second. The hours go on past 24, as GTFS has them."""
    whole = round(seconds)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
