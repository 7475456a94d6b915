"""What is wrong in a feed, noted row by row, since only a flaw in a part that is used matters."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.errors import InputError, some
from lineshift.files.tables import Table
from lineshift.files.tables.numerals import MISSING


class Finding(NamedTuple):
    """Things of one kind that were left out or repaired."""

    what: str
    names: list[str]
    warns: bool  # the network may be the worse for it

    def __str__(self) -> str:
        return f"{self.what}: {len(self.names)} ({some(dict.fromkeys(self.names))})."


@dataclass
class Findings:
    """The account of reading a feed."""

    found: list[Finding] = field(default_factory=list)

    def add(self, what: str, names: list[str], warns: bool = False) -> None:
        """Note a kind, unless there is none of it. `names` has an entry for each, or its owner."""
        if names:
            self.found.append(Finding(what, names, warns))


@dataclass(frozen=True, eq=False)
class Sifted:
    """A table whose flawed rows are noted and not refused.

    `flaws` holds a whole message under the index of each, and grows as columns are read.
    """

    table: Table
    flaws: dict[int, str]

    def text(self, column: str) -> list[str]:
        """A column as the feed spells it, since its ids go back to the agency. Blanks if absent."""
        if column not in self.table:
            return [""] * len(self.table)
        return [cell.strip() for cell in self.table.columns[column]]

    def where(self, chosen: np.ndarray) -> "Sifted":
        """The rows for which `chosen` is true, with no flaws noted yet."""
        kept, table = np.flatnonzero(chosen).tolist(), self.table
        columns = {name: [cells[at] for at in kept] for name, cells in table.columns.items()}
        return Sifted(replace(table, rows=[table.rows[at] for at in kept], columns=columns), {})

    def check(self, good: np.ndarray, column: str, cause: str) -> None:
        """Note each row where `good` is false, quoting its value in the column."""
        for index in np.flatnonzero(~good).tolist():
            cell = self.table.columns[column][index].strip()[:40]
            message = f"{self.table.place(index)}: {column} is {cell!r}, but {cause}"
            self.flaws.setdefault(index, message)

    def numbers(self, column: str, blank: float | None = None) -> np.ndarray:
        """NaN where there is no number, which is a flaw unless `blank` stands for an empty cell."""
        try:
            return self.table.numbers(column, blank)
        except InputError:
            cells = pd.Series(self.text(column), dtype=object)
        values = pd.to_numeric(cells.str.replace(",", "."), errors="coerce").to_numpy(float)
        values = np.where(np.isfinite(values), values, np.nan)
        empty = cells.str.lower().isin(MISSING).to_numpy() & (blank is not None)
        self.check(empty | ~np.isnan(values), column, "a number is needed")
        return values if blank is None else np.where(empty, blank, values)
