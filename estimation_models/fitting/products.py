"""Products of small matrices inside kernels, in place and in the processor's vector registers.

At a few dozen rows, BLAS spends half its time copying its factors, and a plain loop is not kept in
registers. So these two loops are written for LLVM, which fits them to any processor.

`product(out, keep, weight, left, right)` sets `out` to `weight * left @ right`, plus itself if
`keep`. Either factor may be a vector. Arrays may be views; they need contiguous rows, except for a
`left` that meets a matrix. `out` sets the size of the product and `left` the length of its sums,
so `right` may be larger. Nothing is checked.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

TILE = 6  # rows that are summed at once
_INDEX = ir.IntType(64)


class _Lanes:
    """Writes the instructions for a vector of numbers, whose end may lie beyond its row."""

    def __init__(self, builder: Any, real: Any, size: int) -> None:
        bits = 64 if real == ir.DoubleType() else 32
        self.builder, self.count = builder, 8 * size // bits
        self.type, self._name = ir.VectorType(real, self.count), f"v{self.count}f{bits}"
        self.zero = self.type(None)

    def call(self, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
        form = ir.FunctionType(result, [each.type for each in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, form, name % self._name)
        return self.builder.call(function, arguments, **options)

    def spread(self, value: Any) -> Any:
        single = ir.VectorType(value.type, self.count)(None)
        single = self.builder.insert_element(single, value, _INDEX(0))
        return self.builder.shuffle_vector(
            single, single, ir.VectorType(cgutils.int32_t, self.count)(None)
        )

    def add_product(self, total: Any, left: Any, right: Any) -> Any:
        return self.call("llvm.fmuladd.%s", self.type, left, right, total)

    def total(self, vector: Any) -> Any:
        real = self.type.element
        return self.call(
            "llvm.vector.reduce.fadd.%s", real, real(-0.0), vector, fastmath=("reassoc",)
        )

    def move(self, first: Any, remaining: Any, stored: Any = None) -> Any:
        """Load, or store, no more than the `remaining` numbers."""
        builder, place = self.builder, self.builder.bitcast(first, self.type.as_pointer())
        loaded, alignment = cgutils.alloca_once(builder, self.type), cgutils.int32_t(4)
        with builder.if_else(builder.icmp_signed("<", remaining, _INDEX(self.count))) as (
            some,
            all_,
        ):
            with some:
                lanes = ir.VectorType(cgutils.int32_t, self.count)(list(range(self.count)))
                mask = (
                    place,
                    alignment,
                    builder.icmp_signed(
                        "<", lanes, self.spread(builder.trunc(remaining, cgutils.int32_t))
                    ),
                )
                if stored is None:
                    builder.store(
                        self.call("llvm.masked.load.%s.p0", self.type, *mask, self.zero), loaded
                    )
                else:
                    self.call("llvm.masked.store.%s.p0", ir.VoidType(), stored, *mask)
            with all_:
                if stored is None:
                    builder.store(builder.load(place, align=4), loaded)
                else:
                    builder.store(stored, place, align=4)
        return builder.load(loaded)


class _Matrix(NamedTuple):
    builder: Any
    data: Any
    rows: Any
    columns: Any
    row_bytes: Any
    column_bytes: Any

    @staticmethod
    def fields(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
        """Of a kernel's array. A vector is one row, which repeats."""
        array = context.make_array(kind)(context, builder, value)
        shape, strides = (
            cgutils.unpack_tuple(builder, each) for each in (array.shape, array.strides)
        )
        return [array.data, *[_INDEX(1), *shape][-2:], *[_INDEX(0), *strides][-2:]]

    def at(self, row: Any, column: Any) -> Any:
        builder = self.builder
        offset = builder.add(
            builder.mul(row, self.row_bytes), builder.mul(column, self.column_bytes)
        )
        as_bytes = builder.bitcast(self.data, cgutils.voidptr_t)
        return builder.bitcast(builder.gep(as_bytes, [offset]), self.data.type)


def _loop(builder: Any, stop: Any, step: int = 1) -> Any:
    return cgutils.for_range_slice(builder, _INDEX(0), stop, _INDEX(step))


def _tile(builder: Any, first: Any, size: int, end: Any) -> list[tuple[Any, Any]]:
    """Rows, and whether each exists. The first stands in for those that do not."""
    rows = [builder.add(first, _INDEX(row)) for row in range(size)]
    exist = [builder.icmp_signed("<", row, end) for row in rows]
    return [(builder.select(e, row, first), e) for row, e in zip(rows, exist, strict=True)]


