"""Each AGV's battery and ordered charge, and which chargers can be used."""

from collections.abc import Mapping

from agv_dispatch.estimation.battery import PRESUMED, Meter
from agv_dispatch.estimation.learning.means import MeanTimes
from agv_dispatch.estimation.present import UNKNOWN_OUTAGE_S, AgvNow, ChargerNow, Down
from agv_dispatch.model import limits
from agv_dispatch.model.pauses import paused_until
from agv_dispatch.model.terminal import Agv
from agv_dispatch.state.facts import AgvFacts, ChargeOrder, Visit
from agv_dispatch.state.reports import HANDOVERS, Report, standing, unit
from agv_dispatch.state.terminal_state import TerminalState

# After so many reports with no level, the level as of the older half of them is stored.
_REPORTS_WITHOUT_A_LEVEL = 40
_LOSS_STEP = 0.05  # a learned loss keeps moving a little


class Batteries:
    def __init__(self, state: TerminalState, means: MeanTimes, now: float) -> None:
        self._state, self._now = state, now
        self._drives = means.drives
        self._charger_downs = {
            name: [r.time for r in _reports(state, "charger", name) if r.type == "charger.down"]
            for name in state.chargers
        }
        self._reports_charges = any(facts.last_charge_at for facts in state.agvs.values())
        self.meters: dict[str, Meter] = {}
        self.levels: dict[str, Visit] = {}  # to be stored
        for agv in state.terminal.agvs if state.terminal.battery else ():
            facts, start = state.agvs[agv.id], self._as_described(agv)
            journal = tuple(state.journal.get(unit("agv", agv.id), ()))
            evidence = journal, tuple(facts.trail), facts.charge, start, self._charger_downs
            key, grounds = (
                ("battery", agv.id),
                (*evidence, self._slowdown(agv.id), self._reports_charges),
            )
            self.meters[agv.id], level = state.recall(key, grounds, self._read, agv.id, start)
            if level:
                self.levels[agv.id] = level

    def _slowdown(self, agv: str) -> float:
        return round(self._drives.factor * self._drives.paces[agv] / _LOSS_STEP) * _LOSS_STEP

    def _as_described(self, agv: Agv) -> Visit:
        state = self._state
        began = state.set_up_at if state.settings.clock == "wall" else state.first_time
        time = state.agvs[agv.id].described_at or began or self._now
        time = max(time, agv.free_at.timestamp() if agv.free_at else 0.0)
        return Visit(time, "at", agv.at, 100.0 if agv.charge_pct is None else agv.charge_pct)

    def _read(self, agv: str, start: Visit) -> tuple[Meter, Visit | None]:
        """Its meter as of its last report, and a level that stands in for the older reports."""
        facts = self._state.agvs[agv]
        stored = [_made(PRESUMED, v) for v in facts.trail if v.estimated and v.kind == "finished"]
        reports = sorted([*_reports(self._state, "agv", agv), *stored[-1:]])
        since = stored[-1].time if stored else start.time - limits.CLOCK_SKEW_S
        reports = [report for report in reports if report.time >= since]
        presumed = self._unreported_charge(agv, reports, start)
        reports = sorted([*reports, presumed]) if presumed else reports
        orders = [visit for visit in facts.trail if visit.kind == "ordered"]
        orders += [facts.charge.as_visit()] if facts.charge else []
        meter = Meter(self._state.layout, self._slowdown(agv), start, orders, self._charger_downs)
        recent = reports[-_REPORTS_WITHOUT_A_LEVEL:]
        has_level = any(r.value is not None and r.type != "agv.down" for r in recent)
        if not presumed and (has_level or len(recent) == len(reports)):
            meter.follow(reports)
            return meter, None
        older = len(reports) if presumed else len(reports) - _REPORTS_WITHOUT_A_LEVEL // 2
        meter.follow(reports[:older])
        level = Visit(meter.time, "finished", meter.place, round(meter.pct, 3), estimated=True)
        is_plugged = meter.is_plugged
        meter.follow(reports[older:])
        return meter, None if is_plugged else level

    def _unreported_charge(self, agv: str, reports: list[Report], start: Visit) -> Report | None:
        """Where no charge is ever reported, one began if its AGV had the time before it went on."""
        facts = self._state.agvs[agv]
        order = facts.charge
        if self._reports_charges or not (order and order.listed and _went_on(facts, order)):
            return None
        handovers = [report for report in reports if report.type in HANDOVERS]
        later = (r for r in handovers if r.pickup and _is_past(r.job, r.time, order))
        went_on_at = next((report.time for report in later), 0.0)
        before = [(r.time, r.place) for r in handovers if r.time < went_on_at]
        time, place = before[-1] if before else (start.time, start.place)
        layout = self._state.layout
        time = max(time, order.at) + layout.drive_s(place, order.charger) * layout.paces[agv]
        visit = Visit(time, "started", order.charger)
        return _made("charge.started", visit) if time < went_on_at else None

    def charge_ends_at(self, agv: str) -> float | None:
        """Of an AGV that is plugged in, by its last word."""
        meter = self.meters.get(agv)
        if meter is None or (ends := meter.ends_at()) is None:
            return None
        if meter.is_stalled:
            return self._now + UNKNOWN_OUTAGE_S
        if meter.is_cut or self._state.agvs[agv].unplugged is None:
            return ends
        # It reports the ends of its charges, so this one goes on, unless that report is lost.
        return max(ends, self._now) if self._now < ends + self._state.settings.overdue_s else ends

    def chargers(self, agvs: Mapping[str, AgvNow]) -> dict[str, ChargerNow]:
        """An AGV that is down or stalled at a charger keeps others from it."""
        chargers = {}
        for name, outage in self._state.chargers.items():
            down = Down.of(outage, self._now)
            usable, free_at = not down, down.back_at if down else outage.ended_at or 0.0
            free_at = max(free_at, paused_until(self._state.pause_spans.get(name, ()), self._now))
            for agv in agvs.values():
                last = agv.battery.last_charge if agv.battery else None
                if last and last.charger == name:
                    stuck = agv.down if self.meters[agv.id].is_plugged else None
                    usable &= not (stuck or last.is_stalled)
                    free_at = max(free_at, stuck.back_at if stuck else last.ends)
            chargers[name] = ChargerNow(down, usable, free_at)
        return chargers


