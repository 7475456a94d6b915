"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba notices a change only in a function's own file, though its code includes what it calls from
# the others. A cache folder named after all the kernels' sources cannot go stale.
_HERE = Path(__file__).parent
_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py")))
).hexdigest()[:16]

# `_nrt=False` spares a function the reference counting on every array that it is passed.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}

# Numba compiles a function again for each literal and each integer width that it is called with.
# These widen them.
as_int = cast(Callable[[Any], int], np.int64)
as_bool = cast(Callable[[Any], bool], np.bool_)


def kernel(function: Function) -> Function:
    """A kernel that Python calls."""
    config: Any = numba.config
    usual = config.CACHE_DIR
    config.CACHE_DIR = str(Path(usual or _HERE / "__pycache__") / f"numba-{_DIGEST}")
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = usual


def helper(function: Function) -> Function:
    """A function that only kernels call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))
