"""Array types, for annotations."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]
# A number, or an array that broadcasts with the others beside it.
Numeric = Array | float

# Stands for an output without limit, such as the buckling factor of a structure under tension.
UNBOUNDED = 1e30
