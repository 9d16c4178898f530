"""How much of each yard crane's time goes to road trucks and housekeeping.

What is not reported shows in the starts of our own moves. Work that falls due at a chance moment
finds the crane busy as often as it is, and then waits for half a move.
"""

import math
from collections.abc import Mapping
from statistics import fmean, median
from typing import NamedTuple

from agv_dispatch.estimation.learning.chance import beyond_chance
from agv_dispatch.model.pauses import Spans
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.reports import Report
from agv_dispatch.state.terminal_state import TerminalState

_RECENT_S, _RECENT_REPORTS = 4 * 3600.0, 160
# A start that is this much later than most has waited. No move for others takes the longest.
_NOTABLE_S, _LONGEST_S = 30.0, 1800.0
_FEWEST_WAITS, _LEAST_SHARE, _MOST_SHARE = 5, 0.04, 0.8
_SURELY = 1.6  # times its nominal time, a put-away is over


class Start(NamedTuple):
    """Of one of our moves."""

    job: str
    due_at: float  # the crane was free, and had the order
    began_at: float
    needs_agv: bool


class OtherWork(NamedTuple):
    """What one crane's reports show."""

    moves: list[tuple[float, float]]  # that it reported: start and length
    starts: list[Start]
    first_at: float
    last_at: float
    is_whole: bool  # nothing before `first_at` is forgotten
    pauses: Spans


def signs_of_others(state: TerminalState, crane: str, reports: list[Report]) -> OtherWork:
    """The reports are in order, with a `down` for each outage and pause."""
    spec, is_whole = state.layout.crane(crane), len(reports) <= _RECENT_REPORTS
    own = [r for r in reports[-_RECENT_REPORTS:] if not (spec.buffer and r.agv)]
    moves, starts, begun = [], [], set[str]()
    free_at, is_working = 0.0, False
    for k, report in enumerate(own):
        facts = state.job_by_id.get(report.job)
        if report.type == "crane.busy":
            free_at, is_working = _end_of(report, own[k + 1 : k + 4], spec.handling_s), False
            moves.append((report.time, min(free_at - report.time, _LONGEST_S)))
        elif report.type == "crane.ready" and is_working:
            free_at, is_working = report.time, False
        elif report.type in ("crane.down", "crane.up"):
            free_at = math.inf
        elif facts and report.type != "handover.aborted":
            is_exchange = report.type != "fetch.started"
            ends_at = report.time + spec.handover_s * (report.type == "handover.started")
            if report.job not in begun and is_exchange != report.pickup and free_at < math.inf:
                starts += _start(state, facts, free_at, ends_at - spec.handover_s * is_exchange)
            begun.add(report.job)
            is_working = not (is_exchange and report.pickup)
            handling_s = state.layout.nominal_handling_s(facts.job, crane)
            free_at = ends_at + is_working * _SURELY * (handling_s + state.layout.loss_s(crane))
    first_at, last_at = (own[0].time, own[-1].time) if own else (math.inf, 0.0)
    return OtherWork(moves, starts, first_at, last_at, is_whole, state.pause_spans.get(crane, ()))


def _end_of(busy: Report, later: list[Report], usual_s: float) -> float:
    """Only `crane.ready` marks it. Another report may come long after."""
    then = next((r for r in later if r.time > busy.time and r.id), None)
    if then and then.type == "crane.ready":
        return then.time
    return max(busy.time, min(busy.value or busy.time + usual_s, then.time if then else math.inf))


def _start(state: TerminalState, facts: JobFacts, free_at: float, began_at: float) -> list[Start]:
    """A job that never headed the order came up between two answers, so it has not waited."""
    is_load, called_at = facts.job.kind == "load", facts.called_at or began_at
    if state.settings.yard_order == "first-come":
        if is_load:
            return []  # it is not known when the crane was called
        called_at = 0.0
    in_a_slot = facts.dropoff if facts.dropoff and facts.dropoff.crane in state.at_slots else None
    due_at = max(free_at, called_at, in_a_slot.ends_at(state.layout) if in_a_slot else 0.0)
    return [Start(facts.job.id, due_at, began_at, not (is_load or in_a_slot))]


def learn_other_work(
    signs: Mapping[str, OtherWork], arrivals: Mapping[tuple[str, str], float]
) -> dict[str, tuple[float, float]]:
    """By crane, its share and the mean move. `arrivals` are those of AGVs, by job and crane."""
    kinds = [kind for kind in (_reported(signs), _unreported(signs, arrivals)) if kind]
    found = {}
    for crane in signs:
        if share := sum(shares[crane] for shares, _ in kinds):
            moves = sum(shares[crane] / move_s for shares, move_s in kinds)
            found[crane] = round(min(share, _MOST_SHARE), 3), round(share / moves, 1)
    return found


def _reported(signs: Mapping[str, OtherWork]) -> tuple[dict[str, float], float] | None:
    now = max((own.last_at for own in signs.values()), default=0.0)
    began = max(now - _RECENT_S, min((own.first_at for own in signs.values()), default=0.0))
    lengths_s = {c: [s for at, s in own.moves if at >= began and s] for c, own in signs.items()}
    if not any(lengths_s.values()):
        return None
    move_s, counts = fmean(s for own in lengths_s.values() for s in own), {}
    for crane, own in signs.items():
        since = began if own.is_whole else max(began, min(own.first_at, now))
        paused_s = sum(max(0.0, min(until, now) - max(start, since)) for start, until in own.pauses)
        # At the very start, a few moves would look like all of the time.
        counts[crane] = len(lengths_s[crane]), max(now - since - paused_s, _LONGEST_S / 2)
    return {crane: rate * move_s for crane, rate in _pooled(counts).items()}, move_s


def _unreported(
    signs: Mapping[str, OtherWork], arrivals: Mapping[tuple[str, str], float]
) -> tuple[dict[str, float], float] | None:
    gaps_s: dict[str, list[float]] = {crane: [] for crane in signs}
    for crane, own in signs.items():
        for job, due_at, began_at, needs_agv in own.starts:
            there_at = arrivals.get((job, crane)) if needs_agv else 0.0
            if there_at is not None and (gap_s := began_at - max(due_at, there_at)) < _LONGEST_S:
                gaps_s[crane].append(max(0.0, gap_s))
    every_s = [gap_s for own in gaps_s.values() for gap_s in own]
    usual_s = median(every_s) if every_s else 0.0  # a crane's time to react
    waits_s = [gap_s - usual_s for gap_s in every_s if gap_s > usual_s + _NOTABLE_S]
    if len(waits_s) < max(_FEWEST_WAITS, _LEAST_SHARE * len(every_s)):
        return None
    counts = {
        crane: (sum(gap_s > usual_s + _NOTABLE_S for gap_s in own), float(len(own)))
        for crane, own in gaps_s.items()
    }
    # The waits are spread evenly over a move, and the shortest of them are not seen.
    move_s = 2 * median(waits_s) - _NOTABLE_S
    unseen = min(2.0, move_s / max(1.0, move_s - _NOTABLE_S))
    return {crane: rate * unseen for crane, rate in _pooled(counts).items()}, move_s


def _pooled(counts: Mapping[str, tuple[int, float]]) -> dict[str, float]:
    """By crane, so many in so much. Their rates differ only by what chance cannot explain."""
    common = sum(n for n, _ in counts.values()) / sum(among for _, among in counts.values())
    offs = [(n - common * among) ** 2 / (common * among) for n, among in counts.values() if among]
    own_share = beyond_chance(fmean(offs), 1.0)
    return {
        crane: common + (n / among - common) * own_share if among else common
        for crane, (n, among) in counts.items()
    }
