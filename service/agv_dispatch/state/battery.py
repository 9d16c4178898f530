"""An AGV's charge between reports, from where it has been since the last one."""

from __future__ import annotations

from bisect import insort
from typing import Literal, NamedTuple

from agv_dispatch.model.terminal import Agv
from agv_dispatch.state.facts import Visit
from agv_dispatch.state.reports import Report
from agv_dispatch.state.terminal_state import TerminalState

_MOST_VISITS = 96
_VISITS: dict[str, Literal["at", "finished", "report", "started"]] = {
    "handover.started": "at",
    "handover.finished": "at",
    "agv.arrived": "at",
    "agv.battery": "report",
    "charge.started": "started",
    "charge.finished": "finished",
}
# Reports are rounded, so a drain counts as faster only once it shows beside this much.
_ROUNDING_PCT = 2.0


class Reading(NamedTuple):
    time: float
    place: str
    pct: float
    wear: float  # how many times as fast as stated it drains: at least 1
    charging_until: float | None = None  # the time, if it is at a charger; `pct` is as of then
    overdrawn_pct: float = 0.0  # what reports show to be used beyond the stated rates


def note(state: TerminalState, report: Report) -> None:
    kind, trail = _VISITS.get(report.type), state.agvs[report.agv].trail
    # What lies before an estimate at the start of the trail is already part of it.
    if kind and not (trail and trail[0].estimated and report.time <= trail[0].time):
        pct = -1.0 if report.value is None else report.value
        _visit(state, report.agv, Visit(report.time, kind, report.place, pct))


def presume_charge(state: TerminalState, agv: str) -> None:
    if visit := _unreported_charge(state, agv):
        _visit(state, agv, visit)


def _unreported_charge(state: TerminalState, agv: str) -> Visit | None:
    order, last = state.unreported_charge(agv), state.agvs[agv].handover
    if order is None or last is None:
        return None
    left_at = last.time - _drive_s(state, order.charger, last.crane, state.settings.travel_loss)
    return Visit(max(order.at, left_at), "finished", order.charger, order.until_pct, estimated=True)


def _visit(state: TerminalState, agv: str, visit: Visit) -> None:
    trail = state.agvs[agv].trail
    if visit in trail:
        return
    insort(trail, visit)
    if len(trail) > _MOST_VISITS:
        old, kept = trail[: _MOST_VISITS // 3], trail[_MOST_VISITS // 3 :]
        spec = state.terminal.agvs[state.layout.agv_index[agv]]
        then = _follow(state, spec, old, state.settings.travel_loss)
        kind: Literal["finished", "started"] = "started" if then.charging_until else "finished"
        pct = old[-1].pct if then.charging_until else then.pct
        trail[:] = [Visit(then.time, kind, then.place, pct, estimated=True), *kept]


def last_reading(state: TerminalState, agv: Agv, travel_loss: float, now: float) -> Reading:
    """As of the AGV's last report of any kind, or else as it was set up."""
    trail = state.agvs[agv.id].trail
    if visit := _unreported_charge(state, agv.id):
        trail = sorted([*trail, visit])
    reading = _follow(state, agv, trail, travel_loss)
    return reading if reading.time else reading._replace(time=now)


def _follow(state: TerminalState, agv: Agv, trail: list[Visit], travel_loss: float) -> Reading:
    battery, order = state.terminal.battery, state.agvs[agv.id].charge
    assert battery is not None
    began = state.set_up_at if state.settings.clock == "wall" else state.first_time
    if agv.free_at and began:
        began = max(began, agv.free_at.timestamp())
    time, place = began or (trail[0].time if trail else 0.0), agv.at
    pct, is_report = 100.0 if agv.charge_pct is None else agv.charge_pct, False
    used = expected = observed = 0.0
    charging_until = None
    for visit in trail:
        took_s, there = max(0.0, visit.time - time), visit.place or place
        if charging_until is not None and visit.kind != "finished" and there == place:
            if visit.time < charging_until:
                continue  # a word from the charger says nothing of where the charge will end
            took_s = visit.time - charging_until
        elif charging_until is not None:
            took_s = max(0.0, visit.time - charging_until)
        drive_s = min(took_s, _drive_s(state, place, there, travel_loss))
        used += (
            battery.driving_pct_h * drive_s + battery.standing_pct_h * (took_s - drive_s)
        ) / 3600
        time, place, charging_until = visit.time, there, None
        if visit.pct >= 0:
            if is_report and visit.kind != "finished" and visit.pct <= pct:
                expected, observed = expected + used, observed + pct - visit.pct
            pct, used, is_report = visit.pct, 0.0, not visit.estimated
        if visit.kind == "started" and place in state.layout.chargers:
            pct, used = pct - used, 0.0
            until = max(pct, order.until_pct if order and order.may_begin_at(time) else 100.0)
            takes_s = 3600 * (until - pct) / battery.charging_pct_h
            charging_until = time + state.layout.chargers[place].connect_s + takes_s
            pct, is_report = until, False
    wear = max(1.0, (observed + _ROUNDING_PCT) / (expected + _ROUNDING_PCT))
    return Reading(
        time, place, max(0.0, pct - wear * used), wear, charging_until, observed - expected
    )


def _drive_s(state: TerminalState, origin: str, target: str, travel_loss: float) -> float:
    return state.layout.drive_s(origin, target) * (1 + travel_loss)
