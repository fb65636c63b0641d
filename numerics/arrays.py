"""Type names for arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None

RowArray: TypeAlias = Any
"""An array with one row an observation: NumPy, memory-mapped or Dask. Read it by blocks."""
