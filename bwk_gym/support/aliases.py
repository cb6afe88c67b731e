"""Type aliases shared by the whole library."""

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.int8]
Observation: TypeAlias = dict[str, Any]
Info: TypeAlias = dict[str, Any]
PathLike: TypeAlias = str | os.PathLike[str]
