"""Reviews a history: fits it, checks the fit, plays it, and says what can be claimed."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from statistics import fmean, stdev

from agv_dispatch.model.terminal import Terminal, with_settings
from agv_dispatch.planning.warmup import warm_up
from agv_dispatch.review import doubts, wording
from agv_dispatch.review.answers import CraneReview, Outcome, Range, Review, ShipReview
from agv_dispatch.review.history import History
from agv_dispatch.review.known import Known
from agv_dispatch.review.plays import SIDE_BY_SIDE, Play, player
from agv_dispatch.review.replay import (
    Lifts,
    as_it_was,
    mean_ship_time_s,
    replay,
    ship_times_s,
    timeline,
    without_waits,
)
from agv_dispatch.review.staging import Luck, Stage

MOST_MOVES, LONGEST_S = 1_600, 25 * 3600.0  # of a history that is modelled whole
# Half the range allows for what the model lacks, for whole minutes, and for lifts behind slots,
_MODEL_ERROR, _MINUTES_ERROR, _SLOTS_ERROR = 0.03, 0.025, 0.04
# and for the luck of one play, which the real shift has too.
_PLAY_ERROR = 0.02
# Its top also allows for what a work list would have told the dispatcher, such as hatch covers.
_HANDICAP = 0.02
_LEAST_CUT, _MOST_CUT, _CUT_PER_SAVING = 0.1, 0.4, 1.6  # of the fleet, in a play with fewer
_FIT_SHARE = 0.1  # of the progress
_PLAYS_IN_A_SLOT = 3
_NEARLY_DONE = 0.95  # where the time is spent, but a first play still runs


@dataclass(frozen=True)
class Effort:
    deadline: float = math.inf
    """On the monotonic clock. Plays after the first two are left out if they would end later."""
    quick: bool = False
    """Only the plays that the saving itself needs."""
    processes: int = 1
    seed: int = 0
    load_solvers: Callable[[Terminal], None] = lambda terminal: warm_up()


def review(
    history: History, known: Known, effort: Effort, show: Callable[[float], None] = lambda _: None
) -> tuple[Review, Terminal | None]:
    """With the fitted terminal, if there is enough to fit one. `show` is told the share done."""
    found, sample = _as_recorded(history), history.busiest(MOST_MOVES, LONGEST_S)
    stage = None
    if not (reasons := doubts.before_the_fit(sample)):
        stage = Stage(sample, known, effort.seed)
        show(_FIT_SHARE)
        study = _Study(stage, found)
        if not (reasons := doubts.about_the_times(stage.shift)):
            reasons = study.judge(effort, lambda share: show(_FIT_SHARE + (1 - _FIT_SHARE) * share))
        found.assumptions = [*known.notes, *wording.assumptions(found, stage)]
    found.reasons = reasons
    found.summary = wording.summary(found)
    return found, stage.terminal if stage else None


def _as_recorded(history: History) -> Review:
    moves, spans = history.moves, history.ships()
    counts = Counter(move.ship for move in moves)
    return Review(
        moves=len(moves),
        quay_cranes=len({move.quay_crane for move in moves} - {""}),
        vehicles=len({move.vehicle for move in moves} - {""}),
        ships=len(spans),
        ship_time_s=round(fmean(last - first for first, last in spans.values())),
        by_ship=[
            ShipReview(ship=ship, moves=counts[ship], ship_time_s=round(last - first))
            for ship, (first, last) in spans.items()
        ],
        notes=history.notes,
    )


class _Study:
    """It fills in `found`."""

    def __init__(self, stage: Stage, found: Review) -> None:
        self.stage, self.found, lucks = stage, found, stage.lucks
        self.replays = {luck: replay(stage, luck) for luck in lucks}
        self.replay_s = {luck: mean_ship_time_s(stage, luck, self.replays[luck]) for luck in lucks}
        self.was_s = {luck: mean_ship_time_s(stage, luck, as_it_was(stage, luck)) for luck in lucks}
        self.most = [self._saving(luck, without_waits(stage, luck)) for luck in lucks]
        self.played: list[tuple[Play, Lifts]] = []
        # A sample's figures are scaled to the whole history.
        recorded_s = fmean(last - first for first, last in stage.shift.history.ships().values())
        scale = found.ship_time_s / max(1.0, recorded_s)
        usual = stage.at_mean_times()
        usual_s = mean_ship_time_s(stage, usual, replay(stage, usual))
        found.modelled_moves = len(stage.shift.history.moves)
        found.modelled_ship_time_s = round(scale * fmean(self.replay_s.values()))
        found.ship_time_at_mean_times_s = round(scale * usual_s)
        found.most_saving = round(max(0.0, fmean(self.most)), 3)
        found.vehicles_on_duty = round(sum(stage.shift.duties().values()), 1)
        self._describe(None)

    def judge(self, effort: Effort, show: Callable[[float], None]) -> list[str]:
        """The reasons why no saving is claimed."""
        found = self.found
        if reasons := doubts.about_the_fit(found):
            found.verdict = "poor-fit"
            return reasons
        if reasons := doubts.about_the_waits(found):
            found.verdict, found.saving_high = "never-waited", found.most_saving or 0.0
            return reasons
        failures = self._play(effort, show)
        found.with_yard_order, found.without_yard_order = self._outcome(True), self._outcome(False)
        if found.with_yard_order is None:
            return [f"The shift could not be played to its end: {failures[0]}."]
        found.notes = [*found.notes, *(f"a play was given up: {cause}" for cause in failures)]
        saving = found.with_yard_order.saving
        if found.without_yard_order and self.stage.shift.history.machines_roam():
            # Our order may make them travel more, which the model does not know.
            halfway = fmean([saving.low, found.without_yard_order.saving.low])
            saving.low = min(saving.low, round(halfway, 3))
        found.saving_low, found.saving_high = saving.low, saving.high
        found.verdict = "saving" if saving.low > 0 else "within-doubt"
        found.saving = saving.estimate if saving.low > 0 else 0.0
        plays = sorted(self._savings(True), key=lambda played: played[0])
        self._describe(plays[(len(plays) - 1) // 2][1:])
        return [] if saving.low > 0 else [f"In the model we gain {wording.per_cent(saving)}."]

    def _play(self, effort: Effort, show: Callable[[float], None]) -> list[str]:
        """Gives why plays failed. Those without our order are slow, so they hold up no others."""
        first, second, third, *_ = self.stage.lucks

        def plays(orders_yard: bool) -> Iterator[Play]:
            yield Play(first, orders_yard)
            if not effort.quick:
                yield from self._with_fewer(orders_yard)
                yield Play(second if orders_yard else third, True)

        def work_through(slot: int) -> None:
            took_s = -math.inf
            for wanted in plays(orders_yard=slot == 0):
                if (began := time.monotonic()) + took_s > effort.deadline:
                    left_out.append(wanted)
                    continue
                if isinstance(result := play(wanted, slot), dict):
                    self.played.append((wanted, result))
                else:
                    failures.append(str(result))
                took_s = max(took_s, time.monotonic() - began)

        failures, left_out = list[str](), list[Play]()
        slots = 1 if effort.quick else SIDE_BY_SIDE
        effort.load_solvers(with_settings(self.stage.terminal, solver="search"))
        with player(self.stage, effort.processes) as (play, shares), ThreadPool(slots) as threads:
            began, running = time.monotonic(), threads.map_async(work_through, range(slots), 1)
            while not running.ready():
                running.wait(0.25)
                ended = len(self.played) + len(failures) + len(left_out) + sum(shares)
                spent = (time.monotonic() - began) / max(1.0, effort.deadline - began)
                most = 1 if effort.quick else _PLAYS_IN_A_SLOT * slots
                show(max(ended / most, min(spent, _NEARLY_DONE)))
            running.get()
        self.found.plays_left_out = len(left_out)
        return failures

    def _saving(self, luck: Luck, lifts: Lifts) -> float:
        """Against the replay, or the history if that is shorter. So no misfit counts for us."""
        theirs_s = min(self.replay_s[luck], self.was_s[luck])
        return 1 - mean_ship_time_s(self.stage, luck, lifts) / theirs_s if theirs_s else 0.0

    def _savings(self, orders_yard: bool) -> list[tuple[float, Luck, Lifts]]:
        whole = (
            (p.luck, t) for p, t in self.played if p.orders_yard == orders_yard and not p.without
        )
        return [(self._saving(luck, lifts), luck, lifts) for luck, lifts in whole]

    def _with_fewer(self, orders_yard: bool) -> list[Play]:
        """Vehicles are taken out evenly from those with long duties and those with short ones."""
        duties, pooled = (
            self.stage.shift.duties(),
            {v.id for v in self.stage.terminal.agvs if v.pool},
        )
        for saving, luck, _ in self._savings(orders_yard)[:1]:
            cut = min(max(_CUT_PER_SAVING * saving, _LEAST_CUT), _MOST_CUT)
            fleet = enumerate(sorted(sorted(duties.keys() - pooled), key=duties.__getitem__))
            without = [vehicle for k, vehicle in fleet if int((k + 1) * cut) > int(k * cut)]
            if without and saving > _PLAY_ERROR:
                return [Play(luck, orders_yard, without)]
        return []

    def _outcome(self, orders_yard: bool) -> Outcome | None:
        if not (savings := [saving for saving, _, _ in self._savings(orders_yard)]):
            return None
        shift, mean = self.stage.shift, fmean(savings)
        scatter = max(_PLAY_ERROR, stdev(savings) if savings[1:] else stdev(self.most))
        margin = math.hypot(
            _MODEL_ERROR,
            _MINUTES_ERROR * bool(shift.history.grain_s),
            _SLOTS_ERROR * any(shift.buffers.values()),
            scatter * math.sqrt(1 + 1 / len(savings)),
        )
        # The waits that the replay does not have may have been the dispatcher's fault, too.
        misfit = fmean(self.was_s.values()) / fmean(self.replay_s.values()) - 1
        high = min(mean + _HANDICAP, max(self.most)) + margin + max(0.0, misfit)
        if any(rest.unit in shift.yard for rest in shift.rests):  # and so may a yard crane's stop
            high = max(high, fmean(self.most))
        # A move that is not played may have taken a vehicle that the model finds idle.
        low = mean - margin + min(0.0, misfit) - shift.history.incomplete_share()
        saving = _range([max(0.0, mean), low, max(0.0, high)], digits=3)
        outcome = Outcome(saving=saving, plays=len(savings))
        for play, lifts in self.played:
            if play.without and play.orders_yard == orders_yard:
                # Between the two fleets, and never beyond the smaller one.
                gone = sum(shift.duties()[vehicle] for vehicle in play.without)
                lost = max(1e-6, savings[0] - self._saving(play.luck, lifts))
                saved = [gone * min(max(share / lost, 0.0), 1.0) for share in (mean, low, high)]
                outcome.vehicles_saved = _range(saved, digits=1)
        return outcome

    def _describe(self, ours: tuple[Luck, Lifts] | None) -> None:
        """Ships, cranes and charts are those of one draw: that of the middle play."""
        stage, found = self.stage, self.found
        luck, lifts = ours or (stage.lucks[0], {})
        found.as_it_was = timeline(stage, luck, as_it_was(stage, luck), blames_yard=True)
        found.with_us = timeline(stage, luck, lifts, blames_yard=False) if lifts else []
        modelled, played = (ship_times_s(stage, luck, t) for t in (self.replays[luck], lifts))
        in_sample = Counter(move.ship for move in stage.shift.history.moves)
        for ship in found.by_ship:
            if ship.ship in modelled and in_sample[ship.ship] == ship.moves:
                ship.modelled_ship_time_s = round(modelled[ship.ship])
                ship.our_ship_time_s = round(played[ship.ship]) if played else None
        was: Counter[tuple[str, str]] = Counter()
        for spell in found.as_it_was:
            was[spell.crane, spell.doing] += round(spell.end - spell.start)
        for spell in found.with_us:
            was[spell.crane, f"our {spell.doing}"] += round(spell.end - spell.start)
        found.by_crane = [
            CraneReview(
                crane=crane,
                work_s=was[crane, "work"],
                pause_s=was[crane, "pause"],
                wait_for_vehicles_s=was[crane, "vehicles"],
                wait_for_yard_s=was[crane, "yard"],
                our_wait_s=was[crane, "our vehicles"] if lifts else None,
            )
            for crane in sorted(stage.shift.quay, key=lambda name: (len(name), name))
        ]


def _range(figures: list[float], digits: int) -> Range:
    estimate, low, high = (round(figure, digits) for figure in figures)
    return Range(estimate=estimate, low=low, high=high)