def _write_rows(size: int, lanes: _Lanes, keep: Any, weight: Any, *matrices: _Matrix) -> None:
    """Each row of the product is a weighted sum of the rows of `right`."""
    builder, (out, left, right) = lanes.builder, matrices
    with (
        _loop(builder, out.rows, size) as (i, _),
        _loop(builder, out.columns, lanes.count) as (j, _),
    ):
        rows, remaining = _tile(builder, i, size, out.rows), builder.sub(out.columns, j)
        totals = [cgutils.alloca_once_value(builder, lanes.zero) for _ in rows]
        with _loop(builder, left.columns) as (k, _):
            vector = lanes.move(right.at(k, j), remaining)
            for (row, _), total in zip(rows, totals, strict=True):
                factor = lanes.spread(builder.load(left.at(row, k)))
                builder.store(lanes.add_product(builder.load(total), factor, vector), total)
        for (row, exists), total in zip(rows, totals, strict=True):
            with builder.if_then(exists):
                kept = builder.select(keep, lanes.move(out.at(row, j), remaining), lanes.zero)
                summed = lanes.add_product(kept, lanes.spread(weight), builder.load(total))
                lanes.move(out.at(row, j), remaining, summed)


def _write_dots(size: int, lanes: _Lanes, keep: Any, weight: Any, *matrices: _Matrix) -> None:
    """Each number of the product is a row of `left` times the vector `right`."""
    builder, (out, left, right), zero = lanes.builder, matrices, weight.type(0)
    with _loop(builder, out.columns, size) as (i, _):
        rows = _tile(builder, i, size, out.columns)
        totals = [cgutils.alloca_once_value(builder, lanes.zero) for _ in rows]
        with _loop(builder, left.columns, lanes.count) as (k, _):
            remaining = builder.sub(left.columns, k)
            vector = lanes.move(right.at(i, k), remaining)
            for (row, _), total in zip(rows, totals, strict=True):
                factor = lanes.move(left.at(row, k), remaining)
                builder.store(lanes.add_product(builder.load(total), factor, vector), total)
        for (row, exists), total in zip(rows, totals, strict=True):
            with builder.if_then(exists):
                kept = builder.select(keep, builder.load(out.at(i, row)), zero)
                summed = builder.fmul(weight, lanes.total(builder.load(total)))
                builder.store(builder.fadd(kept, summed), out.at(i, row))


def _define(function: Any, left_ndim: int, right_ndim: int, tile_bytes: int) -> None:
    """One copy serves all callers. Its order of sums is fixed, so any copy rounds alike."""
    function.linkage = "linkonce_odr"
    function.attributes.add("noinline")
    function.attributes.add("optsize")  # unrolling would crowd the registers
    builder, (keep, weight, *fields) = ir.IRBuilder(function.append_basic_block()), function.args
    matrices = (_Matrix(builder, *fields[i : i + 5]) for i in (0, 5, 10))
    write, rows, vector_bytes = {
        (2, 2): (_write_rows, TILE, tile_bytes),
        (1, 2): (_write_rows, 1, 256),
        (2, 1): (_write_dots, 4, 64),
    }[left_ndim, right_ndim]
    write(rows, _Lanes(builder, weight.type, vector_bytes), keep, weight, *matrices)
    builder.ret_void()


def _typed_product(context: Any, out: Any, keep: Any, weight: Any, left: Any, right: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        matrices = [
            _Matrix.fields(context, builder, signature.args[i], values[i]) for i in (0, 3, 4)
        ]
        arguments = [*values[1:3], *(field for matrix in matrices for field in matrix)]
        form = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
        name = f"mse_product_{out.dtype}_{left.ndim}_{right.ndim}"
        function = cgutils.get_or_insert_function(builder.module, form, name)
        if function.is_declaration:
            # A tile's sums should fill most of the registers, and AVX-512 has far more room.
            has_room = "+avx512f" in context.codegen().magic_tuple()[2]
            _define(function, left.ndim, right.ndim, 128 if has_room else 64)
        builder.call(function, arguments)

    return types.void(out, types.boolean, out.dtype, left, right), write


product: Any = intrinsic(_typed_product)
