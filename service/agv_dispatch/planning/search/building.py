"""Turns a schedule into the search's graph, and the best graph that was found back into one."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from agv_dispatch.model.graph.arcs import Lags, ends
from agv_dispatch.model.graph.arrays import NONE, Ints
from agv_dispatch.model.graph.blocks import placed
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import (
    laden_waits_s,
    mean_plus_worst,
    quay_finishes,
    timed_costs,
)
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.planning.search.graph import (
    AGV_NEXT,
    AGV_PREVIOUS,
    CRANE_NEXT,
    CRANE_PREVIOUS,
    LEAST_HOLD_S,
    SLOT_NEXT,
    SLOT_PREVIOUS,
    Block,
    BlockChoice,
    FinishMember,
    Graph,
    Habit,
    Node,
    Records,
    Tally,
    record_type,
)

_MOST_RELINKS = 512
_NO_TRIP = -2  # of a head, so that it equals no event's


def build_graph(horizon: Horizon, schedule: Schedule) -> Graph:
    """Timed and priced as the check would."""
    horizon = placed(horizon, schedule)
    work, size, agvs = horizon.work, horizon.work.size, len(horizon.agv_ids)
    means = Lags(horizon, horizon.means)
    node, link = _nodes(horizon, means), _links(horizon, schedule)
    timing = time_schedule(horizon, schedule, horizon.noise, cushioned=True)
    origin, handover = means.legs(schedule.routes, schedule.turned)
    means.set_paces(origin, handover)
    node["drive"][handover] = means.drive_s(origin, handover)
    node["empty_drive"][handover] = node["drive"][handover] * means.sets_out(origin, handover)
    finish_members = _finishes(horizon, node)
    release_waits, release_waits_from = _release_waits(means, link)
    tally = _tally(horizon)
    tally["calls_other_lifts"] = (node["awaits_agv"] & ~node["waits_for_neighbours"]).any()
    draws = tally["draws"] = 0 if horizon.noise is None else horizon.noise.handling_s.shape[1]
    drawn_cost = np.zeros(draws)
    drawn_time = np.repeat(node["time"][:, None], draws, axis=1)
    fetch, hold, factor = (np.zeros((len(node), draws)) for _ in range(3))
    if horizon.noise is None:
        node["time"][:size] = timing.start_s
    else:
        drawn = Lags(horizon, horizon.noise)
        node["time"][:size] = timing.start_s.mean(axis=1)
        drawn_time[:size] = timing.start_s
        drawn_cost = (node["weight"][:, None] * drawn_time).sum(axis=0)
        drawn_cost += horizon.objective.empty_travel * timing.empty_s.sum(axis=0)
        fetch[:size], hold[:size] = drawn.fetch_s, np.maximum(drawn.busy_s, LEAST_HOLD_S)
        factor[:size] = horizon.noise.drive_factor
        node["empty_weight"] *= factor.mean(axis=1)
    if horizon.objective.laden_wait:
        waits_s = laden_waits_s(horizon, timing).reshape(size, -1)
        node["laden_wait"][:size] = waits_s.mean(axis=1)
    tally["best_cost"] = mean_plus_worst(horizon, timed_costs(horizon, schedule, timing))
    tally["linear_cost"] = _linear_cost(node, horizon.objective.laden_wait)
    tally["finish_cost"] = tally["best_cost"] - tally["linear_cost"]
    order = np.array([*range(size, size + agvs), *timing.order], dtype=np.int32)
    order = order[np.argsort(node["time"][order], kind="stable")]
    node["position"][order] = np.arange(len(order))
    words = len(order) // 64 + 1
    free = [work.trips[trip] for trip in np.flatnonzero(~horizon.locked).tolist()]
    turnable = [trip.handovers[-work.gives.item(trip.turned[1])] for trip in free if trip.turned]
    free_lifts = np.flatnonzero(node["may_change_turn"] & ~node["crane_chooses"])
    free_lifts = free_lifts[: 0 if horizon.yard_order == "fixed" else None]
    blocks, choices = _choices_of_block(horizon)
    heads = enumerate(horizon.slot_locked, size + agvs)
    in_slots = work.crane[work.at_slot & (work.fill == NONE)]
    return Graph(
        tally=tally,
        node=node,
        habit=_habits(means, timing.agv, len(node), origin, handover),
        link=link,
        best_link=link.copy(),
        order=order,
        stale=np.zeros(words, dtype=np.uint64),
        may_get_earlier=np.zeros(words, dtype=np.uint64),
        retimed=np.zeros(len(node), dtype=np.int32),
        relinked=np.zeros((_MOST_RELINKS, 3), dtype=np.int32),
        travel=np.array(horizon.travel_s + np.diag(horizon.lap_s), order="C"),
        finish_members=finish_members,
        allowed=np.array(horizon.allowed, order="C"),
        may_follow=np.array(horizon.may_follow, order="C"),
        free_trips=np.array([trip.handovers[0] for trip in free], dtype=np.int32),
        free_lifts=free_lifts.astype(np.int32),
        release_waits=release_waits,
        release_waits_from=release_waits_from,
        turnable=np.array(turnable, dtype=np.int32),
        last_locked_slot=np.array([[head, *line][-1] for head, line in heads], dtype=np.int32),
        parked=np.bincount(in_slots, minlength=len(horizon.crane_ids)).astype(np.int32),
        pauses=horizon.pauses,
        blocks=blocks,
        choices=choices,
        restows=np.array(list(horizon.restows), dtype=np.int32),
        drawn_time=drawn_time,
        drawn_old_time=drawn_time.copy(),
        drawn_fetch=fetch,
        drawn_crane_hold=hold,
        drawn_drive_factor=factor,
        drawn_cost=drawn_cost,
        drawn_old_cost=drawn_cost.copy(),
        drawn_scratch=np.zeros(draws),
    )


def seeded_copy(graph: Graph, seed: list[int]) -> Graph:
    """For one search thread, with random numbers of its own."""
    copy = Graph._make(array.copy() for array in graph)
    state = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    copy.tally["random_state"] = state | np.uint64(1)
    return copy


def best_schedule(horizon: Horizon, graph: Graph) -> Schedule:
    """The cheapest that the graph has held."""
    work, size, agvs = horizon.work, horizon.work.size, len(horizon.agv_ids)
    link, trip_of = np.asarray(graph.best_link).tolist(), work.trip.tolist()

    def walk(head: int, direction: int) -> list[int]:
        chain, h = [], link[head][direction]
        while 0 <= h < size:
            chain.append(h)
            h = link[h][direction]
        return chain

    chains = (walk(size + v, AGV_NEXT) for v in range(agvs))
    return Schedule(
        routes=[list(dict.fromkeys(trip_of[h] for h in chain)) for chain in chains],
        crane_orders=[walk(head, CRANE_NEXT) for head in range(size + agvs, len(link))],
        turned=frozenset(
            t
            for t, trip in enumerate(work.trips)
            if trip.turned and link[trip.turned[0]][AGV_NEXT] == trip.turned[1]
        ),
    )


def _nodes(horizon: Horizon, lags: Lags) -> Records[Node]:
    work, size, objective = horizon.work, horizon.work.size, horizon.objective
    origins, cranes = len(lags.place), len(horizon.crane_ids)
    node = np.zeros(origins + cranes, dtype=record_type(Node))
    node["time"][size:] = np.concatenate([horizon.agv_free_s, horizon.crane_free_s])
    node["place"] = np.concatenate([lags.place, np.arange(cranes)])
    node["emptied"][:origins] = lags.emptied
    node["trip"], node["handover"], node["lift"] = _NO_TRIP, NONE, NONE
    node["release"] = NONE
    events = node[:size]
    events["trip"], events["handover"], events["lift"] = work.trip, work.handover, work.lift
    events["gives"], events["buffer"] = work.gives, horizon.buffer[work.crane] * work.at_slot
    for name in ("is_charge", "under_way"):
        events[name] = np.append(getattr(work, name), False)[work.trip]
    events["release"] = np.append(work.release, NONE)[work.trip]
    releases = np.flatnonzero(work.is_release)
    events["handover"][releases] = [work.trips[trip].handovers[0] for trip in work.trip[releases]]
    events["crane_chooses"] = horizon.chooses[work.crane] & horizon.free_lifts
    for window in horizon.windows.values():
        events["in_sequence"][list(window)] = range(len(window))
        events["first_passable"][list(window)] = list(window.values())
    events["agv_hold"] = np.maximum(lags.hold_s[:size], LEAST_HOLD_S)
    events["crane_hold"] = np.maximum(lags.busy_s[:, 0], LEAST_HOLD_S)
    events["fetch"] = lags.fetch_s[:, 0]
    events["earliest"] = horizon.earliest_s
    events["cushion"] = objective.cushion_s
    events["weight"] = objective.event_weight
    trips = work.trip[work.is_handover]
    events["empty_weight"][work.is_handover] = objective.empty_travel * ~work.under_way[trips]
    events["may_change_agv"][work.is_handover] = ~horizon.locked[trips]
    events["may_change_turn"] = horizon.free_lifts
    events["awaits_agv"] = horizon.fetch_awaits_agv
    twins = np.array([len(trip.handovers) > 2 for trip in work.trips] + [False])[work.trip]
    events["waits_for_neighbours"] = ~work.at_slot & ~(horizon.fetch_awaits_agv & twins)
    events["waits_for_neighbours"] &= events["release"] == NONE
    events["waits_for_neighbours"][list(horizon.turns)] = False
    if horizon.has_pauses:
        pauses = horizon.pause_unit != NONE
        may_pause = pauses[work.crane]
        may_pause[list(horizon.blocks)] = [pauses[list(b)].any() for b in horizon.blocks.values()]
        events["waits_for_neighbours"] &= ~(may_pause | (pauses[cranes:].any() & work.gives))
    return node


def _choices_of_block(horizon: Horizon) -> tuple[Records[Block], Records[BlockChoice]]:
    load_of = {discharge: load for load, discharge in horizon.restows.items()}
    blocks: list[tuple[float, ...]] = []
    choices = []
    for lift, put_away_s in horizon.blocks.items():
        if lift not in horizon.restows:
            load, first = load_of.get(lift, NONE), len(blocks)
            fetch_s = horizon.blocks.get(load, put_away_s)
            for c, seconds in put_away_s.items():
                blocks.append((c, horizon.buffer[c], horizon.handover_s[c], seconds, fetch_s[c]))
            chosen = first + list(put_away_s).index(horizon.work.stop_of[lift].crane)
            choices.append((lift, load, first, len(blocks), chosen))
    return np.array(blocks, record_type(Block)), np.array(choices, record_type(BlockChoice))


def _habits(
    lags: Lags, agv_of: list[int], nodes: int, origin: Ints, handover: Ints
) -> Records[Habit]:
    habit, horizon = np.zeros(nodes, dtype=record_type(Habit)), lags.horizon
    habit["discharge"] = NONE
    habit["discharge"][list(horizon.restows)] = list(horizon.restows.values())
    heads = lags.work.size + np.arange(len(horizon.agv_ids))
    habit["pace"][heads] = horizon.paces
    habit["pause_unit"][heads] = horizon.pause_unit[len(horizon.crane_ids) :]
    habit["laden_base"][heads], habit["empty_base"][heads] = horizon.bases.T
    ways = habit[["pace", "pause_unit", "laden_base", "empty_base"]][heads].tolist()
    alike = dict(zip(ways, heads.tolist(), strict=True))
    habit["agv"][heads] = [alike[way] for way in ways]
    habit["agv"][handover] = habit["agv"][heads[np.array(agv_of, dtype=np.int64)[handover]]]
    habit["added"][: lags.work.size] = lags.added_s
    habit["from_base"][handover] = lags.drive_s(origin, handover, from_base=True)
    habit["awaits_returns"][lags.work.release[list(horizon.rules.after)]] = True
    habit["turn_after"] = habit["lets_pickup_go"] = habit["lets_dropoff_go"] = NONE
    habit["turn_lag"] = -np.inf
    for held, (event, lag_s, then_drives) in horizon.turns.items():
        habit["turn_after"][held], habit["turn_lag"][held] = event, lag_s
        habit["then_drives"][held] = then_drives
        if event != NONE:
            habit["lets_pickup_go" if lags.work.gives[held] else "lets_dropoff_go"][event] = held
    return habit


def _linear_cost(node: Records[Node], laden_wait_weight: float) -> float:
    cost = (node["weight"] * node["time"] + node["empty_weight"] * node["empty_drive"]).sum()
    cost += node["late_weight"] @ np.maximum(node["time"], node["deadline"])
    return float(cost + laden_wait_weight * node["laden_wait"].sum())


def _release_waits(lags: Lags, link: NDArray[np.int32]) -> tuple[NDArray[np.int32], Ints]:
    """Releases in sequence are linked like a crane's lifts."""
    waits: list[tuple[int, int]] = []
    for earlier, release in lags.gate_pairs():
        if lags.work.is_release[earlier]:
            link[earlier, CRANE_NEXT], link[release, CRANE_PREVIOUS] = release, earlier
        else:
            waits += [(release, earlier), (earlier, release)]
    events, others = ends(sorted(waits))
    return others.astype(np.int32), np.searchsorted(events, np.arange(lags.work.size + 1))


