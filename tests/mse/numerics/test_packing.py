import gc
import pickle
from typing import NamedTuple

import numpy as np

from mse.numerics.jit import kernel
from mse.numerics.packing import pack


class Pair(NamedTuple):
    values: np.ndarray
    factor: float


@kernel
def scale(packed):
    values, factor = packed[0]
    for i in range(values.size):
        values[i] *= factor
    return values[-1]


def test_a_kernel_writes_into_the_very_arrays_whatever_their_layout():
    values = np.arange(4.0)
    scale(pack(Pair(values, 2.0)))
    scale(pack(Pair(values[::2], 10.0)))
    assert values.tolist() == [0, 2, 40, 6]


def test_a_packed_model_keeps_its_arrays_and_a_copy_has_its_own():
    packed = pack(Pair(np.full(1000, 3.0), 2.0))
    copied = pickle.loads(pickle.dumps(packed))
    gc.collect()
    assert [scale(packed), scale(packed), scale(copied)] == [6, 12, 6]
