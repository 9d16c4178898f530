"""Runs variants on the same seeds in two processes, and compares them seed by seed."""

import math
import multiprocessing
import statistics
from concurrent.futures import ProcessPoolExecutor
from itertools import product

from scipy import stats

from agv_dispatch.planning.warmup import warm_up


def run_grid(function, cases, variants, seeds):
    """Gives `function(case, variant, seed)` as a list by seed, for each case and variant."""
    warm_up()  # fills the cache, so that the processes do not both compile
    tasks = list(product(cases, variants, range(seeds)))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), warm_up) as pool:
        results = iter(pool.map(function, *zip(*tasks, strict=True)))
        return {c: {v: [next(results) for _ in range(seeds)] for v in variants} for c in cases}


def interval(values):
    """The mean, and half the width of its 95% confidence interval."""
    error = statistics.stdev(values) / math.sqrt(len(values))
    return statistics.fmean(values), float(stats.t.ppf(0.975, len(values) - 1)) * error


def excess(values, baseline):
    """By how many per cent the values lie above their baseline, as in `+1.20 ± 0.31`."""
    mean, margin = interval([100 * (v / b - 1) for v, b in zip(values, baseline, strict=True)])
    return f"{mean:+.2f} ± {margin:.2f}"
