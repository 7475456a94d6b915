"""A vector of 64 times in int16, one lane per rider. A set of lanes is the bits of an int64."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from optimization.kernels.trips.layout import LANES

_instruction: Callable[[Any], Any] = intrinsic  # callers leave out the typing context

_VECTOR = ir.VectorType(ir.IntType(16), LANES)
_MASK = ir.VectorType(ir.IntType(1), LANES)
_INDEX = ir.IntType(32)


class _TimesType(types.Type):
    def __init__(self) -> None:
        super().__init__("LaneTimes")


@register_model(_TimesType)
class _TimesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_times = _TimesType()


def labels(blocks: int, stops: int) -> np.ndarray:
    """Unset labels, indexed [block, stop x lane], that start on a cache line."""
    raw = np.empty(blocks * stops * LANES + 32, np.int16)
    skip = -raw.ctypes.data % 64 // 2
    return raw[skip : skip + blocks * stops * LANES].reshape(blocks, -1)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


@_instruction
def load(typing: Any, array: Any, stop: Any) -> Any:
    """One stop's times from a block's labels."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=2, typ=_VECTOR)

    return _times(array, types.intp), code


@_instruction
def store(typing: Any, array: Any, stop: Any, times: Any) -> Any:
    """Set one stop's times in a block's labels."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=2)
        return context.get_dummy_value()

    return types.none(array, types.intp, _times), code


@_instruction
def splat(typing: Any, time: Any) -> Any:
    """The same time in every lane."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))

    return _times(types.int16), code


@_instruction
def at_most(typing: Any, left: Any, right: Any) -> Any:
    """The lanes in which the left time is not after the right."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(builder.icmp_signed("<=", *arguments), ir.IntType(LANES))

    return types.int64(_times, _times), code


@_instruction
def where(typing: Any, lanes: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in those lanes, and `otherwise` in the rest."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.bitcast(arguments[0], _MASK), *arguments[1:])

    return _times(types.int64, _times, _times), code


@_instruction
def plus(typing: Any, left: Any, right: Any) -> Any:
    """The sum in each lane."""
    return _times(_times, _times), lambda _, builder, __, arguments: builder.add(*arguments)


@_instruction
def earlier(typing: Any, left: Any, right: Any) -> Any:
    """The earlier time in each lane."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
        minimum = cgutils.get_or_insert_function(builder.module, shape, f"llvm.smin.v{LANES}i16")
        return builder.call(minimum, arguments)

    return _times(_times, _times), code


@_instruction
def first_lane(typing: Any, lanes: Any) -> Any:
    """The lowest lane of a set that is not empty."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), code
