"""A short integer dot product in vector instructions.

Numba unrolls a loop this short into scalar code, which takes several times as long.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

Int32s = NDArray[np.int32]


def dot(left: Int32s, left_start: int, right: Int32s, right_start: int, count: int) -> int:
    """Exact in 64 bits. The starts index the flattened arrays; `count` must be a constant."""
    ours = left.reshape(-1)[left_start : left_start + count]
    theirs = right.reshape(-1)[right_start : right_start + count]
    return int(ours.astype(np.int64) @ theirs)


@intrinsic(prefer_literal=True)
def _vector_dot(_, left, left_start, right, right_start, count):  # type: ignore[no-untyped-def]
    narrow, wide = (ir.VectorType(ir.IntType(bits), count.literal_value) for bits in (32, 64))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def load(place: int) -> Any:
            array = context.make_array(signature.args[place])(context, builder, values[place])
            address = builder.bitcast(
                builder.gep(array.data, [values[place + 1]]), narrow.as_pointer()
            )
            return builder.sext(builder.load(address, align=4), wide)

        add_up = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(wide.element, [wide]),
            f"llvm.vector.reduce.add.v{wide.count}i64",
        )
        return builder.call(add_up, [builder.mul(load(0), load(2))])

    return types.int64(left, types.int64, right, types.int64, count), generate


_INLINED: Any = {"_nrt": False, "forceinline": True}
_call_vector_dot: Any = _vector_dot


@overload(dot, prefer_literal=True, jit_options=_INLINED)
def _compiled_dot(left, left_start, right, right_start, count) -> Callable[..., int] | None:  # type: ignore[no-untyped-def]
    if not all(array.dtype == types.int32 and array.layout == "C" for array in (left, right)):
        return None
    return lambda left, left_start, right, right_start, count: _call_vector_dot(
        left, left_start, right, right_start, count
    )
