"""Vectors that kernels keep in registers.

Numba vectorises loops, but keeps what they carry in memory. These intrinsics hand LLVM the vector
itself, and LLVM splits it into whatever registers the processor has.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

# Callers leave out an instruction's first argument, the typing context.
instruction: Callable[[Any], Any] = intrinsic

INDEX = ir.IntType(32)
_CACHE_LINE = 64  # bytes


class Vector(types.Type):
    """The Numba type of `lanes` numbers of one kind, which makes the instructions for it."""

    def __init__(self, number: Any, lanes: int) -> None:
        super().__init__(f"Vector({number}, {lanes})")
        self.number, self.lanes = number, lanes

    @property
    def llvm(self) -> Any:
        """LLVM's type for it."""
        is_float = self.number == types.float32
        element = ir.FloatType() if is_float else ir.IntType(self.number.bitwidth)
        return ir.VectorType(element, self.lanes)

    def zeros(self, size: int) -> np.ndarray:
        """A flat array of its numbers that starts on a cache line."""
        width = self.number.bitwidth // 8
        raw = np.zeros(size + _CACHE_LINE // width, self.number.name)
        skip = -raw.ctypes.data % _CACHE_LINE // width
        return raw[skip : skip + size]

    def _row(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        offset = builder.mul(arguments[1], arguments[1].type(self.lanes))
        return builder.bitcast(builder.gep(data, [offset]), self.llvm.as_pointer())

    def loader(self) -> Any:
        """`load(array, row)`: one row of a flat array."""

        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            row = self._row(context, builder, signature, arguments)
            return builder.load(row, align=self.number.bitwidth // 8, typ=self.llvm)

        return instruction(lambda typing, array, row: (self(array, types.intp), code))

    def storer(self) -> Any:
        """`store(array, row, vector)`: write one row of a flat array."""

        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            row = self._row(context, builder, signature, arguments)
            builder.store(arguments[2], row, align=self.number.bitwidth // 8)
            return context.get_dummy_value()

        return instruction(
            lambda typing, array, row, vector: (types.none(array, types.intp, self), code)
        )

    def splatter(self) -> Any:
        """`splat(number)`: the same number in every lane."""

        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first = builder.insert_element(self.llvm(ir.Undefined), arguments[0], INDEX(0))
            return shuffled(builder, first, [0] * self.lanes)

        return instruction(lambda typing, number: (self(self.number), code))

    def binary(self, operation: Callable[[Any, Any, Any], Any], result: Any = None) -> Any:
        """An instruction on two vectors. Its result is a third, unless `result` is another type."""

        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return operation(builder, *arguments)

        return instruction(lambda typing, left, right: ((result or self)(self, self), code))


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    """The vector's lanes in this order."""
    return builder.shuffle_vector(vector, vector, ir.VectorType(INDEX, len(order))(order))