def open_charge(state: TerminalState, agv: str) -> ChargeOrder | None:
    """The one that is ordered, unless it has begun or reports have ended it."""
    facts, order = state.agvs[agv], state.agvs[agv].charge
    if not order or not order.listed or state.broke_down_since(agv, order):
        return None
    after = state.job_by_id.get(order.after_job or "")
    if after and not (after.pickup or after.dropoff):
        release = state.release(after)
        if not release or release.agv != agv:
            return None  # it goes with the job that it was to follow
    # An end that is dated before the order may be that of the charge before.
    ended = facts.unplugged if facts.unplugged and facts.unplugged.time >= order.at else None
    began = any(seen and order.may_begin_at(seen.time) for seen in (facts.plugged, ended))
    return None if began or _went_on(facts, order) else order


def _went_on(facts: AgvFacts, order: ChargeOrder) -> bool:
    last = facts.handover
    return bool(last and last.pickup and _is_past(last.job, last.time, order))


def _is_past(job: str, picked_up_at: float, order: ChargeOrder) -> bool:
    return picked_up_at > order.at - limits.CLOCK_SKEW_S and job not in order.ahead


def _reports(state: TerminalState, kind: str, name: str) -> list[Report]:
    return standing(state.journal.get(unit(kind, name), ()))


def _made(kind: str, visit: Visit) -> Report:
    pct = visit.pct if visit.pct >= 0 else None
    return Report(visit.time, "", kind, visit.time, visit.time, place=visit.place, value=pct)
