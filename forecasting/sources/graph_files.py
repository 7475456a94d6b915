"""The file that `dataset.graph` names: a list of edges, or a square matrix in any format."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from scipy import sparse

from forecasting.readings.bare_tables import BareTable, as_ids, read_bare_table
from forecasting.readings.edges import from_edges, read_edges
from forecasting.readings.matrices import array_matrix, from_matrix, text_matrix
from forecasting.sources.adjacency_pickle import read_adjacency
from lineshift.errors import InputError
from lineshift.files.storage import existing
from lineshift.files.tables import Table
from lineshift.files.tables.sheets import NoHeaderError

_EXPECTED = "a header with the columns from and to, or a square matrix"
_COLUMNS = {"weights": "weight", "distances": "cost"}


def read_graph(
    path: str | Path, sensors: Sequence[str], holds: str | None = None
) -> sparse.csr_array:
    """The graph over `sensors`. `holds` is `weights` or `distances`; None lets the file decide."""
    suffix = Path(path).suffix.lower()
    if suffix in (".pkl", ".pickle"):
        matrix = read_adjacency(Path(path))
        # With its ids, it is in DCRNN's layout, which holds weights.
        return from_matrix(matrix, sensors, path, holds or ("weights" if matrix.ids else None))
    if suffix in (".npy", ".npz"):
        return from_matrix(array_matrix(existing(path)), sensors, path, holds)
    try:
        return from_edges(_holding(read_edges(path), holds), sensors)
    except NoHeaderError:
        table = read_bare_table(path, _EXPECTED)
    if _lists_edges(table, sensors):
        return from_edges(_bare_edges(table, holds), sensors)
    if (square := text_matrix(table, sensors)) is None:
        rows, columns = table.cells.shape
        raise InputError(
            f"{path}: expected {_EXPECTED}, but it has {rows} rows of {columns} cells, "
            f"and the first is {', '.join(table.cells[0])[:80]!r}"
        )
    return from_matrix(square, sensors, path, holds)


def _holding(edges: Table, holds: str | None) -> Table:
    """The edges with their values under the heading that the option gives them."""
    values = edges.columns.get("weight") or edges.columns.get("cost")
    if holds is None or values is None:
        return edges
    ends = {name: edges.columns[name] for name in ("from", "to")}
    return replace(
        edges, columns=ends | {_COLUMNS[holds]: edges.columns.get(_COLUMNS[holds], values)}
    )


def _lists_edges(table: BareTable, sensors: Sequence[str]) -> bool:
    """Whether rows without a header begin with two sensors, as a tiny matrix's seldom do."""
    rows, columns = table.cells.shape
    if columns > 3:
        return False
    pairs = [tuple(as_ids(row[:2])) for row in table.cells]
    known = [set(pair) <= set(sensors) for pair in pairs]
    if rows > columns + 1:
        return known[0] or (any(known) and table.cells[0, -1][:1].isdigit())
    binary = set(table.cells.flat) <= {"0", "1"}
    return all(known) and not binary


def _bare_edges(table: BareTable, holds: str | None) -> Table:
    """A list of edges without a header, under the headings that it would have."""
    names = ["from", "to"]
    if table.cells.shape[1] == 3:
        if holds is None and not (table.numbers(0, 2) > 1).any():
            raise InputError(
                f"{table.source}: its third column could hold weights or distances; add the header "
                "from,to,weight or from,to,cost, or set dataset.graph_values"
            )
        names.append(_COLUMNS[holds or "distances"])
    columns = dict(zip(names, table.cells.T.tolist(), strict=True))
    rows = range(1, len(table.cells) + 1)
    return Table(table.source, rows, columns, {name: name for name in names}, table.delimiter)
