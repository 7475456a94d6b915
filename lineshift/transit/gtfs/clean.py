"""A fast reader for the files of a feed that need none of the table reader's forgiveness."""

import csv
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lineshift import limits
from lineshift.files.tables import Table
from lineshift.files.tables.columns import find_columns


class Column(NamedTuple):
    """A column with each distinct text kept once. Row i holds texts[codes[i]]."""

    texts: np.ndarray
    codes: np.ndarray

    def among(self, wanted: Collection[str]) -> np.ndarray:
        """For each row, whether its text, without outer spaces, is one of those wanted."""
        return np.array([text.strip() in wanted for text in self.texts], dtype=bool)[self.codes]


@dataclass(frozen=True, eq=False)
class CleanFile:
    """A file with its header first, commas between cells, and one full row on every line."""

    header: list[str]
    columns: list[Column]

    def table(self, source: str, required: Sequence[str], optional: Sequence[str]) -> Table | None:
        """What `read_table` would return, or None if a column is missing or doubled."""
        places = find_columns(self.header, [*required, *optional], {})
        if not set(required) <= set(places) or any(len(found) > 1 for found in places.values()):
            return None
        columns, headings = {}, {}
        for name, [place] in places.items():
            texts, codes = self.columns[place]
            columns[name], headings[name] = texts[codes].tolist(), self.header[place]
        return Table(source, range(2, 2 + len(self.columns[0].codes)), columns, headings)

    def cells(self, rows: np.ndarray | slice) -> list[list[str]]:
        """The cells of the chosen rows."""
        return np.column_stack([texts[codes[rows]] for texts, codes in self.columns]).tolist()


def read_clean(raw: bytes) -> CleanFile | None:
    """The file's columns, or None if the table reader might make anything else of it."""
    import pyarrow as pa
    import pyarrow.csv

    first_line, _, body = raw.partition(b"\n")
    body = body.rstrip(b"\r\n")
    lines = body.count(b"\n") + 1
    if not body or lines >= limits.ROWS or raw.count(b"\r") != raw.count(b"\r\n"):
        return None
    if b"\0" in raw or b"\x1a" in raw or body.startswith(b"\xef\xbb\xbf"):
        return None
    try:
        [header] = csv.reader([first_line.decode("utf-8-sig")], skipinitialspace=True, strict=True)
        names = [str(place) for place in range(len(header))]
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(body + b"\n"),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except (ValueError, csv.Error, pa.ArrowException):
        return None
    if not header or parsed.num_rows != lines:
        return None
    columns = []
    for column in parsed.columns:
        encoded = column.combine_chunks().dictionary_encode()
        texts = np.array(encoded.dictionary.to_pylist(), dtype=object)
        columns.append(Column(texts, encoded.indices.to_numpy()))
    header = [cell.strip() for cell in header]
    return CleanFile(header, columns) if _needs_no_repair(header, columns) else None


def _needs_no_repair(header: list[str], columns: list[Column]) -> bool:
    """The table reader drops leading spaces, blank rows and a repeated header."""
    longest = csv.field_size_limit()
    for column in columns:
        if any(text[:1] == " " or "\n" in text or len(text) >= longest for text in column.texts):
            return False
    blank_rows = np.logical_and.reduce([column.among({""}) for column in columns])
    return not blank_rows.any() and not columns[0].among({header[0]}).any()
