"""Products of small matrices inside kernels, by BLAS and in place.

An array may be any view whose rows are contiguous. Nothing is checked, and `out` must not overlap
a factor. Numba's own `np.dot` would copy such views, and cannot add to its result.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from mse.numerics.jit import part

PLAIN, TRANSPOSED, _LOWER = map(ord, "NTL")

for _name in ("dgemm", "dsyrk", "dgemv", "sgemv"):
    _address = get_cython_function_address("scipy.linalg.cython_blas", _name)
    binding.add_symbol(f"mse_{_name}", _address)


def _routine(name: str) -> Any:
    """It takes a tuple of its arguments, in the precision of the last array."""

    def typed(context: Any, arguments: Any) -> Any:
        real = arguments[-2].dtype
        symbol = f"mse_{'d' if real == types.float64 else 's'}{name}"

        def call(context: Any, builder: Any, signature: Any, values: Any) -> None:
            pointers = []
            for kind, value in zip(
                arguments, cgutils.unpack_tuple(builder, values[0]), strict=True
            ):
                if isinstance(kind, types.Array):
                    pointer = context.make_array(kind)(context, builder, value).data
                else:  # a whole number's first bytes serve as a letter or a shorter integer too
                    wanted = real if isinstance(kind, types.Float) else types.int64
                    cast = context.cast(builder, value, kind, wanted)
                    pointer = cgutils.alloca_once_value(builder, cast)
                pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
            form = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            builder.call(cgutils.get_or_insert_function(builder.module, form, symbol), pointers)

        return types.void(arguments), call

    return intrinsic(typed)


_gemm, _syrk, _gemv = map(_routine, ("gemm", "syrk", "gemv"))


@part
def multiply(
    out: Any, keep: float, weight: float, left: Any, left_form: int, right: Any, right_form: int
) -> None:
    """`out = keep * out + weight * left @ right`, over the corners of the factors that fit `out`.

    The length of the sums is that of `left`. BLAS reads by columns, so the factors change places.
    """
    rows, columns = out.shape
    rank = left.shape[1] if left_form == PLAIN else left.shape[0]
    first, second = (right, right.strides[0] // 8), (left, left.strides[0] // 8)
    sizes = right_form, left_form, columns, rows, rank
    _gemm((*sizes, weight, *first, *second, keep, out, out.strides[0] // 8))


@part
def subtract_square(out: Any, root: Any) -> None:
    """`out -= root.T @ root`, in the upper triangle only."""
    rank, size = root.shape
    _syrk(
        (_LOWER, PLAIN, size, rank, -1.0, root, root.strides[0] // 8, 1.0, out, out.strides[0] // 8)
    )


@part
def apply(out: Any, keep: float, weight: float, matrix: Any, form: int, vector: Any) -> None:
    """`out = keep * out + weight * matrix @ vector`, over the whole matrix, unless that is empty."""
    rows, columns = matrix.shape
    factors = matrix, matrix.strides[0] // out.itemsize, vector, vector.strides[0] // out.itemsize
    _gemv((PLAIN + TRANSPOSED - form, columns, rows, weight, *factors, keep, out, 1))
