"""Four channels in one SIMD register, for use inside kernels.

``load(x, i)`` is ``x[i]``: a number if ``x`` has shape (n,), a vector of four lanes if it has
shape (n, 4). Both kinds add, subtract and multiply, so one kernel serves grey and colour, and
colour costs little more than grey. numba does not vectorise such short inner loops itself.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from .._types import Array

WIDTH = 4
_FLAGS = ("contract", "reassoc", "nsz")


def pad(values: Array) -> Array:
    """Copy an array of shape (n, channels), adding zero channels to fill whole lanes."""
    n, channels = values.shape
    padded = np.zeros((n, 1 if channels == 1 else -(-channels // WIDTH) * WIDTH))
    padded[:, :channels] = values
    return padded


def groups(values: Array) -> list[slice]:
    """Split the channels into sets that fit one register."""
    return [slice(c, c + WIDTH) for c in range(0, values.shape[1], WIDTH)]


def view(padded: Array) -> Array:
    """Return a padded array in the shape that `load` expects."""
    return padded.reshape(-1) if padded.shape[1] == 1 else padded.reshape(-1, WIDTH)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


def _row_type(array: Any) -> Any:
    if array.layout != "C":
        raise TypeError("lanes need a C-contiguous array")
    return array.dtype if array.ndim == 1 else _Lanes(array.dtype)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.get_value_type(_row_type(signature.args[0]))
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, row.as_pointer()), [index])


def _lane(index: int) -> Any:
    return ir.Constant(ir.IntType(32), index)


def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _row_type(array)(array, index), emit


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.void(array, index, _row_type(array)), emit


def _total(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not isinstance(value, _Lanes):
            return arguments[0]
        a, b, c, d = (builder.extract_element(arguments[0], _lane(i)) for i in range(WIDTH))
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    return getattr(value, "dtype", value)(value), emit


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
total: Any = intrinsic(_total)  # the sum over lanes


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    """Give `operation` its lane-wise meaning. A number on the left is spread over all lanes."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first, second = arguments
            if not isinstance(left, _Lanes):
                number = context.cast(builder, first, left, right.dtype)
                first = ir.Constant(second.type, ir.Undefined)
                for i in range(WIDTH):
                    first = builder.insert_element(first, number, _lane(i))
            return getattr(builder, instruction)(first, second, flags=_FLAGS)

        return right(left, right), emit

    @overload(operation)
    def _(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        # numba compares this signature with the lambda's, annotations included.
        if isinstance(right, _Lanes):
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
