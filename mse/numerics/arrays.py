"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Records = NDArray[Any]


def records(dtype: np.dtype, count: int, **columns: Any) -> Records:
    """A table for a kernel. Columns that are not given are zero."""
    table = np.zeros(count, dtype)
    for name, column in columns.items():
        table[name] = column
    return table


def record_type(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)
