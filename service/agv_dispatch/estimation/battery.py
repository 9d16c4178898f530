"""An AGV's charge: its latest reading, and from there what driving, standing and charging do.

A charge gives only what its time at the charger allows. Its order says no more than where it stops.
"""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from agv_dispatch.estimation.present import BatteryNow, Charging
from agv_dispatch.model import limits
from agv_dispatch.model.layout import Layout
from agv_dispatch.state.facts import Visit
from agv_dispatch.state.reports import HANDOVERS, Report

# A reading that rests on earlier reports. It stands in for them once they are no longer kept.
PRESUMED = "level.presumed"
_ROUNDING_PCT = 1.0
_RECENT_READINGS = 24
# A charge is stalled once its readings have missed this much, and fruitless if it gave less.
_STALLED_PCT, _FRUITLESS_PCT = 5.0, 2.0
# Readings that agree with the model within this outvote a single one that no charge can explain.
_AGREEING_PCT = 5.0


@dataclass(frozen=True, slots=True)
class _Charge:
    charger: str
    began: float
    flows_from: float
    until_pct: float
    cut_at: float = math.inf  # its charger or its AGV went down
    gained_pct: float = 0.0
    promised_pct: float = 0.0  # by the stated rate, since the last reading
    missed_pct: float = 0.0  # by the readings in a row that did not rise
    ended: float | None = None


