"""Names for the array types used throughout."""

import copy
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]
Sparse = TypeVar("Sparse")  # a CSR or CSC array of SciPy's, which is slow to import


def with_entries(matrix: Sparse, entries: Floats) -> Sparse:
    """A sparse matrix with other values in the same places, without SciPy's costly checks."""
    other = copy.copy(matrix)
    vars(other)["data"] = entries
    return other
