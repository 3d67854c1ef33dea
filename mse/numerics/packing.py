"""Hand a model of many arrays to kernels cheaply.

Numba inspects and counts every array at every call. A packed model is converted once, and a kernel
is then given only its address.
"""

import hashlib
import operator
from collections.abc import Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending, types

from mse.numerics.jit import lean_kernel

Model = TypeVar("Model")

_MOST_BYTES = 16384
_known_types: dict[tuple[type, int], Any] = {}


def pack(model: Model) -> Sequence[Model]:
    """In a kernel, item 0 is the model with its very arrays. Return no view of them."""
    return cast(Sequence[Model], _Packed(model))


class _Packed:
    def __init__(self, model: Any) -> None:
        self._model, self._buffer = model, np.empty(_MOST_BYTES // 8)
        self.address, key = self._buffer.ctypes.data, (type(model), _store(model, self._buffer))
        if key not in _known_types:
            _known_types[key] = _PackedType(numba.typeof(model))
        self._numba_type_ = _known_types[key]

    def __reduce__(self) -> tuple:
        return pack, (self._model,)


class _PackedType(types.Type):
    def __init__(self, model: Any) -> None:
        self.model = model
        super().__init__(f"packed {model}")

    @property
    def key(self) -> Any:
        return self.model


def _unbox(kind: Any, packed: Any, unboxing: Any) -> Any:
    number = unboxing.pyapi.object_getattr_string(packed, "address")
    address = unboxing.pyapi.long_as_voidptr(number)
    unboxing.pyapi.decref(number)
    return extending.NativeValue(address)


def _typed_write(context: Any, model: Any, buffer: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        assert context.get_abi_sizeof(values[0].type) <= _MOST_BYTES
        data = context.make_array(buffer)(context, builder, values[1]).data
        builder.store(values[0], builder.bitcast(data, values[0].type.as_pointer()))
        digest = hashlib.sha256(str(model).encode()).digest()
        return context.get_constant(types.int64, int.from_bytes(digest[:7]))

    return types.int64(model, buffer), write


def _type_item(context: Any) -> Any:
    return lambda packed, index: packed.model if isinstance(packed, _PackedType) else None


def _read_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer = context.get_value_type(signature.return_type).as_pointer()
    return builder.load(builder.bitcast(values[0], pointer))


_write: Any = extending.intrinsic(_typed_write)
extending.register_model(_PackedType)(extending.models.OpaqueModel)
extending.unbox(_PackedType)(_unbox)
extending.type_callable(operator.getitem)(_type_item)
extending.lower_builtin(operator.getitem, _PackedType, types.Integer)(_read_item)


@lean_kernel
def _store(model: Any, buffer: Any) -> int:
    """Returns a number that stands for the model's type, which is slow to find from Python."""
    return _write(model, buffer)
