"""Each AGV's charge as it is now, and the AGVs that can reach no charger."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from agv_dispatch.control.estimate import Estimator
from agv_dispatch.model.answers import Alert
from agv_dispatch.model.graph.horizon import Batteries

# A little too much may be drives whose reports are late.
_NOTABLE_WEAR, _NOTABLE_PCT = 1.5, 6.0


def level_pct(estimator: Estimator, agv: str) -> float:
    """Now or, for an AGV that charges, once that ends."""
    state, reading = estimator.state, estimator.readings[agv]
    battery = state.terminal.battery
    assert battery is not None
    since_s = max(0.0, estimator.now - (reading.charging_until or reading.time))
    drive_s = min(since_s, _longest_drive_s(estimator, agv)) if _has_work(estimator, agv) else 0.0
    used = battery.driving_pct_h * drive_s + battery.standing_pct_h * (since_s - drive_s)
    return max(0.0, reading.pct - reading.wear * used / 3600)


def _has_work(estimator: Estimator, agv: str) -> bool:
    state = estimator.state
    if state.agvs[agv].outage.down:
        return False
    released = any(release.agv == agv for release in state.releases.values())
    return released or bool(state.cargo(agv) or state.open_charge(agv))


def _longest_drive_s(estimator: Estimator, agv: str) -> float:
    layout = estimator.state.layout
    place = layout.place_index.get(estimator.readings[agv].place, 0)
    return float(layout.travel_s[place].max() * (1 + estimator.means.travel_loss))


def reaches_charger(estimator: Estimator, agv: str, among_all: bool = False) -> bool:
    state, reading = estimator.state, estimator.readings[agv]
    assert state.terminal.battery is not None
    if reading.place not in state.layout.place_index:
        return True
    usable = (c for c, outage in state.chargers.items() if among_all or not outage.down)
    drive_s = min((estimator.means.drive_s(reading.place, c) for c in usable), default=np.inf)
    needed = reading.wear * state.terminal.battery.driving_pct_h * drive_s / 3600
    return drive_s < np.inf and needed <= reading.pct


def out_of_reach(estimator: Estimator) -> set[str]:
    """They would run flat on the way to any charger, so they get no work and no charge."""
    return {
        agv for agv in estimator.readings if not reaches_charger(estimator, agv, among_all=True)
    }


def battery_alerts(estimator: Estimator) -> Iterator[Alert]:
    battery = estimator.state.terminal.battery
    for agv, reading in estimator.readings.items() if battery else ():
        level = level_pct(estimator, agv)
        low = battery and (level < battery.reserve_pct or not reaches_charger(estimator, agv, True))
        if low and not reaches_charger(estimator, agv):
            detail = f"{agv} has {level:.0f}% left, and no charger that is up is in its reach"
            detail += "; bring one up, or fetch the AGV"
            yield Alert(kind="battery", detail=detail, agv=agv)
        elif reading.wear >= _NOTABLE_WEAR and reading.overdrawn_pct >= _NOTABLE_PCT:
            detail = f"{agv} drains {reading.wear:.1f} times as fast as stated, and is planned so"
            detail += "; have its battery checked"
            yield Alert(kind="battery", detail=detail, agv=agv)


def batteries(
    estimator: Estimator, out: set[str], until: dict[int, float], work_lasts_s: float
) -> Batteries:
    state, battery = estimator.state, estimator.state.terminal.battery
    assert battery is not None
    wear = np.array([reading.wear for reading in estimator.readings.values()]) / 3600
    charging = {v for v in state.agvs if estimator.charge_ends_at(v)}
    index = state.layout.place_index
    return Batteries(
        level=np.array([level_pct(estimator, agv) for agv in state.agvs]),
        driving=wear * battery.driving_pct_h,
        standing=wear * battery.standing_pct_h,
        may_charge=np.array([agv not in out | charging for agv in state.agvs], dtype=bool),
        charging=battery.charging_pct_h / 3600,
        reserve=battery.reserve_pct,
        until=until,
        work_lasts_s=work_lasts_s,
        down_chargers=frozenset(index[c] for c, outage in state.chargers.items() if outage.down),
    )
