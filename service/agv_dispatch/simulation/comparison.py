"""Our results beside the rules', on the same jobs with the same delays."""

import dataclasses
import statistics
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

from agv_dispatch.model.terminal import with_settings
from agv_dispatch.simulation.operating import play
from agv_dispatch.simulation.rules import RULES, play_rule
from agv_dispatch.simulation.scenario import Habits, OtherWork, Scenario, with_fleet
from agv_dispatch.simulation.score import Score

# A rule that ends within this share of our ship time counts as matching it.
MATCH_MARGIN = 0.01
DUE_TIME = "due time"
RIVALS = (*RULES, DUE_TIME)
_TRIPS_PER_QUAY_CRANE = 5  # the rule gains nothing from a longer view


@dataclass(frozen=True)
class Spread:
    mean: float
    sd: float | None  # None for one seed
    by_seed: list[float]


def spread(values: Sequence[float]) -> Spread:
    sd = round(statistics.stdev(values), 3) if len(values) > 1 else None
    return Spread(round(statistics.fmean(values), 3), sd, [round(value, 3) for value in values])


def play_rival(scenario: Scenario, seed: int, rule: str) -> Score:
    """The due-time rule is the service's own, with no solver. It orders a yard that obeys."""
    if rule != DUE_TIME:
        return play_rule(scenario, seed, rule)
    terminal = scenario.terminal
    own_yard = terminal.settings.yard_order == "first-come"
    plain = with_settings(
        terminal,
        solver="search",
        yard_order="first-come" if own_yard else "optimized",
        horizon_jobs=_TRIPS_PER_QUAY_CRANE * len(terminal.quay_cranes),
        previous_cycles=None,
        realizations=1,
        learn=bool(scenario.traffic)
        or scenario.habits != Habits()
        or scenario.other_work != OtherWork(),
    )
    return play(dataclasses.replace(scenario, terminal=plain, told=None), seed, search_moves=0)


def agvs_saved(
    scenario: Scenario, seed: int, rule: str, theirs_s: float, ship_time_s: float
) -> int | None:
    """How many more AGVs the rule needs to match a ship time. None if twice the fleet fails.

    `theirs_s` is its own, with the fleet as it is.
    An AGV more does not always help, so bisection gives an estimate, and not the least number.
    """
    fleet = len(scenario.terminal.agvs)

    if theirs_s <= ship_time_s * (1 + MATCH_MARGIN):
        return 0

    def matches(more: int) -> bool:
        larger = dataclasses.replace(scenario, terminal=with_fleet(scenario.terminal, fleet + more))
        return play_rival(larger, seed, rule).ship_time_s <= ship_time_s * (1 + MATCH_MARGIN)

    too_few, more = 0, max(1, fleet // 4)
    while not matches(more):
        if more == fleet:
            return None
        too_few, more = more, min(fleet, 2 * more)
    return bisect_left(range(more), True, lo=too_few + 1, key=matches)
