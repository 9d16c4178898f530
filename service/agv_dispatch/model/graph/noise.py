"""Weibull draws of the extra time that drives and crane moves take."""

import hashlib
import math
from functools import lru_cache

import numpy as np

from agv_dispatch.model.graph.arrays import Floats
from agv_dispatch.model.graph.horizon import Noise
from agv_dispatch.model.graph.work import Work


@lru_cache(maxsize=512)
def _unit_draws(job: str, seed: int, realizations: int, shape: float, even: bool) -> Floats:
    """Four rows with mean 1. They depend on the job's id, so they last as the horizon shifts."""
    key = int.from_bytes(hashlib.blake2b(job.encode(), digest_size=8).digest())
    rng = np.random.default_rng([seed, key])
    if not even:
        return rng.weibull(shape, (realizations, 4)).T / math.gamma(1 + 1 / shape)
    quantiles = (-np.log1p(-(np.arange(realizations) + 0.5) / realizations)) ** (1 / shape)
    return rng.permuted(np.tile(quantiles / quantiles.mean(), (4, 1)), axis=1)


def sample_noise(
    work: Work,
    handling_s: Floats,
    handling_loss_s: Floats,
    travel_loss: float,
    *,
    realizations: int,
    seed: int,
    shape: float = 2.0,
    even: bool = False,
) -> Noise:
    """`handling_s` is each event's mean, of which `handling_loss_s` is the random part.

    `even` gives every move the same quantiles, shuffled, so that few draws favour no job.
    """
    draws = np.array([_unit_draws(job, seed, realizations, shape, even) for job in work.job_ids])
    draws = draws.reshape(len(work.job_ids), 4, realizations)
    handling, drive = (draws[work.job, row + ~work.gives] for row in (0, 2))
    return Noise(
        handling_s=handling_s[:, None] + handling_loss_s[:, None] * (handling - 1),
        drive_factor=(1 + travel_loss * drive) / (1 + travel_loss),
    )
