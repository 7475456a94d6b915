"""A vector of 64 times in int16, one lane per rider. A set of lanes is the bits of an int64."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from lineshift.vectors import Vector, instruction
from optimization.simulation.kernels.layout import LANES

_times = Vector(types.int16, LANES)
_MASK = ir.VectorType(ir.IntType(1), LANES)


def labels(batches: int, stops: int) -> np.ndarray:
    """Unset labels, indexed [batch, stop x lane], that start on a cache line."""
    return _times.zeros(batches * stops * LANES).reshape(batches, -1)


def _at_most(builder: Any, left: Any, right: Any) -> Any:
    return builder.bitcast(builder.icmp_signed("<=", left, right), ir.IntType(LANES))


def _earlier(builder: Any, left: Any, right: Any) -> Any:
    shape = ir.FunctionType(_times.llvm, [_times.llvm, _times.llvm])
    minimum = cgutils.get_or_insert_function(builder.module, shape, f"llvm.smin.v{LANES}i16")
    return builder.call(minimum, [left, right])


load, store, splat = _times.loader(), _times.storer(), _times.splatter()
plus = _times.binary(lambda builder, left, right: builder.add(left, right))
earlier = _times.binary(_earlier)
# The lanes in which the left time is not after the right.
at_most = _times.binary(_at_most, types.int64)


@instruction
def where(typing: Any, lanes: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in those lanes, and `otherwise` in the rest."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.bitcast(arguments[0], _MASK), *arguments[1:])

    return _times(types.int64, _times, _times), code


@instruction
def first_lane(typing: Any, lanes: Any) -> Any:
    """The lowest lane of a set that is not empty."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), code