class Meter:
    """Follows one battery through its AGV's reports, in order of time."""

    def __init__(
        self,
        layout: Layout,
        slowdown: float,
        start: Visit,
        orders: Sequence[Visit],
        charger_downs: Mapping[str, Sequence[float]],
    ) -> None:
        assert layout.terminal.battery is not None
        self._layout, self._rates, self._slowdown = layout, layout.terminal.battery, slowdown
        self._orders, self._charger_downs = list(orders), charger_downs
        self.time, self.place, self._has_dropped = start.time, start.place, False
        self._level_pct, self._used_pct = start.pct, 0.0  # the use is at the stated rates
        self._charge: _Charge | None = None  # the last
        self._reading: float | None = None  # the last, unless a charge has come since
        self._steps: list[tuple[float, float]] = []  # between readings: the use expected, and shown
        self._known_trend = 0, (1.0, 0.0)
        self._read_at, self._fruitless = start.time, 0
        self._doubted_pct: float | None = None
        self._agreed = False  # the last reading, with the one before

    @property
    def is_plugged(self) -> bool:
        return self._charge is not None and self._charge.ended is None

    def follow(self, reports: Iterable[Report]) -> None:
        for report in reports:
            kind, place = report.type, report.place or self.place
            if kind in HANDOVERS or kind == "agv.arrived":
                drops = kind != "agv.arrived" and not report.pickup
                if drops and self._has_just_plugged_in(report.time):
                    continue  # it went there empty, so this came first, whatever the clocks say
                if place != self.place or (self._has_dropped and not drops):
                    self._move(report.time, place)
                self._has_dropped = drops
            elif kind == "agv.down" and self._charge and self.is_plugged:
                self._charge = replace(self._charge, cut_at=min(self._charge.cut_at, report.time))
            elif kind in ("agv.battery", "charge.started", "charge.finished", PRESUMED):
                self._run(report.time, self._drive_s(place), leaves=place != self.place)
                self._has_dropped &= place == self.place  # so a late arrival is no new drive
                self.place = place
                self._note(report)

    def _has_just_plugged_in(self, time: float) -> bool:
        charge = self._charge if self.is_plugged else None
        return charge is not None and time < charge.began + limits.CLOCK_SKEW_S

    def _note(self, report: Report) -> None:
        kind, pct = report.type, report.value
        if kind == PRESUMED and pct is not None:
            self._level_pct, self._used_pct, self._reading = pct, 0.0, None
        elif pct is not None:
            self._read(pct, at_a_charger=kind == "charge.finished" or self.is_plugged)
        if kind == "charge.started" and not self.is_plugged and self.place in self._layout.chargers:
            self._plug_in(report.time)
        elif kind == "charge.finished":
            self._unplug(report.time)

    def _drive_s(self, target: str) -> float:
        return self._layout.drive_s(self.place, target) * self._slowdown

    def _move(self, time: float, place: str) -> None:
        drive_s = self._drive_s(place)
        if place == self.place and place in self._layout.place_index:
            drive_s = self._layout.lap_s.item(self._layout.place_index[place]) * self._slowdown
        self._run(time, drive_s, leaves=True)
        self.place = place

    def _run(self, time: float, drive_s: float, leaves: bool) -> None:
        """Up to `time`, with a drive at the end."""
        took_s = max(0.0, time - self.time)
        drive_s = min(drive_s, took_s)
        standing_s = took_s - drive_s
        if self.is_plugged:
            standing_s -= self._fill(self.time + standing_s)
            if leaves:
                self._unplug(time - drive_s)
        rates = self._rates
        self._used_pct += (rates.driving_pct_h * drive_s + rates.standing_pct_h * standing_s) / 3600
        self.time += took_s

    def _fill(self, until: float) -> float:
        """Returns for how long the charger has fed it."""
        charge, rate = self._charge, self._rates.charging_pct_h / 3600
        assert charge is not None
        flows_s = max(0.0, min(until, charge.cut_at) - max(self.time, charge.flows_from))
        promised = min(rate * flows_s, max(0.0, charge.until_pct - self._level_pct))
        gained = promised if charge.missed_pct < _STALLED_PCT else 0.0
        self._level_pct += gained
        self._charge = replace(
            charge,
            gained_pct=charge.gained_pct + gained,
            promised_pct=charge.promised_pct + promised,
        )
        return max(0.0, min(until, charge.flows_from) - self.time) + gained / rate

    def _plug_in(self, time: float) -> None:
        """Its order is the last before it or, as clocks differ, the next soon after."""
        orders = [order for order in self._orders if order.time <= time + limits.CLOCK_SKEW_S]
        order = next((order for order in reversed(orders) if order.time <= time), None)
        order = order or next(iter(orders), None)
        self._orders = [later for later in self._orders if not order or later.time > order.time]
        self._level_pct, self._used_pct = self.pct, 0.0
        cut_at = min((t for t in self._charger_downs[self.place] if t >= time), default=math.inf)
        flows_from = time + self._layout.chargers[self.place].connect_s
        self._charge = _Charge(self.place, time, flows_from, order.pct if order else 100.0, cut_at)

    def _unplug(self, time: float) -> None:
        if self._charge and self.is_plugged:
            fell_short = self._level_pct < self._charge.until_pct - _ROUNDING_PCT
            fruitless = fell_short and self._charge.gained_pct < _FRUITLESS_PCT
            self._fruitless = self._fruitless + 1 if fruitless else 0
            self._charge = replace(self._charge, ended=time)
        self._reading = None

    def _read(self, pct: float, at_a_charger: bool) -> None:
        if not at_a_charger and self._is_outvoted(pct):
            self._doubted_pct = pct
            return
        self._agreed = self._reading is not None and abs(pct - self.pct) <= _AGREEING_PCT
        if self._charge and self.is_plugged:
            charge, shown = self._charge, pct - (self._reading or 0.0)
            stands = (
                self._reading is not None and -_ROUNDING_PCT <= shown <= charge.promised_pct / 4
            )
            self._charge = replace(
                charge,
                gained_pct=charge.gained_pct + pct - self._level_pct,
                promised_pct=0.0,
                missed_pct=charge.missed_pct + charge.promised_pct if stands else 0.0,
            )
        elif self._reading is not None and not at_a_charger:
            self._steps.append((self._used_pct, self._reading - pct))
        self._level_pct, self._used_pct, self._reading, self._doubted_pct = pct, 0.0, pct, None
        self._read_at = self.time

    def _is_outvoted(self, pct: float) -> bool:
        if self._reading is None or not self._agreed or self._doubted_pct is not None:
            return False
        since_h = (self.time - self._read_at) / 3600
        highest = self._reading + self._rates.charging_pct_h * since_h + _AGREEING_PCT
        return pct > highest

    def _trend(self) -> tuple[float, float]:
        """The wear that every third of the recent readings shows, and what that has overdrawn."""
        if self._known_trend[0] == len(self._steps):
            return self._known_trend[1]
        steps = self._steps[-_RECENT_READINGS:]
        thirds = [steps[k * len(steps) // 3 : (k + 1) * len(steps) // 3] for k in range(3)]
        sums = [(sum(e for e, _ in third), sum(s for _, s in third)) for third in thirds]
        wear = max(1.0, min((s + _ROUNDING_PCT) / (e + _ROUNDING_PCT) for e, s in sums))
        self._known_trend = len(self._steps), (wear, (wear - 1) * sum(e for e, _ in sums))
        return self._known_trend[1]

    @property
    def pct(self) -> float:
        return max(0.0, self._level_pct - self._trend()[0] * self._used_pct)

    def ends_at(self) -> float | None:
        """When the charge that it is plugged in for reaches its level, or was cut off."""
        charge = self._charge
        if charge is None or not self.is_plugged:
            return None
        missing_pct = max(0.0, charge.until_pct - self._level_pct)
        takes_s = 3600 * missing_pct / self._rates.charging_pct_h
        return min(max(self.time, charge.flows_from) + takes_s, charge.cut_at)

    @property
    def is_stalled(self) -> bool:
        flows = self.is_plugged and not self.is_cut
        return bool(self._charge and flows and self._charge.missed_pct >= _STALLED_PCT)

    @property
    def is_cut(self) -> bool:
        return self._charge is not None and self._charge.cut_at < math.inf

    def battery(self, now: float, left_at: float, drive_s: float, ends: float | None) -> BatteryNow:
        """It left for a drive of `drive_s`, or will. A charge that has not ended `ends` then."""
        wear, overdrawn_pct = self._trend()
        meter, rates = copy.copy(self), self._rates
        driven_s = min(drive_s, max(0.0, now - left_at))
        meter._run(now, driven_s, leaves=False)
        pct = max(0.0, meter._level_pct - wear * meter._used_pct)
        waited_s = max(0.0, now - left_at - driven_s)
        used_pct = wear * (rates.driving_pct_h * driven_s + rates.standing_pct_h * waited_s) / 3600
        charge, last, free_pct = self._charge, None, pct
        if charge:
            goes_on = ends is not None and ends >= now
            ended = ends or charge.ended or charge.began
            last = Charging(charge.charger, charge.began, ended, goes_on, self.is_stalled)
            free_pct = max(pct, charge.until_pct) if goes_on and not self.is_stalled else pct
        return BatteryNow(
            pct,
            free_pct,
            pct + used_pct if pct else 0.0,
            wear,
            overdrawn_pct,
            last,
            is_rising=bool(self._steps) and self._steps[-1][1] < 0,
            fruitless_charges=self._fruitless,
            doubted_pct=self._doubted_pct,
        )
