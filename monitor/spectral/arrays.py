"""The array types that signatures use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
"""Double precision, except for posterior draws, which are usually single."""
Mask = NDArray[np.bool_]
