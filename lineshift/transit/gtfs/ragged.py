"""A file with rows that the table reader refuses, made readable so that its other rows count."""

import csv
import io
from typing import NamedTuple


class Squared(NamedTuple):
    """A file's content with every line as wide as the first, and what was wrong, by row number."""

    content: bytes
    flaws: dict[int, str]


def squared(raw: bytes) -> Squared:
    """Take each line for a row. One that is too wide is cut, and a stray quote is dropped."""
    text, flaws, width = io.StringIO(), {}, 0
    writer = csv.writer(text, lineterminator="\n")
    for number, encoded in enumerate(raw.splitlines(), start=1):
        line = encoded.decode("utf-8-sig", errors="replace")
        try:
            [cells] = csv.reader([line], skipinitialspace=True, strict=line.count('"') % 2 == 1)
        except csv.Error:
            cells = line.replace('"', "").split(",")
            flaws[number] = "a quote is opened and not closed"
        width = width or len(cells)
        if "".join(cells[width:]).strip():
            flaws[number] = (
                f"{len(cells)} cells under a header of {width}; "
                "put quotes round values that hold a comma"
            )
        if "\ufffd" in line and "\ufffd".encode() not in encoded:
            flaws[number] = "this row is not UTF-8; retype its accented letters"
        writer.writerow(cells[:width])
    return Squared(text.getvalue().encode(), flaws)
