"""DCRNN's adj_mx.pkl, opened without running whatever else a pickle could hold."""

import codecs
import io
import pickle
from pathlib import Path
from typing import Any

import numpy as np

from forecasting.readings.matrices import Matrix
from lineshift.errors import InputError
from lineshift.files.storage import existing
from lineshift.files.tables import plain_id

_NUMPY = {
    ("multiarray", "_reconstruct"): np.empty(0).__reduce__()[0],
    ("numeric", "_frombuffer"): np.empty(1).__reduce_ex__(5)[0],  # protocol 5
    ("multiarray", "scalar"): lambda dtype, data: np.frombuffer(
        data.encode("latin1") if isinstance(data, str) else data, dtype
    )[0],
}
_ALLOWED = {
    **{
        (f"numpy.{core}.{module}", name): rebuild
        for core in ("core", "_core")
        for (module, name), rebuild in _NUMPY.items()
    },
    ("numpy", "ndarray"): np.ndarray,
    ("numpy", "dtype"): np.dtype,
    # How Python 3 writes bytes for Python 2.
    ("_codecs", "encode"): lambda text, _: codecs.encode(text, "latin1"),
}


class _ArraysOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in _ALLOWED:
            raise pickle.UnpicklingError(
                f"it asks to run {module}.{name}, and only plain arrays are read"
            )
        return _ALLOWED[module, name]


def read_adjacency(path: Path) -> Matrix:
    """A pickled matrix, alone or as [ids, id -> index, matrix]."""
    raw = existing(path).read_bytes()
    try:
        return _unpickled(raw)
    except Exception:  # a damaged pickle can raise anything
        # Git on Windows takes old pickles for text, and changes their line ends.
        raw = raw.replace(b"\r\n", b"\n")
    try:
        return _unpickled(raw)
    except Exception as error:
        raise InputError(
            f"{path}: not a pickle of a matrix, or of [ids, id -> index, matrix]: {error}. "
            "Save the matrix as .csv, .npy or .npz"
        ) from error


def _unpickled(raw: bytes) -> Matrix:
    content = _ArraysOnly(io.BytesIO(raw), encoding="latin1").load()
    if isinstance(content, np.ndarray):
        return Matrix(content)
    ids, _, matrix = content
    ids = [plain_id(item.decode() if isinstance(item, bytes) else str(item)) for item in ids]
    if matrix.dtype.kind not in "fiub":
        raise TypeError("the matrix does not hold numbers")
    return Matrix(matrix.reshape(len(ids), len(ids)), ids)
