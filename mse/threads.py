"""Hold BLAS to one thread."""

import functools
from typing import Any

from threadpoolctl import ThreadpoolController


def single_threaded() -> Any:
    """BLAS rounds differently on several threads, and gains nothing at these sizes."""
    return _thread_pools().limit(limits=1)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its own BLAS must be loaded to be found)

    return ThreadpoolController()
