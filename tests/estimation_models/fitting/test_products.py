"""The kernels' products of small matrices, against NumPy's."""

import numpy as np
import pytest

from estimation_models.fitting.products import product
from mse.numerics.jit import lean_kernel


@lean_kernel
def multiply(out, keep, weight, left, right):
    product(out, keep, weight, left, right)


@pytest.mark.parametrize("real", [np.float64, np.float32])
@pytest.mark.parametrize("kind", ["matrices", "transposed", "row", "column"])
def test_any_size_of_view_is_filled_and_nothing_beside_it(kind, real):
    random = np.random.default_rng(0)
    for rows, columns, rank in [(1, 1, 0), (6, 64, 16), *random.integers(1, 70, (40, 3))]:
        out, left, right = random.normal(size=(3, 72, 72)).astype(real)
        left = (left.T if kind == "transposed" else left)[1 : 1 + rows, :rank]
        right, place, keep = (
            right[:rank, 1 : 1 + columns],
            np.s_[1 : 1 + rows, 1 : 1 + columns],
            rows % 2,
        )
        if kind == "row":
            left, place = left[0], np.s_[1, 1 : 1 + columns]
        elif kind == "column":
            right, place = right[:, 0].copy(), np.s_[1, 1 : 1 + rows]
        expected = out.copy()
        expected[place] = keep * out[place] - 0.5 * left @ right
        out[place] = out[place] if keep else np.nan
        multiply(out[place], bool(keep), -0.5, left, right)
        np.testing.assert_allclose(out, expected, atol=200 * np.finfo(real).eps)
