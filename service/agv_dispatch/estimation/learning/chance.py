"""Tells what samples show from what chance can explain."""

import numpy as np

from agv_dispatch.model.graph.arrays import Floats

FEWEST_SAMPLES = 3
_CHANCE = 2  # a squared difference of up to this many variances is taken for chance
_WILD_DEVIATIONS = 6  # median absolute deviations: about four standard ones
_NEVER_WILD = 0.15  # as a share of the nominal time, for samples that hardly vary


def tame(offsets: Floats, nominal: float) -> Floats:
    """Without the wild ones. Too few are none."""
    if len(offsets) < FEWEST_SAMPLES:
        return offsets[:0]
    apart = np.abs(offsets - np.median(offsets))
    kept: Floats = offsets[apart <= max(_WILD_DEVIATIONS * np.median(apart), _NEVER_WILD * nominal)]
    return kept


def doubt(offsets: Floats) -> float:
    """The variance of their mean by chance."""
    return float(offsets.var(ddof=1)) / len(offsets) if len(offsets) > 1 else 0.0


def beyond_chance(squared: float, variance: float) -> float:
    """The share of a squared difference that chance does not explain."""
    return max(0.0, 1 - _CHANCE * variance / squared) if squared else 0.0


def credit(offsets: Floats) -> float:
    """As much of their mean as lies beyond chance."""
    mean = float(offsets.mean()) if len(offsets) else 0.0
    return mean * beyond_chance(mean**2, doubt(offsets))
