"""The `from` and `to` columns that tables of links and of demand share."""

from typing import NamedTuple

import numpy as np

from lineshift.files.tables import Table

END_ALIASES = {
    "from": ("from_stop", "from_stop_id", "origin"),
    "to": ("to_stop", "to_stop_id", "destination"),
}


def stop_pairs(table: Table, index: dict[str, int]) -> np.ndarray:
    """The `from` and `to` columns as stop numbers."""
    columns = []
    for column in ("from", "to"):
        numbers = np.array([index.get(stop, -1) for stop in table.ids(column)], dtype=np.int32)
        table.check(numbers >= 0, column, "that stop is unknown")
        columns.append(numbers)
    return np.column_stack(columns)


class Distinct(NamedTuple):
    """The distinct pairs among some rows, in sorted order."""

    first_rows: np.ndarray  # for each distinct pair, the row where it first stands
    places: np.ndarray  # for each row, its pair's place in the order


def distinct_pairs(pairs: np.ndarray) -> Distinct:
    """Each pair is packed into one integer, which sorts far faster than rows do."""
    packed = (pairs[:, 0].astype(np.int64) << 32) | pairs[:, 1]
    _, first_rows, places = np.unique(packed, return_index=True, return_inverse=True)
    return Distinct(first_rows, places)
