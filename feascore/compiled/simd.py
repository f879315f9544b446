"""Eight numbers that a kernel works on at once, in the processor's vector registers.

numba unrolls a loop of eight into single numbers, which takes several times as long. LLVM turns these
operations into whatever vector instructions the processor has, with the same results on all.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

_VECTOR = ir.VectorType(ir.DoubleType(), 8)


class _Eight(types.Type):
    pass


_EIGHT = _Eight("eight")
register_model(_Eight)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _vector(builder: Any, numbers: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for place, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, ir.IntType(32)(place))
    return vector


def _spread(builder: Any, value: Any) -> Any:
    return value if value.type == _VECTOR else _vector(builder, [value] * 8)


def _address(context: Any, builder: Any, signature: Any, array: Any) -> Any:
    return builder.bitcast(
        context.make_array(signature.args[0])(context, builder, array).data, _VECTOR.as_pointer()
    )


@intrinsic
def eight(typing: Any, numbers: Any) -> Any:
    """From a tuple of eight floats."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _vector(builder, [builder.extract_value(arguments[0], place) for place in range(8)])

    return _EIGHT(numbers), build


@intrinsic
def load(typing: Any, array: Any) -> Any:
    """From a contiguous array of eight floats."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments[0]), align=8)

    return _EIGHT(array), build


@intrinsic
def store(typing: Any, array: Any, numbers: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[1], _address(context, builder, signature, arguments[0]), align=8)

    return types.void(array, numbers), build


@intrinsic
def scratch(typing: Any, dtype: Any) -> Any:
    """A record of this dtype on the caller's stack, holding whatever was there."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = cgutils.alloca_once(builder, context.get_data_type(dtype.dtype))
        address.align = 64
        return address

    return dtype.dtype(dtype), build


@intrinsic
def total(typing: Any, numbers: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        for distance in (4, 2, 1):
            partners = ir.Constant(ir.VectorType(ir.IntType(32), 8), [place ^ distance for place in range(8)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(numbers), build


def _binary(result: Any, operation: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on eight numbers and either eight more or one float."""

    def typed(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return operation(builder, arguments[0], _spread(builder, arguments[1]))

        return result(left, right if right == _EIGHT else types.float64), build

    return intrinsic(typed)


def _any(comparison: str) -> Any:
    def compare(builder: Any, left: Any, right: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(comparison, left, right), ir.IntType(8))
        return builder.icmp_unsigned("!=", mask, ir.IntType(8)(0))

    return _binary(types.boolean, compare)


def _overload(symbol: Callable[..., Any], operation: Any) -> None:
    @overload(symbol, jit_options={"_nrt": False})
    def choose(left: Any, right: Any) -> Any:
        def call(left: Any, right: Any) -> Any:
            return operation(left, right)

        return call if left == _EIGHT else None


any_above, any_below = _any(">"), _any("<")
at_least = _binary(_EIGHT, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_overload(operator.add, _binary(_EIGHT, lambda builder, a, b: builder.fadd(a, b)))
_overload(operator.mul, _binary(_EIGHT, lambda builder, a, b: builder.fmul(a, b)))
