"""A vector of 32 float32 values that stays in registers: one lane per origin.

Numba vectorises loops, but keeps what they carry in memory. These intrinsics hand LLVM the vector
itself, and LLVM splits it into whatever registers the processor has.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

# Callers leave out the first argument, the typing context.
_instruction: Callable[[Any], Any] = intrinsic

LANES = 32
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _LanesType()


def aligned(size: int) -> np.ndarray:
    """Zeros in float32 that start on a cache line."""
    raw = np.zeros(size + 16, np.float32)
    skip = -raw.ctypes.data % 64 // 4
    return raw[skip : skip + size]


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A pointer to the vector in row `arguments[1]` of the array `arguments[0]`."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    offset = builder.mul(arguments[1], arguments[1].type(LANES))
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    )


@_instruction
def load(typing: Any, array: Any, row: Any) -> Any:
    """Row `row` of a flat float32 array."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=4, typ=_VECTOR)

    return _lanes(array, types.intp), code


@_instruction
def store(typing: Any, array: Any, row: Any, lanes: Any) -> Any:
    """Write the lanes to row `row` of a flat float32 array."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, _lanes), code


@_instruction
def splat(typing: Any, value: Any) -> Any:
    """The same value in every lane."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffled(
            builder,
            builder.insert_element(_VECTOR(ir.Undefined), arguments[0], _INDEX(0)),
            [0] * LANES,
        )

    return _lanes(types.float32), code


@_instruction
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes, in float64 and in a fixed order."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, width = builder.fpext(arguments[0], ir.VectorType(ir.DoubleType(), LANES)), LANES
        while width := width // 2:
            halves = (
                _shuffled(builder, vector, list(range(start, start + width)))
                for start in (0, width)
            )
            vector = builder.fadd(*halves)
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_lanes), code


def _binary(result: Any, operation: Callable[[Any, Any, Any], Any]) -> Any:
    """An intrinsic that applies `operation` to two vectors, and returns the type `result`."""

    def typed(typing: Any, left: Any, right: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return operation(builder, *arguments)

        return result(_lanes, _lanes), code

    return _instruction(typed)


def _any_less(builder: Any, left: Any, right: Any) -> Any:
    mask = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", mask, mask.type(0))


def _least(builder: Any, left: Any, right: Any) -> Any:
    # Written as a select, a minimum that is stored back becomes a masked store, which stalls the
    # next load.
    signature = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
    minimum = cgutils.get_or_insert_function(builder.module, signature, f"llvm.minnum.v{LANES}f32")
    return builder.call(minimum, [left, right], fastmath=("nnan", "nsz"))


plus = _binary(_lanes, lambda builder, a, b: builder.fadd(a, b))
minus = _binary(_lanes, lambda builder, a, b: builder.fsub(a, b))
times = _binary(_lanes, lambda builder, a, b: builder.fmul(a, b))
least = _binary(_lanes, _least)
# The left value where it exceeds the right one, and 0 elsewhere.
above = _binary(
    _lanes, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, _VECTOR(None))
)
any_less = _binary(types.boolean, _any_less)
divided = _binary(_lanes, lambda builder, a, b: builder.fdiv(a, b))


@_instruction
def if_less(typing: Any, left: Any, right: Any, value: Any) -> Any:
    """The value where the left is below the right, and 0 elsewhere."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        less = builder.fcmp_ordered("<", arguments[0], arguments[1])
        return builder.select(less, arguments[2], _VECTOR(None))

    return _lanes(_lanes, _lanes, _lanes), code
