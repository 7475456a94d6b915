"""A vector of 32 float32 values, one lane per origin."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from lineshift.vectors import INDEX, Vector, instruction, shuffled

LANES = 32
_lanes = Vector(types.float32, LANES)
_VECTOR = _lanes.llvm

aligned = _lanes.zeros
load, store, splat = _lanes.loader(), _lanes.storer(), _lanes.splatter()


@instruction
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes, in float64 and in a fixed order."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, width = builder.fpext(arguments[0], ir.VectorType(ir.DoubleType(), LANES)), LANES
        while width := width // 2:
            halves = (
                shuffled(builder, vector, list(range(start, start + width))) for start in (0, width)
            )
            vector = builder.fadd(*halves)
        return builder.extract_element(vector, INDEX(0))

    return types.float64(_lanes), code


def _any_less(builder: Any, left: Any, right: Any) -> Any:
    mask = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", mask, mask.type(0))


def _least(builder: Any, left: Any, right: Any) -> Any:
    # Written as a select, a minimum that is stored back becomes a masked store, which stalls the
    # next load.
    signature = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
    minimum = cgutils.get_or_insert_function(builder.module, signature, f"llvm.minnum.v{LANES}f32")
    return builder.call(minimum, [left, right], fastmath=("nnan", "nsz"))


plus = _lanes.binary(lambda builder, a, b: builder.fadd(a, b))
minus = _lanes.binary(lambda builder, a, b: builder.fsub(a, b))
times = _lanes.binary(lambda builder, a, b: builder.fmul(a, b))
least = _lanes.binary(_least)
# The left value where it exceeds the right one, and 0 elsewhere.
above = _lanes.binary(
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, _VECTOR(None))
)
any_less = _lanes.binary(_any_less, types.boolean)
divided = _lanes.binary(lambda builder, a, b: builder.fdiv(a, b))


@instruction
def if_less(typing: Any, left: Any, right: Any, value: Any) -> Any:
    """The value where the left is below the right, and 0 elsewhere."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        less = builder.fcmp_ordered("<", arguments[0], arguments[1])
        return builder.select(less, arguments[2], _VECTOR(None))

    return _lanes(_lanes, _lanes, _lanes), code
