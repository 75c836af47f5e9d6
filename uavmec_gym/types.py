"""Array aliases shared by every layer."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Indices: TypeAlias = NDArray[np.int64]
FloatArray: TypeAlias = NDArray[np.float64]
# NumPy cannot express the fields of a structured dtype; each dtype is documented where it is made.
Record: TypeAlias = Any
Records: TypeAlias = NDArray[Any]
