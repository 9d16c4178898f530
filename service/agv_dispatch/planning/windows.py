"""Which trips the MILP re-plans in a large horizon, and how much time it gets for that."""

import random

import numpy as np

from agv_dispatch.model.graph.arrays import NONE, Floats, Ints
from agv_dispatch.model.graph.blocks import placed
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import quay_finishes
from agv_dispatch.model.graph.timing import Timing, time_schedule

FIRST_CREDIT = 0.3
_CREDIT_STEP = 0.25
# Without a try the credit creeps up, so that the MILP is tried again now and then.
_CREDIT_FOR_WAITING, _LEAST_CREDIT = 0.005, 0.15
_LEAST_SHARE, _MOST_SHARE = 0.25, 0.6
WINDOW_TRIPS, _FROM_THE_CHAIN = 6, 3
# For a trade of AGVs: the most that a sooner AGV is worth, and the weights of the other trip's
# delay and of the time between the two.
_MOST_GAIN_S, _DELAY_WEIGHT, _APART_WEIGHT = 60.0, 2.0, 0.02


def milp_share(credit: float) -> float:
    """Of the time limit."""
    return 0.0 if credit < _LEAST_CREDIT else max(_LEAST_SHARE, _MOST_SHARE * credit)


def next_credit(credit: float, won: bool | None) -> float:
    if won is None:
        return round(credit + _CREDIT_FOR_WAITING * (credit < _LEAST_CREDIT), 4)
    return round(credit + _CREDIT_STEP * (won - credit), 4)


def choose_window(horizon: Horizon, schedule: Schedule, rng: random.Random) -> list[int]:
    """The free trips that a costly wait at the quay goes back to, and their best partners."""
    horizon = placed(horizon, schedule)
    work, timing = horizon.work, time_schedule(horizon, schedule, cushioned=True)
    free = np.flatnonzero(~horizon.locked).tolist()
    if len(free) <= WINDOW_TRIPS:
        return free
    costs = _costs_of_waiting(horizon, timing) * np.append(~horizon.locked, False)[work.trip]
    first = {trip: work.way(trip, schedule.turned)[0] for trip in free}
    chain = [rng.choice(free)]
    if costs.any():
        [lift] = rng.choices(range(work.size), (costs**2).tolist())  # favours the worst
        trips = work.trip[_waited_for(timing, lift)].tolist()
        chain = [trip for trip in dict.fromkeys(trips) if trip in first][:_FROM_THE_CHAIN]
    others = [trip for trip in free if trip not in chain]
    ours, theirs = (np.array([first[trip] for trip in part]) for part in (chain, others))
    ranks = _trade_costs(horizon, timing, ours[:, None], theirs).min(axis=0).argsort(kind="stable")
    return chain + [others[k] for k in ranks[: WINDOW_TRIPS - len(chain)]]


def _trade_costs(horizon: Horizon, timing: Timing, ours: Ints, theirs: Ints) -> Floats:
    """By pair of first handovers: low where their AGV is sooner for ours, and ours in time."""
    crane, start_s = horizon.work.crane, timing.start_s
    leaves_s = np.append(start_s + horizon.handover_s[crane], horizon.agv_free_s)
    place = np.append(crane, horizon.agv_place)

    def late_s(handover: Ints, on_the_agv_of: Ints) -> Floats:
        origin = timing.origin[on_the_agv_of]
        arrival_s: Floats = leaves_s[origin] + horizon.travel_s[place[origin], crane[handover]]
        return arrival_s - start_s[handover]

    costs: Floats = late_s(ours, theirs).clip(-_MOST_GAIN_S)
    costs += _DELAY_WEIGHT * late_s(theirs, ours).clip(0)
    costs += _APART_WEIGHT * np.abs(start_s[ours] - start_s[theirs])
    return costs


def _costs_of_waiting(horizon: Horizon, timing: Timing) -> Floats:
    """By quay lift: its crane's wait, times the weight on all that the crane does from then on."""
    weights, costs = horizon.objective.event_weight.copy(), np.zeros(horizon.work.size)
    for finish in quay_finishes(horizon):
        weights[finish.events[np.argmax(timing.start_s[finish.events] + finish.tail_s)]] += (
            finish.weight
        )
    for lifts in filter(None, horizon.sequences):
        waits_s = timing.start_s[lifts] - np.maximum(timing.crane_ready_s[lifts], 0.0)
        costs[lifts] = waits_s.clip(0) * weights[lifts][::-1].cumsum()[::-1]
    return costs


def _waited_for(timing: Timing, event: int) -> list[int]:
    """The event, then the one whose arc binds it, and so on."""
    arcs, chain = timing.arcs, []
    start_s = np.append(timing.start_s, 0.0)
    while event != NONE:
        chain.append(event)
        into = timing.into[event]
        earlier = arcs.earlier[into]
        event = int(earlier[np.argmax(start_s[earlier] + arcs.lag_s[into, 0])])
    return chain
