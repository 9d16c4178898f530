"""Our results beside the rules', on the same jobs with the same delays."""

from __future__ import annotations

import dataclasses
import statistics
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

from agv_dispatch.simulation.rules import play_rule
from agv_dispatch.simulation.scenario import Scenario, with_fleet

# A rule that ends within this share of our ship time counts as matching it.
MATCH_MARGIN = 0.01


@dataclass(frozen=True)
class Spread:
    mean: float
    sd: float | None  # None for one seed
    by_seed: list[float]


def spread(values: Sequence[float]) -> Spread:
    sd = round(statistics.stdev(values), 3) if len(values) > 1 else None
    return Spread(round(statistics.fmean(values), 3), sd, [round(value, 3) for value in values])


def agvs_saved(scenario: Scenario, seed: int, rule: str, ship_time_s: float) -> int | None:
    """How many more AGVs the rule needs to match a ship time. None if twice the fleet fails.

    An AGV more does not always help, so bisection gives an estimate, and not the least number.
    """
    fleet = len(scenario.terminal.agvs)

    def matches(more: int) -> bool:
        larger = dataclasses.replace(scenario, terminal=with_fleet(scenario.terminal, fleet + more))
        return play_rule(larger, seed, rule).ship_time_s <= ship_time_s * (1 + MATCH_MARGIN)

    too_few, more = -1, 0
    while not matches(more):
        if more == fleet:
            return None
        too_few, more = more, min(fleet, max(1, 2 * more))
    return bisect_left(range(more), True, lo=too_few + 1, key=matches)
