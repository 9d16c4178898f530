"""The array types of a plan in numbers."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# In place of an event, trip or AGV. As the earlier end of an arc it is time zero.
NONE = -1
