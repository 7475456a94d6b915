"""A graph from a square matrix of weights or distances, with or without its sensors' ids."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from forecasting.readings.bare_tables import BareTable, as_ids, is_number
from forecasting.readings.graphs import NEIGHBOURS, listed_weights, nearest_graph, reordered
from lineshift.errors import InputError, require, some
from lineshift.files.storage import open_zip
from lineshift.files.tables.numerals import MISSING

log = logging.getLogger(__name__)

_ID_ARRAYS = ("sensors", "sensor_ids", "ids", "labels")


class Matrix(NamedTuple):
    """A file's matrix: `values[i, j]` is from sensor i to j. `ids` is None if it has none."""

    values: np.ndarray | sparse.csr_array
    ids: list[str] | None = None


def text_matrix(table: BareTable, sensors: Sequence[str]) -> Matrix | None:
    """The matrix, with ids above it, beside it, both or neither. None if it is not square."""
    cells = table.cells
    rows, columns = cells.shape
    if not any(cells[:, -1]) and columns > rows:  # each row ends with a separator
        return text_matrix(BareTable(table.source, cells[:, :-1], table.delimiter), sensors)
    if rows == columns + 1:
        return Matrix(table.numbers(1, 0), as_ids(cells[0]))
    if columns == rows + 1:
        return Matrix(table.numbers(0, 1), as_ids(cells[:, 0]))
    if rows != columns:
        return None
    above, beside = as_ids(cells[0, 1:]), as_ids(cells[1:, 0])
    # Above ids, the corner is a word or a blank; but so it is where the whole diagonal is blank.
    corner_is_value = is_number(cells[0, 0]) or {cell.lower() for cell in np.diag(cells)} <= MISSING
    names_no_sensor = set(sensors).isdisjoint(above) and set(above) != set(beside)
    if names_no_sensor or (corner_is_value and not set(sensors) <= set(above)):
        return Matrix(table.numbers(0, 0))
    if beside == [str(row) for row in range(rows - 1)] and set(above) != set(beside):
        return Matrix(table.numbers(1, 1), above)  # pandas numbered the rows
    require(
        sorted(above) == sorted(beside),
        f"{table.source}: a matrix needs the same ids above it and beside it, but only one side "
        f"has {some(sorted(set(above) ^ set(beside)) or ['an id twice'])}",
    )
    return Matrix(table.numbers(1, 1)[:, [above.index(name) for name in beside]], beside)


def array_matrix(path: Path) -> Matrix:
    """The square array of an .npy or .npz file, or SciPy's sparse one. Nothing is unpickled."""
    if path.suffix.lower() == ".npz":
        open_zip(path).close()
    try:
        stored = np.load(path, allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return Matrix(stored)
        with stored:
            arrays = dict(stored)
        if {"format", "shape", "data"} <= set(arrays):
            return Matrix(sparse.csr_array(sparse.load_npz(path)))
    except Exception as error:  # numpy's header parser lets many kinds of error through
        raise InputError(f"{path}: damaged, or not plain arrays ({error})") from error
    squares = [each for each in arrays.values() if each.ndim == 2 and len(each) == each.shape[1]]
    require(
        len(squares) == 1,
        f"{path}: one square array is needed, and it has {len(squares)} among {some(arrays)}",
    )
    ids = next((arrays[name] for name in _ID_ARRAYS if name in arrays), None)
    return Matrix(squares[0], None if ids is None else as_ids(ids.astype(str).ravel()))


def from_matrix(
    matrix: Matrix, sensors: Sequence[str], source: object, holds: str | None = None
) -> sparse.csr_array:
    """The graph over `sensors`. `holds` is `weights` or `distances`; None tells by the values.

    Zeros, blanks and infinities are no edges.
    """
    values = matrix.values
    require(
        values.ndim == 2 and values.shape[0] == values.shape[1] and values.dtype.kind in "fiub",
        f"{source}: a square matrix of numbers is needed, and this is {values.dtype} "
        f"of shape {values.shape}",
    )
    ids = _ids(matrix, sensors, source)
    graph = sparse.csr_array(values.astype(np.float32))
    unreachable = bool(np.isinf(graph.data).any())
    graph.data[~np.isfinite(graph.data)] = 0
    graph.eliminate_zeros()
    require((graph.data > 0).all(), f"{source}: it has a negative value; write 0 for no edge")
    require(graph.nnz, f"{source}: it has no edge, since every value is 0 or blank")
    holds = holds or kind_of_values(graph, source, unreachable)
    graph = reordered(graph, ids, sensors, source)
    return _from_distances(graph, sensors, source) if holds == "distances" else graph


def _ids(matrix: Matrix, sensors: Sequence[str], source: object) -> list[str]:
    """The sensor of each row: as the file names them, by number, or in the readings' order."""
    count = matrix.values.shape[0]
    numbered = [str(index) for index in range(count)]
    if matrix.ids is not None and matrix.ids != numbered:
        require(
            len(matrix.ids) == count,
            f"{source}: it has {len(matrix.ids)} ids for a matrix of {count} rows",
        )
        return matrix.ids
    if set(sensors) == set(numbered) or (matrix.ids and set(sensors) <= set(numbered)):
        return numbered
    require(
        count == len(sensors),
        f"{source}: the matrix has {count} rows and no ids, but the readings have {len(sensors)} "
        "sensors; put their ids above it",
    )
    log.warning("%s has no ids, so its rows are taken to be sensor %s", source, some(sensors))
    return list(sensors)


def kind_of_values(graph: sparse.csr_array, source: object, unreachable: bool = False) -> str:
    """`distances` if no sensor has a value to itself and some are above 1, else `weights`."""
    count, no_loops = graph.shape[0], not graph.diagonal().any()
    small, varied = graph.data.max() <= 1, len(np.unique(graph.data)) > 1
    require(
        not (no_loops and small and varied and not unreachable and graph.nnz == count**2 - count),
        f"{source}: its values could be weights or distances; "
        "set dataset.graph_values to one of those words",
    )
    holds = "distances" if no_loops and (unreachable or not small) else "weights"
    if no_loops and varied:
        log.warning(
            "%s: its values are read as %s; dataset.graph_values changes that", source, holds
        )
    return holds


def _from_distances(
    graph: sparse.csr_array, sensors: Sequence[str], source: object
) -> sparse.csr_array:
    """Every given distance is an edge, unless most pairs have one: then only the nearest are."""
    count = graph.shape[0]
    if count <= NEIGHBOURS + 1 or graph.nnz <= count**2 / 2:
        return sparse.csr_array(
            (listed_weights(graph.data), graph.indices, graph.indptr), shape=graph.shape
        )
    distances = graph.toarray()
    distances[distances == 0] = np.inf
    np.fill_diagonal(distances, 0)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, : NEIGHBOURS + 1]
    kept = nearest_graph(np.take_along_axis(distances, nearest, axis=1), nearest)
    tails, heads = np.nonzero(np.isfinite(distances) & (kept.toarray() == 0))
    if len(tails):
        log.warning(
            "%s: each sensor is joined to its %d nearest, and %d longer edges are left out, "
            "such as %s to %s",
            source,
            NEIGHBOURS,
            len(tails),
            sensors[tails[0]],
            sensors[heads[0]],
        )
    return kept