def _finishes(horizon: Horizon, node: Records[Node]) -> Records[FinishMember]:
    """A finish of one lift needs no other, and goes to that node's weights."""
    members: list[tuple[int, float, float]] = []
    for weight, events, tail_s, floor_s in quay_finishes(horizon):
        alone = not (events[1:] or tail_s[0])
        if alone and floor_s and horizon.noise is None and not node["late_weight"][events[0]]:
            node["late_weight"][events], node["deadline"][events] = weight, floor_s
        elif floor_s or not alone:
            members += [(NONE, floor_s, 0.0)] * bool(floor_s)
            members += zip(events, tail_s, [*[0.0] * len(events[1:]), weight], strict=True)
            node["in_finish"][events] = True
        else:
            node["weight"][events] += weight
    return np.array(members, dtype=record_type(FinishMember))


def _links(horizon: Horizon, schedule: Schedule) -> NDArray[np.int32]:
    work, size, agvs = horizon.work, horizon.work.size, len(horizon.agv_ids)
    link = [[NONE] * 6 for _ in range(size + agvs + len(horizon.crane_ids))]

    def chain(nodes: list[int], previous: int, following: int) -> None:
        for first, second in pairwise(nodes):
            link[first][following], link[second][previous] = second, first

    for head, route in enumerate(schedule.routes, size):
        chain([head, *work.handovers(route, schedule.turned)], AGV_PREVIOUS, AGV_NEXT)
    for crane, order in enumerate(schedule.crane_orders):
        head = size + agvs + crane
        chain([head, *order, head], CRANE_PREVIOUS, CRANE_NEXT)
        if horizon.buffer[crane]:
            chain([head, *horizon.slot_line(crane, order)], SLOT_PREVIOUS, SLOT_NEXT)
    return np.array(link, dtype=np.int32)


