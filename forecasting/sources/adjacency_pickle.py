"""DCRNN's adj_mx.pkl, opened without running whatever else a pickle could hold."""

import codecs
import pickle
from pathlib import Path
from typing import Any

import numpy as np

from lineshift.errors import InputError
from lineshift.storage import existing
from lineshift.tables import plain_id

_REBUILD = np.empty(0).__reduce__()[0]
_ALLOWED = {
    ("numpy.core.multiarray", "_reconstruct"): _REBUILD,
    ("numpy._core.multiarray", "_reconstruct"): _REBUILD,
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


def read_adjacency(path: Path) -> tuple[list[str], np.ndarray]:
    """The sensor ids, and the matrix in their order."""
    with existing(path).open("rb") as stream:
        try:
            ids, _, matrix = _ArraysOnly(stream, encoding="latin1").load()
            ids = [
                plain_id(item.decode() if isinstance(item, bytes) else str(item)) for item in ids
            ]
            if matrix.dtype.kind not in "fiub":
                raise TypeError("the matrix does not hold numbers")
            return ids, matrix.astype(np.float32).reshape(len(ids), len(ids))
        except Exception as error:  # a damaged pickle can raise anything
            raise InputError(
                f"{path}: not a pickle of [ids, id -> index, matrix]: {error}"
            ) from error
