"""How early and how late each moment can be in a schedule that costs no more than the start."""

import numpy as np

from agv_dispatch.model.graph.arrays import Floats
from agv_dispatch.model.graph.objective import mean_plus_worst
from agv_dispatch.planning.bounds import earliest_starts
from agv_dispatch.planning.milp.network import HELD, Network

_ROUNDING_S = 1e-5
# Narrower ranges rule out choices, and fewer choices narrow the ranges.
_ROUNDS = 2


class Ranges:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.moving = np.array([m for m in network.order if network.moves[m]], dtype=np.int64)
        self.index = np.full(len(network.moves), -1)  # by moment: its place in `moving`
        self.index[self.moving] = np.arange(len(self.moving))
        self.possible = np.ones(len(network.in_start), dtype=bool)  # by choice
        self.low, self.high = network.start_s.copy(), network.start_s.copy()
        self.low[self.moving] = network.earliest_s[self.moving, None]
        if network.choices.whole:  # in a window, the held part around it says more
            events = self.moving[self.moving < network.events]
            self.low[events] = earliest_starts(network.horizon)[events]
        self.high[self.moving] = self._one_thing_at_a_time()
        # From one of `moving` to another, over held waits. It is -inf where there is no path.
        self.longest = self._longest_paths()
        self._rule_out_circles()
        self._raise_lows()
        for _ in range(_ROUNDS if network.choices.whole else 1):
            self._raise_lows()
            self._lower_highs_by_cost()
            self._lower_highs_by_waits()
            self._rule_out_late_choices()

    def link_arrivals(self) -> Floats:
        """By link: the earliest that its AGV is at the pick-up."""
        arrivals: Floats = self.low[self.network.link_earlier] + self.network.link_lag_s
        return arrivals

    def least_costs(self) -> Floats:
        """By realization: a cost that no choice gets below."""
        network, links = self.network, len(self.network.trip)
        cheapest = self._least_by_trip(network.link_cost).sum(axis=0)
        saved = network.link_cost[network.in_start[:links]].sum(axis=0) - cheapest
        saved += sum(cost for c, cost in network.extra_cost.items() if network.in_start[c])
        costs: Floats = network.start_costs - saved - network.weight @ (network.start_s - self.low)
        return costs

    def _least_by_trip(self, by_link: Floats) -> Floats:
        network, possible = self.network, self.possible[: len(by_link)]
        least = np.full((network.horizon.trips, network.realizations), np.inf)
        np.minimum.at(least, network.trip[possible], by_link[possible])
        return least[network.choices.open_trips]

    def _one_thing_at_a_time(self) -> Floats:
        network, waits = self.network, self.network.waits
        step = np.zeros_like(self.low)
        np.maximum.at(step, waits.later, waits.lag_s)
        begin = np.maximum(network.start_s.max(axis=0), network.earliest_s.max())
        end: Floats = begin + (step + network.cushion_s[:, None])[self.moving].sum(axis=0)
        return end

    def _longest_paths(self) -> Floats:
        network, size = self.network, len(self.moving)
        waits = network.waits
        inner = (waits.choice == HELD) & network.moves[waits.earlier] & network.moves[waits.later]
        waits = waits.where(inner)
        waits = waits.where(np.argsort(-self.index[waits.earlier]))
        longest = np.full((size, size, network.realizations), -np.inf)
        longest[np.arange(size), np.arange(size)] = 0.0
        steps = zip(self.index[waits.earlier], self.index[waits.later], waits.lag_s, strict=True)
        for earlier, later, lag in steps:
            np.maximum(longest[earlier], longest[later] + lag, out=longest[earlier])
        return longest

    def _rule_out_circles(self) -> None:
        waits = self.network.waits
        waits = waits.where((waits.choice != HELD) & self.network.moves[waits.earlier])
        back = self.longest[self.index[waits.later], self.index[waits.earlier], 0]
        self.possible[waits.choice[back > -np.inf]] = False

    def _raise_lows(self) -> None:
        network, low = self.network, self.low
        held = network.waits.where(network.waits.choice == HELD)
        np.maximum.at(low, held.later, low[held.earlier] + held.lag_s)
        entries = network.choices.entry[:, network.choices.open_trips]
        low[entries] = np.maximum(low[entries], self._least_by_trip(self.link_arrivals()))
        low[self.moving] = (low[self.moving, None] + self.longest).max(axis=0, initial=0.0)
        np.minimum(low, network.start_s, out=low)

    def _lower_highs_by_cost(self) -> None:
        """A moment drags along all that waits for it, and the start's cost limits how far."""
        network, least = self.network, self.least_costs()
        worst, share = network.worst_case_weight, 1 / network.realizations
        gap = network.start_cost - mean_plus_worst(network.horizon, least)
        spare = np.minimum(gap / share, (gap + worst * (least.max() - least)) / (share + worst))
        weighted = self.moving[network.weight[self.moving] > 0]
        drags_from = self.low[weighted] - self.longest[:, self.index[weighted]]
        order = np.argsort(drags_from, axis=1)
        weight = network.weight[weighted][order]
        dragged = (np.take_along_axis(drags_from, order, axis=1) * weight).cumsum(axis=1)
        latest = ((spare + dragged) / weight.cumsum(axis=1)).min(axis=1, initial=np.inf)
        self.high[self.moving] = np.minimum(self.high[self.moving], latest + _ROUNDING_S)

    def _lower_highs_by_waits(self) -> None:
        network, high, moving = self.network, self.high, self.moving
        waits = network.waits.where(np.append(self.possible, True)[network.waits.choice])
        deadlines = waits.where(~network.moves[waits.later] & network.moves[waits.earlier])
        np.minimum.at(high, deadlines.earlier, high[deadlines.later] - deadlines.lag_s)
        high[moving] = (high[moving] - self.longest).min(axis=1, initial=np.inf)
        # Nothing starts later than it has to.
        waits = waits.where(np.argsort(waits.later))
        firsts, ends = (np.searchsorted(waits.later, moving + k) for k in (0, 1))
        for moment, first, end in zip(moving.tolist(), firsts, ends, strict=True):
            ready = (high[waits.earlier[first:end]] + waits.lag_s[first:end]).max(axis=0)
            latest = np.maximum(ready + network.cushion_s[moment], network.earliest_s[moment])
            np.minimum(high[moment], latest, out=high[moment])
        np.maximum(high, network.start_s, out=high)

    def _rule_out_late_choices(self) -> None:
        waits = self.network.waits.where(self.network.waits.choice != HELD)
        late = self.low[waits.earlier] + waits.lag_s > self.high[waits.later] + _ROUNDING_S
        self.possible[waits.choice[late.any(axis=1)]] = False
        self.possible |= self.network.in_start
        for parts, choice in self.network.conjunctions.items():
            self.possible[choice] &= all(self.possible[part] for part in parts)
