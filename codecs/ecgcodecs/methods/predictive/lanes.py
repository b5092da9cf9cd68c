"""Vector instructions for kernels: eight doubles at once, and a short integer dot product.

Numba vectorises a sum only if it may reorder it, which would make the bits depend on the CPU.
Here the order is spelled out. Each function's body is its definition, and is what runs without
the compiler; the lowering below it is the same thing as LLVM vector instructions.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from ecgcodecs.arrays import Floats
from ecgcodecs.jit import inlined

LANES = 8
Lanes = Floats
Int32s = NDArray[np.int32]
Index = int | tuple[int, ...]

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _LanesType) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _LanesType()


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line."""
    size = math.prod(shape)
    room = np.zeros(size + LANES)
    start = -room.ctypes.data // room.itemsize % LANES
    return room[start : start + size].reshape(shape)


def _run(index: Index, count: int) -> tuple[Any, ...]:
    *row, start = np.atleast_1d(index)
    return (*row, start + np.arange(count))


def load(array: Floats, index: Index) -> Lanes:
    """The element at `index` and the seven after it."""
    return array[_run(index, LANES)]


def store(array: Floats, index: Index, values: Lanes) -> None:
    array[_run(index, LANES)] = values


def pack(values: tuple[float, ...]) -> Lanes:
    return np.array(values, dtype=np.float64)


def repeat(value: float) -> Lanes:
    return np.full(LANES, value, dtype=np.float64)


def total(v: Lanes) -> float:
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]))


def rough_logs(values: Lanes) -> Lanes:
    """`rough_log2` of each lane."""
    return (values.view(np.int64) - (1023 << 52)).astype(np.float64) * 2.0**-52


def integer_dot(left: Int32s, left_at: Index, right: Int32s, right_at: Index, count: int) -> int:
    """Exact in 64 bits. `count` is a constant: Numba would unroll such a loop into scalar code."""
    return int(left[_run(left_at, count)].astype(np.int64) @ right[_run(right_at, count)])


@inlined
def dot(first: Floats, second: Floats, count: int) -> float:
    """`count` is a multiple of LANES."""
    sums = repeat(0.0)
    for start in range(0, count, LANES):
        sums = sums + load(first, start) * load(second, start)
    return total(sums)


def _lowers(function: Callable[..., Any], result: Any, *accepted: Any) -> Callable[..., Any]:
    """Registers the decorated code generator for `function` on arguments of these types."""

    def result_for(*given: Any) -> Any:
        kinds = (kind if isinstance(kind, type) else type(kind) for kind in accepted)
        return result if all(map(isinstance, given, kinds)) else None

    typers: dict[int, Callable[..., Any]] = {
        1: lambda a: result_for(a),
        2: lambda a, b: result_for(a, b),
        3: lambda a, b, c: result_for(a, b, c),
        5: lambda a, b, c, d, e: result_for(a, b, c, d, e),
    }
    type_callable(function)(lambda _: typers[len(accepted)])
    return lower_builtin(function, *accepted)


def _address(context: Any, builder: Any, kinds: Any, arguments: Any, vector: Any = _VECTOR) -> Any:
    """Of the vector that the first two arguments name: an array and an index."""
    array_type, index_type = kinds[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    parts = [(arguments[1], index_type)]
    if isinstance(index_type, types.Tuple | types.UniTuple):
        parts = list(
            zip(cgutils.unpack_tuple(builder, arguments[1]), index_type.types, strict=True)
        )
    index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    if context.enable_boundscheck:
        last = [*index[:-1], builder.add(index[-1], index[-1].type(vector.count - 1))]
        for end in (index, last):
            cgutils.get_item_pointer(context, builder, array_type, array, end, boundscheck=True)
    first = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(first, vector.as_pointer())


def _vector_of(builder: Any, values: list[Any]) -> Any:
    vector = _VECTOR(ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


@_lowers(load, _LANES, types.Array, types.Type)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature.args, arguments), align=8, typ=_VECTOR)


@_lowers(store, types.none, types.Array, types.Type, _LANES)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, signature.args, arguments), align=8)
    return context.get_dummy_value()


@_lowers(pack, _LANES, types.UniTuple)
def _pack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _vector_of(builder, cgutils.unpack_tuple(builder, arguments[0], LANES))


@_lowers(repeat, _LANES, types.Float)
def _repeat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _vector_of(builder, [arguments[0]] * LANES)


@_lowers(total, types.float64, _LANES)
def _total(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    sums = arguments[0]
    for distance in (4, 2, 1):
        partners = ir.VectorType(ir.IntType(32), LANES)([i ^ distance for i in range(LANES)])
        sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
    return builder.extract_element(sums, ir.IntType(32)(0))


@_lowers(rough_logs, _LANES, _LANES)
def _rough_logs(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    integers = ir.VectorType(ir.IntType(64), LANES)
    bits = builder.sub(builder.bitcast(arguments[0], integers), integers([1023 << 52] * LANES))
    return builder.fmul(builder.sitofp(bits, _VECTOR), _VECTOR([2.0**-52] * LANES))


@_lowers(integer_dot, types.int64, *[types.Array, types.Type] * 2, types.IntegerLiteral)
def _integer_dot(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    count = signature.args[4].literal_value
    narrow, wide = (ir.VectorType(ir.IntType(bits), count) for bits in (32, 64))

    def widened(first: int) -> Any:
        address = _address(context, builder, signature.args[first:], arguments[first:], narrow)
        return builder.sext(builder.load(address, align=4, typ=narrow), wide)

    add_up = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(wide.element, [wide]), f"llvm.vector.reduce.add.v{count}i64"
    )
    return builder.call(add_up, [builder.mul(widened(0), widened(2))])


def _lower_operator(function: Callable[..., Any], instruction: str) -> None:
    @_lowers(function, _LANES, _LANES, _LANES)
    def lanewise(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments)


_lower_operator(operator.add, "fadd")
_lower_operator(operator.sub, "fsub")
_lower_operator(operator.mul, "fmul")
