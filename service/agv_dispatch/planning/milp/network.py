"""Every wait that a choice can bring about, as a graph of moments.

A moment is a handover's start or, numbered after those, a finish that the objective weighs.
The last moment, also called -1, is time zero. Arrays of times have a column for each realization.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from agv_dispatch.model.graph.horizon import Bools, Floats, Ints
from agv_dispatch.model.graph.objective import mean_plus_worst, realization_costs
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.planning.bounds import durations
from agv_dispatch.planning.milp.choices import Choices

# A window's model times this many later handovers for each of its own. The rest keep their times.
_FOLLOWERS_PER_HANDOVER = 2
_FEWEST_FOLLOWERS = 24
# In a window, an open job may also go to this many AGVs that have no more work.
_SPARE_AGVS = 3
HELD = -1


@dataclass(frozen=True)
class Waits:
    """Moment `later` comes at least `lag_s` after `earlier`, if `choice` is made or is `HELD`."""

    earlier: Ints
    later: Ints
    lag_s: Floats
    for_agv: Bools  # else for the crane
    choice: Ints

    def where(self, mask: Bools | Ints) -> Waits:
        return Waits(*(getattr(self, f.name)[mask] for f in fields(self)))


def _waits(
    earlier: Ints, later: Ints, lag_s: Floats, for_agv: bool, choice: Ints | int = HELD
) -> Waits:
    return Waits(earlier, later, lag_s, np.full(len(later), for_agv), np.full(len(later), choice))


class Network:
    """Choices are numbered: the links, then the open pairs as they stand, then those traded."""

    def __init__(self, choices: Choices) -> None:
        self.choices, self.horizon = choices, choices.horizon
        horizon, start = self.horizon, choices.start
        self.draws = durations(horizon)
        self.realizations = self.draws.handling_s.shape[1]
        self.worst_case_weight = horizon.objective.worst_case_weight if horizon.noise else 0.0
        self.start_costs = realization_costs(horizon, start, horizon.noise)
        self.start_cost = mean_plus_worst(self.start_costs, self.worst_case_weight)
        timing = time_schedule(horizon, start, horizon.noise, cushioned=True)
        self.order = list(timing.precedence.order)  # topological for the start and for held waits
        self.start_s = timing.start_s.reshape(-1, self.realizations)
        self.weight = horizon.objective.handover_weight.astype(float)

        self.predecessor, self.job = self._links()
        self.pairs = choices.open_pairs()
        linked = choices.predecessor[self.job] == self.predecessor
        self.in_start = np.concatenate([linked, np.repeat([True, False], len(self.pairs))])
        parts = [*self._crane_waits(), *self._agv_waits(), *self._finishes()]
        waits = Waits(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Waits)))
        self.start_s = np.vstack([self.start_s, np.zeros(self.realizations)])
        extra = len(self.start_s) - 2 * horizon.jobs
        self.weight = np.append(self.weight, 0.0)
        self.cushion_s = np.pad(horizon.objective.cushion_s, (0, extra))
        self.earliest_s = np.pad(horizon.earliest_s, (0, extra))

        # By moment: whether its time is a variable. Any other keeps its time in the start.
        self.moves = self._moving(waits)
        if not choices.whole:
            self._pass_weights_back(waits)
        touched = self.moves.copy()
        touched[waits.later[self.moves[waits.earlier]]] = True
        self.waits = waits.where(touched[waits.later])

    def _links(self) -> tuple[Ints, Ints]:
        choices = self.choices
        predecessor, job = choices.links()
        spare = np.flatnonzero(~np.isin(predecessor, choices.predecessor[choices.open_jobs]))
        if choices.whole or len(choices.open_jobs) == (~self.horizon.locked).sum():
            return predecessor, job
        earlier, free, drive = self._legs(predecessor[spare], 2 * job[spare])
        arrival = (np.where(earlier[:, None] < 0, 0, self.start_s[earlier]) + free + drive).mean(1)
        spare = spare[np.lexsort((arrival, job[spare]))]
        rank = np.arange(len(spare)) - np.searchsorted(job[spare], job[spare])
        too_late = spare[rank >= _SPARE_AGVS]
        return np.delete(predecessor, too_late), np.delete(job, too_late)

    def _legs(self, predecessor: Ints, handover: Ints) -> tuple[Ints, Floats, Floats]:
        """The moment that an AGV last stopped, how long after that it is free, and its drive."""
        horizon = self.horizon
        place = np.concatenate([horizon.crane[1::2], horizon.agv_place])[predecessor]
        free = np.concatenate([horizon.handover_s[horizon.crane[1::2]], horizon.agv_free_s])
        travel = horizon.travel_s[place, horizon.crane[handover], None]
        earlier = np.where(predecessor < horizon.jobs, 2 * predecessor + 1, -1)
        return earlier, free[predecessor, None], travel * self.draws.drive_factor[handover]

    def _crane_waits(self) -> list[Waits]:
        horizon, handling = self.horizon, self.draws.handling_s
        held = self.choices.held_pairs()
        pairs = [*held, *self.pairs, *((b, a) for a, b in self.pairs)]
        earlier, later = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        crane = horizon.crane[later, None]
        busy = horizon.handover_s[crane] + handling[earlier] * (earlier[:, None] % 2)
        free = np.where(earlier[:, None] < 0, horizon.crane_free_s[crane], busy)
        choice = np.arange(len(pairs)) - len(held) + len(self.job)
        choice[: len(held)] = HELD
        fetch = handling[later] * (1 - later[:, None] % 2)
        return [_waits(earlier, later, free + fetch, False, choice)]

    def _agv_waits(self) -> list[Waits]:
        horizon, links = self.horizon, len(self.job)
        pickups = 2 * np.flatnonzero(~horizon.carried)
        source, target = horizon.crane[pickups, None], horizon.crane[pickups + 1, None]
        laden = horizon.travel_s[source, target] * self.draws.drive_factor[pickups + 1]

        held = np.delete(np.arange(horizon.jobs), self.choices.open_jobs)
        later = np.concatenate([2 * self.job, 2 * held + horizon.carried[held]])
        predecessor = np.concatenate([self.predecessor, self.choices.predecessor[held]])
        choice = np.concatenate([np.arange(links), np.full(len(held), HELD)])
        earlier, free, drive = self._legs(predecessor, later)
        self.link_earlier, self.link_lag_s = earlier[:links], (free + drive)[:links]
        self.link_cost = horizon.objective.empty_travel * drive[:links]
        fetches = _waits(earlier, later, free + self.draws.handling_s[later], False, choice)
        return [
            _waits(pickups, pickups + 1, horizon.handover_s[source] + laden, True),
            _waits(earlier, later, free + drive, True, choice),
            fetches.where(horizon.fetch_awaits_agv[later]),
        ]

    def _finishes(self) -> list[Waits]:
        weights, quay = self.horizon.objective, self.horizon.quay_cranes
        orders = self.choices.start.crane_orders
        may_be_last = {c: order[-1:] for c, order in enumerate(orders) if order}
        for stretch in self.choices.stretches:
            if stretch.end == len(orders[stretch.crane]):
                may_be_last[stretch.crane] = self.choices.handovers(stretch)
        at_quay = [c for c in may_be_last if c < quay]
        in_yard = [h for c, last in may_be_last.items() if c >= quay for h in last]
        terms = [
            (weights.quay_sum if c < quay else weights.yard_sum, last, np.zeros(len(last)))
            for c, last in may_be_last.items()
        ]
        tails = weights.quay_tail_s[at_quay]
        terms.append((weights.quay_max, [orders[c][-1] for c in at_quay], tails))
        terms.append((weights.yard_max, in_yard, np.zeros(len(in_yard))))
        self.finishes: list[int] = []
        waits = []
        for weight, last, tail_s in terms:
            if weight and len(last) == 1:
                self.weight[last] += weight
                self.finishes += last
            elif weight and last:
                finish, lag = len(self.start_s), np.tile(tail_s[:, None], self.realizations)
                waits.append(_waits(np.array(last), np.full(len(last), finish), lag, False))
                self.start_s = np.vstack([self.start_s, (self.start_s[last] + lag).max(axis=0)])
                self.weight = np.append(self.weight, weight)
                self.order.append(finish)
                self.finishes.append(finish)
        return waits

    def _moving(self, waits: Waits) -> Bools:
        """What waits on a choice, directly or not. In a window, only the nearest of it."""
        held = waits.choice == HELD
        earlier, later = waits.earlier[held], waits.later[held]
        moves = np.zeros(len(self.start_s), dtype=bool)
        moves[waits.later[~held]] = True
        own = 2 * int(self.choices.in_window.sum())
        room = max(_FEWEST_FOLLOWERS, _FOLLOWERS_PER_HANDOVER * own)
        if self.choices.whole:
            room = len(moves)
        while room > 0 and len(reached := np.unique(later[moves[earlier] & ~moves[later]])):
            moves[reached[np.argsort(self.start_s[reached, 0])][:room]] = True
            room -= len(reached)
        moves[later[moves[earlier] & (later >= 2 * self.horizon.jobs)]] = True
        return moves

    def _pass_weights_back(self, waits: Waits) -> None:
        """A moment that keeps its time gives its weight to the one that it waits for.

        So the model sees that an earlier start shortens a critical path that runs out of it.
        """
        waits = waits.where(np.append(self.in_start, True)[waits.choice])
        start = self.start_s.mean(axis=1)
        ready = (self.start_s[waits.earlier] + waits.lag_s).mean(axis=1)
        by_time = np.argsort(ready)
        cause = dict(zip(waits.later[by_time].tolist(), by_time.tolist(), strict=True))
        earlier, moves, weight = waits.earlier.tolist(), self.moves.tolist(), self.weight.tolist()
        waited = (start > self.earliest_s).tolist()
        for moment in reversed(self.order):
            awaited = earlier[cause[moment]]
            finish_out_of_reach = moment >= 2 * self.horizon.jobs and not moves[awaited]
            if waited[moment] and (not moves[moment] or finish_out_of_reach):
                weight[awaited] += weight[moment]
        self.weight = np.array(weight)