def _tally(horizon: Horizon) -> Records[Tally]:
    tally, objective = np.zeros(1, dtype=record_type(Tally)), horizon.objective
    for term in ("yard_sum", "yard_max", "empty_travel", "laden_wait", "worst_case_weight"):
        tally[term] = getattr(objective, term)
    drives = horizon.agv_paces, horizon.agv_bases, horizon.added_s
    has_drives = any(habit is not None for habit in drives)
    agvs_pause = (horizon.pause_unit[len(horizon.crane_ids) :] != NONE).any()
    tally["has_habits"] = has_drives or bool(horizon.turns) or agvs_pause
    tally["has_pauses"] = horizon.has_pauses
    tally["in_queue_order"] = horizon.yard_order == "fixed"
    tally["loads_first"] = horizon.loads_first
    tally["events"] = horizon.work.size
    tally["first_crane_head"] = horizon.work.size + len(horizon.agv_ids)
    tally["quay_cranes"] = horizon.quay_cranes
    tally["some_agv_barred"] = not horizon.allowed[~horizon.locked].all()
    tally["has_releases"] = bool(horizon.rules.most_bound)
    tally["trips_per_agv"] = tally["has_releases"] * (horizon.rules.trips_per_agv or 0)
    tally["yard_end"] = tally["first_crane_head"] + horizon.yard.stop
    return tally
