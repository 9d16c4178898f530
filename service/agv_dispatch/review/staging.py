"""The fitted terminal and its jobs, as the simulator and the dispatcher take them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from agv_dispatch.model import limits
from agv_dispatch.model.fields import moment
from agv_dispatch.model.job import Job
from agv_dispatch.model.layout import Layout
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.review.draws import Draw, draw
from agv_dispatch.review.fitting import Model
from agv_dispatch.review.history import History
from agv_dispatch.review.known import Known
from agv_dispatch.review.shift import Shift, Stop, Trip

DRAWS = 6
_SPREAD_OF_A_LOSS = 0.42  # its mean deviation by its mean, at the usual Weibull shape
_MOST_LOSS = 0.4  # of a mean time
_SAME_PACE = 0.05


@dataclass(frozen=True, eq=False)
class Luck:
    """What each stop takes. A drive's factor holds from wherever its vehicle comes."""

    draw: Draw
    handling_s: dict[Stop, float]
    drive_factor: dict[Stop, float]


class Stage:
    def __init__(self, history: History, known: Known, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.shift = shift = Shift(history, {c: known.cranes[c].buffer for c in known.cranes})
        self._known = known
        self._model = Model(shift, known.drives, {c: k.handover_s for c, k in known.cranes.items()})
        self._samples = self._model.sample(DRAWS, rng)
        self._draws = [draw(self._model, values, rng) for values in self._samples]
        self._handling_s: dict[Stop, float] = {}  # what a dispatcher is told, less the loss
        self.terminal = self._terminal()
        self.layout = Layout(self.terminal)
        self.lucks = [self._luck(found) for found in self._draws]
        self.jobs = self._jobs()
        firsts = (stops[0] for stops in shift.orders.values() if stops[0].gives)
        self.start = min([shift.start, *(s.handover.time - self.lift_s(s) for s in firsts)])

    def lift_s(self, stop: Stop) -> float:
        """The mean, with its handover."""
        return self.mean_handling_s(stop) + self.layout.handover_s[stop.crane]

    def mean_handling_s(self, stop: Stop) -> float:
        return self._handling_s[stop] + self.layout.loss_s(stop.crane)

    def drive_s(self, stop: Stop) -> float:
        """As it was driven, losses left out."""
        if stop.last is None:
            return 0.0
        laps = stop.is_first and stop.last.crane == stop.crane
        lap_s = self.layout.lap_s.item(self.layout.place_index[stop.crane])
        plain_s = lap_s if laps else self.layout.drive_s(stop.last.crane, stop.crane)
        return plain_s * self.layout.paces[stop.move.vehicle]

    def at_mean_times(self) -> Luck:
        stops, factor = self.shift.stops, 1 + self.terminal.settings.travel_loss
        handling_s = {stop: self.mean_handling_s(stop) for stop in stops}
        return Luck(self._draws[0], handling_s, dict.fromkeys(stops, factor))

    def _terminal(self) -> Terminal:
        shift, known = self.shift, self._known
        quay_loss_s, quay = self._cranes(shift.quay)
        yard_loss_s, yard = self._cranes(shift.yard)
        paces = {v: self._mean(self._model.pace, v) for v in shift.rounds}
        travel_loss, travel_s = self._drives(paces)
        agvs = [
            {"id": v, "at": shift.rounds[v][0].crane}
            | ({"pace": round(pace, 2)} if abs(pace - 1) > _SAME_PACE else {})
            | known.agvs.get(v, {})
            for v, pace in sorted(paces.items())
        ]
        pauses = {
            f"pause-{k}": {"equipment": [unit], "start": moment(start), "until": moment(until)}
            for k, (unit, start, until) in enumerate(shift.rests, 1)
            if until > start + 1
        }
        losses = {
            "quay_loss_s": quay_loss_s,
            "yard_loss_s": yard_loss_s,
            "travel_loss": travel_loss,
        }
        return Terminal.model_validate(
            {"quay_cranes": quay, "yard_cranes": yard, "agvs": agvs, "travel_s": travel_s}
            | {"pauses": pauses, "settings": losses | known.settings}
        )

    def _mean(self, of: Callable[..., float], *names: str) -> float:
        return fmean(of(values, *names) for values in self._samples)

    def _cranes(self, side: dict[str, list[Stop]]) -> tuple[float, list[dict[str, Any]]]:
        """With their loss. Delays count towards the means, and set the loss by their spread."""
        usual_s = {
            crane: np.mean([self._model.crane_s(v, crane) for v in self._samples], axis=0).tolist()
            for crane in side
        }
        fitted = {
            s: usual_s[s.crane][1 if s.gives else 2] for stops in side.values() for s in stops
        }
        factor, loss = _factor_and_loss(fitted, (found.handling_s for found in self._draws))
        loss_s = round(loss * factor * fmean(fitted.values()), 1)
        stated = [s for s in fitted if s.crane in self._known.cranes]
        if stated:  # what the history took beyond the stated times
            cranes = self._known.cranes
            beyond_s = fmean(factor * fitted[s] - cranes[s.crane].handling_s for s in stated)
            loss_s = round(max(0.0, beyond_s), 1)
        found = []
        for name, stops in sorted(side.items()):
            self._handling_s |= {s: round(max(1.0, factor * fitted[s] - loss_s), 1) for s in stops}
            crane = {
                "id": name,
                "handling_s": round(fmean(self._handling_s[stop] for stop in stops), 1),
                "handover_s": round(usual_s[name][0], 1),
            } | ({"buffer": slots} if (slots := self.shift.buffers[name]) else {})
            if given := self._known.cranes.get(name):
                crane |= given.model_dump(exclude_unset=True, exclude={"id", "free_at"})
                self._handling_s |= dict.fromkeys(stops, given.handling_s)
            found.append(crane)
        return loss_s, found

    def _drives(self, paces: dict[str, float]) -> tuple[float, dict[str, dict[str, float]]]:
        cranes, known = sorted(self.shift.orders), self._known.drives
        usual_s = {(a, b): self._mean(self._model.drive_s, a, b) for a in cranes for b in cranes}
        driven = (s for s in self._draws[0].drive_s if not s.is_first)
        fitted = {
            s: usual_s[s.last.crane, s.crane] * paces[s.move.vehicle] for s in driven if s.last
        }
        factor, share = _factor_and_loss(fitted, (found.drive_s for found in self._draws))
        loss = share / (1 - share)
        if stated_s := sum(known.values()):
            loss = max(0.0, factor * sum(usual_s.get(pair, 0.0) for pair in known) / stated_s - 1)
        times = {
            pair: round(min(factor * s / (1 + loss), limits.DURATION_S))
            for pair, s in usual_s.items()
        }
        return round(loss, 2), {
            a: {b: known.get((a, b), times[a, b]) for b in cranes} for a in cranes
        }

    def _luck(self, found: Draw) -> Luck:
        """A delay on a short empty drive would be out of proportion on a long one."""
        mean = 1 + self.terminal.settings.travel_loss
        plain_s = {stop: self.drive_s(stop) for stop in self.shift.stops}
        usual_s = max(1.0, fmean(plain_s.values()))
        factors = dict.fromkeys(plain_s, mean)
        for stop, took_s in found.drive_s.items():
            is_fixed = len(stop.trip.stops) == 2 and not stop.is_first
            base_s = max(plain_s[stop], 1.0 if is_fixed else usual_s)
            factors[stop] = max(0.1, mean + (took_s - mean * plain_s[stop]) / base_s)
        return Luck(found, found.handling_s, factors)

    def _jobs(self) -> list[Job]:
        history = self.shift.history
        ends = [(m.in_yard, m.container) for m in history.moves if m.in_yard and not m.is_load]
        ends += [(move.end, move.container) for move in history.yard_moves]
        arrivals: dict[str, list[float]] = {}
        for time, container in ends:
            arrivals.setdefault(container, []).append(time)
        arrivals.pop("", None)
        quay = sorted((s for o in self.shift.quay.values() for s in o), key=lambda stop: stop.time)
        return [job for stop in quay for job in self._jobs_of(stop.trip, stop, arrivals)]

    def _jobs_of(self, trip: Trip, quay: Stop, arrivals: dict[str, list[float]]) -> Iterable[Job]:
        """No ship is worked before it was there, and no box is loaded before it came."""
        opening = self.shift.openings.get(quay, -math.inf) - self.layout.handover_s[quay.crane]
        if quay.move.is_load:
            opening -= self.drive_s(quay) * (1 + self.terminal.settings.travel_loss)
        in_yard = [stop for stop in trip.stops if not stop.at_quay]
        for stop in in_yard:
            move = stop.move
            came = (t for t in arrivals.get(move.container, ()) if move.is_load and t < stop.time)
            earliest = max([opening, *came])
            yield Job(
                id=move.id,
                kind="load" if move.is_load else "discharge",
                quay_crane=quay.crane,
                yard_crane=stop.crane,
                vessel=move.ship,
                quay_handling_s=self._handling_s[quay],
                yard_handling_s=self._handling_s[stop],
                not_before=moment(earliest) if earliest > 0 else None,
                twin_of=None if stop is in_yard[0] else in_yard[0].move.id,
            )


def _factor_and_loss(
    fitted: dict[Stop, float], draws: Iterable[dict[Stop, float]]
) -> tuple[float, float]:
    """The drawn times by the fitted ones, and the share that has to vary for their spread."""
    pairs = [(drawn[stop], s) for drawn in draws for stop, s in fitted.items() if stop in drawn]
    if not (total_s := sum(took_s for took_s, _ in pairs)):
        return 1.0, 0.0
    factor = total_s / sum(s for _, s in pairs)
    spread = sum(abs(took_s - factor * s) for took_s, s in pairs) / total_s
    return factor, min(_MOST_LOSS, spread / _SPREAD_OF_A_LOSS)
