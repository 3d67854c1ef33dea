"""Hand a model of many arrays to kernels cheaply."""

from collections.abc import Sequence
from typing import TypeVar

from numba import typed

from mse.numerics.jit import kernel

Model = TypeVar("Model")


@kernel
def pack(model: Model) -> Sequence[Model]:
    """A list of one, which shares the model's arrays. Numba then need not inspect each of them."""
    packed = typed.List()
    packed.append(model)
    return packed
