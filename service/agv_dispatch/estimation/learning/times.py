"""All that has been learned of a terminal: as plans use it, and as it is shown."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from agv_dispatch.estimation.learning.bases import find_bases, from_base
from agv_dispatch.estimation.learning.departures import departures
from agv_dispatch.estimation.learning.drives import fit_drives, tabulate
from agv_dispatch.estimation.learning.evidence import (
    CraneHistory,
    Leg,
    crane_history,
    legs,
)
from agv_dispatch.estimation.learning.handling import (
    learn_side,
    moves_between_handovers,
    with_other_work,
)
from agv_dispatch.estimation.learning.means import MeanTimes
from agv_dispatch.estimation.learning.yard_habit import known_habit
from agv_dispatch.model.answers import Learned, LearnedCrane, PredictionError
from agv_dispatch.model.layout import Layout
from agv_dispatch.state.records import ClockError
from agv_dispatch.state.terminal_state import TerminalState

# All is learned anew after this time, or once the reports have grown by this factor.
_ANEW_AFTER_S, _ANEW_AFTER_GROWTH = 180.0, 1.1
_RECENT_PICKUPS = 100
_LONGEST_DELAY_S = 3600.0


class Lessons(NamedTuple):
    means: MeanTimes
    shown: Learned


class _Evidence(NamedTuple):
    """All that is learned from. It stays as it is when the state changes."""

    layout: Layout
    legs: list[Leg]
    histories: dict[str, CraneHistory]
    reporting_ready: set[str]  # the cranes that send `crane.ready`
    suspects: Mapping[str, bool]  # units whose clock is doubted, and whether it is off


@dataclass
class _Notebook:
    """What was last learned, and on which grounds. One assignment replaces both."""

    page: tuple[object, Lessons] | None = None


def lessons(
    state: TerminalState, new_clocks: Mapping[str, ClockError] | None = None, lagging: bool = False
) -> Lessons:
    """With `lagging`, the last ones stand, as the caller sees to `learning_due` itself."""
    page = _notebook(state).page
    if not (page and lagging) and (learn := learning_due(state, new_clocks)):
        return learn()
    assert page
    return page[1]


def learning_due(
    state: TerminalState, new_clocks: Mapping[str, ClockError] | None = None
) -> Callable[[], Lessons] | None:
    """Gathers the evidence, if it is time. The call that learns from it needs no lock."""
    notebook, suspects = _notebook(state), _suspects(state, new_clocks or {})
    growth = int(math.log(1 + sum(map(len, state.journal.values())), _ANEW_AFTER_GROWTH))
    grounds = growth, (state.last_time or 0.0) // _ANEW_AFTER_S, len(state.retractions), suspects
    if notebook.page and notebook.page[0] == grounds:
        return None
    evidence = _Evidence(
        state.layout,
        [leg for agv in state.agvs for leg in legs(state, agv)],
        {crane: crane_history(state, crane) for crane in state.cranes if state.settings.learn},
        {crane for crane, facts in state.cranes.items() if facts.ready_at},
        suspects,
    )

    def learn() -> Lessons:
        found = _learn(evidence)
        notebook.page = grounds, found
        return found

    return learn


def mean_times(state: TerminalState) -> MeanTimes:
    return lessons(state).means


def learned(state: TerminalState) -> Learned:
    shown, habit = lessons(state).shown, known_habit(state)
    if state.settings.yard_order != "first-come":
        return shown
    name = "loads-first" if habit.loads_first else "in-turn"
    return shown.model_copy(update={"yard_habit": name, "yard_samples": habit.samples})


def _notebook(state: TerminalState) -> _Notebook:
    """A reset begins a new one, and so does a new description of the terminal."""
    return state.recall("lessons", state.learns_from, _Notebook)


def _suspects(state: TerminalState, new_clocks: Mapping[str, ClockError]) -> dict[str, bool]:
    """A leg between two clocks teaches nothing if one of them has been found to be off."""
    clocks = {source: bool(c.ahead_s) for source, c in new_clocks.items()}
    clocks |= {
        source: bool(c.ahead_s or c.before_s) or clocks.get(source, False)
        for source, c in state.clocks.items()
    }
    return {source.partition(" ")[2]: is_off for source, is_off in clocks.items()}


def _learn(evidence: _Evidence) -> Lessons:
    layout, every_leg, histories, reporting_ready, suspects = evidence
    terminal = layout.terminal
    off = {name for name, is_off in suspects.items() if is_off}
    sound = [leg for leg in every_leg if terminal.settings.learn and _is_sound(leg, off)]
    bases = find_bases(layout, sound)
    sound = [from_base(layout, leg) if (leg.agv, leg.picks_up) in bases else leg for leg in sound]
    lifts = [histories[leg.crane].lifts.get(leg.job) if leg.crane else None for leg in sound]
    table = tabulate(layout, sound, lifts)
    drives = replace(fit_drives(layout, table, suspects), bases=bases)
    cranes: dict[str, LearnedCrane] = {}
    for side in (terminal.quay_cranes, terminal.yard_cranes):
        moves = {crane: history.moves for crane, history in histories.items()}
        if reporting_ready.isdisjoint(crane.id for crane in side):
            moves = moves_between_handovers(table, lifts, drives)
        cranes |= learn_side(layout, side, moves)
    extra_s = {c.id: cranes[c.id].handling_s - c.handling_s for c in layout.cranes}
    cranes, others = with_other_work(cranes, histories, sound)
    shown = Learned(
        cranes=cranes,
        travel_loss=drives.factor - 1,
        travel_samples=drives.samples,
        paces={agv: round(pace, 3) for agv, pace in drives.paces.items()},
        prediction_error=_prediction_error(every_leg),
        departures=departures(drives, cranes),
    )
    return Lessons(MeanTimes(layout, extra_s, drives, others), shown)


def _is_sound(leg: Leg, off: Collection[str]) -> bool:
    """Not if a clock is `off`, or a stamp is far out."""
    took_s = (leg.arrived_at or leg.served_at or leg.free_at) - leg.free_at
    if not 0 <= took_s <= leg.nominal_s + _LONGEST_DELAY_S:
        return False
    return leg.origin not in off and (leg.agv if leg.arrived_at else leg.crane) not in off


def _prediction_error(every_leg: list[Leg]) -> PredictionError | None:
    promised = [
        (leg.served_at, leg.promised_at) for leg in every_leg if leg.served_at and leg.promised_at
    ]
    if not promised:
        return None
    late_s = -np.diff(sorted(promised)[-_RECENT_PICKUPS:])
    return PredictionError(
        pickups=len(late_s),
        mean_late_s=round(float(late_s.mean()), 1),
        median_s=round(float(np.median(np.abs(late_s))), 1),
        p90_s=round(float(np.quantile(np.abs(late_s), 0.9)), 1),
    )
