"""Type names for arrays, seeds and progress reports."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with what is being done, the steps finished and the steps in all."""

RowArray: TypeAlias = Any
"""An array with one row an observation: NumPy, memory-mapped or Dask. Read it by blocks."""


def generator_from(seed: Seed) -> np.random.Generator:
    if isinstance(seed, np.random.RandomState):  # what scikit-learn's users pass
        seed = int(seed.randint(2**31 - 1))
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"a seed must be a whole number, 0 or more, or a NumPy generator, got {seed!r}"
        ) from None
