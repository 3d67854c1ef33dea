"""Hand a model of many arrays to kernels cheaply."""

import operator
from collections.abc import Sequence
from typing import Any, TypeVar

from numba import types
from numba.experimental import structref
from numba.extending import overload

from mse.numerics.jit import kernel

Model = TypeVar("Model")


@structref.register
class _PackedType(types.StructRef):
    pass


class _Packed(structref.StructRefProxy):
    pass


structref.define_proxy(_Packed, _PackedType, ["model"])


def _item_of(packed: Any, index: Any) -> Any:
    return (lambda packed, index: packed.model) if isinstance(packed, _PackedType) else None


overload(operator.getitem, inline="always", strict=False)(_item_of)


@kernel
def pack(model: Model) -> Sequence[Model]:
    """In a kernel, item 0 is the model with its very arrays. Numba need not inspect each again."""
    return _Packed(model)
