"""The array type of messages and kernels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Records = NDArray[Any]


def floats(values: Any = ()) -> Array:
    """A contiguous float64 copy, so that a kernel is compiled for one layout only."""
    return np.array(values, dtype=np.float64, order="C")
