"""Benders' decomposition: a master chooses the links, and the max-plus pass times them.

The master knows each term of the objective only by an estimate. The critical paths of a timed
schedule say which links a term's value rests on, and so give a cut that raises the estimate.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from agv_dispatch.model.graph.arrays import Floats, Ints
from agv_dispatch.model.graph.horizon import Schedule
from agv_dispatch.model.graph.objective import mean_plus_worst, timed_costs
from agv_dispatch.model.graph.timing import InvalidSchedule, Timing, time_schedule
from agv_dispatch.planning.milp.cp_sat import solve_with_cp_sat
from agv_dispatch.planning.milp.formulation import add_worst_cost
from agv_dispatch.planning.milp.program import OutOfTime, Program, Row, closes_gap
from agv_dispatch.planning.milp.ranges import Ranges
from agv_dispatch.planning.milp.routing import Routing


class CriticalPaths(NamedTuple):
    """With other links, a moment is at least `start_s` less the `gain_s` of each one dropped."""

    start_s: Floats  # by moving moment and realization
    gain_s: Floats  # by moving moment, realization and link taken


class Benders:
    def __init__(self, ranges: Ranges, deadline: float) -> None:
        self.ranges, self.network = ranges, ranges.network
        network = self.network
        self.schedule, self.cost = network.choices.start, network.start_cost
        self.bound: float | None = None
        self.master = Program(deadline)
        self.routing = Routing(self.master, ranges)
        self.start_links = self.routing.chosen(self.master.hint)
        # By weighted moment: the estimate of its mean time.
        self.estimates = {
            moment: self.master.add_time(
                ranges.low[moment].mean(),
                ranges.high[moment].mean(),
                network.start_s[moment].mean(),
                network.weight[moment],
            )
            for moment in ranges.moving.tolist()
            if network.weight[moment]
        }
        self.worst = add_worst_cost(self.master, ranges) if network.worst_case_weight else None
        self.master.price_hint_at(network.start_cost)

    def solve(self) -> None:
        """Improves `schedule`, `cost` and `bound` until they meet or the time is up."""
        with contextlib.suppress(OutOfTime):
            self._add_opening_cuts()
            links, tried = self.start_links, set()
            while tuple(links) not in tried:  # only rounding brings a proposal back
                tried.add(tuple(links))
                self._try(links)
                outcome = solve_with_cp_sat(self.master)
                self.bound = max(outcome.bound or 0.0, self.bound or 0.0)
                if closes_gap(self.cost, self.bound):
                    return
                links = self.routing.chosen(outcome.values)

    def _try(self, links: list[int]) -> None:
        horizon = self.network.horizon
        schedule = Schedule(self.routing.routes(links), self.schedule.crane_orders)
        try:
            if sum(map(len, schedule.routes)) < horizon.trips:
                raise InvalidSchedule("some trips follow one another in a circle")
            timing = time_schedule(horizon, schedule, horizon.draws, cushioned=True)
        except InvalidSchedule:
            binaries = [self.routing.binary[link] for link in links]
            self.master.add_row(Row(binaries, [-1] * len(links), 1 - len(links)))
            return
        costs = timed_costs(horizon, schedule, timing)
        if (cost := mean_plus_worst(horizon, costs)) < self.cost:
            self.schedule, self.cost = schedule, cost
        self._add_cuts(links, self.critical_paths(links, timing), costs)

    def _add_opening_cuts(self) -> None:
        """The paths with a single link on them are few, so the master gets them all at once."""
        for trip in self.routing.into:
            for moment, estimate in self.estimates.items():
                delays = self.routing.delays(trip, moment).mean(axis=1)
                self.routing.add_delay_cut(trip, estimate, delays.tolist())
        self.routing.add_staircases({m: [estimate] for m, estimate in self.estimates.items()})

    def critical_paths(self, links: list[int], timing: Timing) -> CriticalPaths:
        """A link that is dropped can bring no moment on its path before that one's earliest."""
        network, ranges, events = self.network, self.ranges, self.network.events
        start = network.start_s.copy()
        start[:events] = timing.start_s
        none = np.zeros((network.realizations, len(links)))
        gain: dict[int, Floats] = {}

        def of_latest(earlier: Ints, lag_s: Floats) -> Floats:
            if not len(earlier):
                return none
            gains = np.array([gain.get(event, none) for event in earlier.tolist()])
            latest = (start[earlier] + lag_s).argmax(axis=0)
            chosen: Floats = gains[latest, np.arange(network.realizations)]
            return chosen

        column = {network.entry.item(link): k for k, link in enumerate(links)}
        shares, arcs = self._shares(timing), timing.arcs
        for moment in [*timing.order, *range(events, len(start) - 1)]:
            if not network.moves[moment]:
                continue
            if moment < events:
                into, passed = np.array(timing.into[moment]), none.copy()
                for for_agv, share in enumerate(shares):
                    side = into[arcs.for_agv[into] == for_agv]
                    passed += share[moment] * of_latest(arcs.earlier[side], arcs.lag_s[side])
                if moment in column:
                    passed[shares[1][moment, :, 0] > 0, column[moment]] = np.inf
            else:
                waits = network.waits.where(network.waits.later == moment)
                start[moment] = (start[waits.earlier] + waits.lag_s).max(axis=0)
                passed = of_latest(waits.earlier, waits.lag_s)
            late_s = np.maximum(start[moment] - ranges.low[moment], 0.0)
            gain[moment] = np.minimum(passed, late_s[:, None])
        gains = np.array([gain[moment] for moment in ranges.moving.tolist()])
        return CriticalPaths(start[ranges.moving], gains)

    @staticmethod
    def _shares(timing: Timing) -> tuple[Floats, Floats]:
        """How much of a change in the crane's time, and in the AGV's, reaches each start."""
        crane, agv = timing.crane_ready_s, timing.agv_ready_s
        by_crane = timing.start_s == crane
        by_agv = (timing.start_s == agv) & ~by_crane
        # What is left waits for its cushion, or for a set time, where no share is needed.
        halves = 0.5 * ~(by_crane | by_agv)
        return (by_crane + halves)[:, :, None], (by_agv + halves)[:, :, None]

    def _add_cuts(self, links: list[int], paths: CriticalPaths, costs: Floats) -> None:
        network, index = self.network, self.ranges.index
        for moment, estimate in self.estimates.items():
            gain = paths.gain_s[index[moment]].mean(axis=0)
            if gain.any():
                self._add_cut({estimate: 1.0}, paths.start_s[index[moment]].mean(), links, gain)
        if self.worst is not None:
            r = int(costs.argmax())
            gain = network.weight[self.ranges.moving] @ paths.gain_s[:, r]
            terms = {b: -network.link_cost.item(k, r) for k, b in self.routing.binary.items()}
            timed = costs[r] - network.link_cost[links, r].sum()
            self._add_cut({self.worst: 1.0, **terms}, timed, links, gain)

    def _add_cut(
        self, terms: dict[int, float], value: float, links: list[int], gain: Floats
    ) -> None:
        """The terms add up to at least `value`, less the gain of each link that is dropped."""
        terms = dict(terms)
        for link, seconds in zip(links, gain.tolist(), strict=True):
            binary = self.routing.binary[link]
            terms[binary] = terms.get(binary, 0.0) - seconds
        terms = {variable: c for variable, c in terms.items() if c}
        self.master.add_row(Row(list(terms), list(terms.values()), value - gain.sum()))
