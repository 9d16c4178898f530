"""How many realizations a wanted confidence takes."""

import math


def realizations_for(deviation: float, error: float, confidence: float) -> int:
    """The least R whose mean is within `error` of the expected value, with this probability.

    By Chebyshev's bound, 1 - variance / (R · error²), which holds for any distribution.
    """
    needed = (deviation / error) ** 2 / (1 - confidence)
    return max(1, math.ceil(round(needed, 6)))  # 1 - 0.9 is a little less than 0.1
