"""What an AGV is doing, and how much charge it has."""

from __future__ import annotations

from agv_dispatch.control.batteries import level_pct
from agv_dispatch.control.estimate import Estimator
from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.insight.explain_models import AgvActivity
from agv_dispatch.insight.holds import span, when


def activity(estimator: Estimator, fixed: Commitments, agv: str) -> AgvActivity:
    facts, work, charge = estimator.state.agvs[agv], fixed.routes[agv], fixed.charge(agv)
    if facts.outage.down:
        return "down"
    if facts.silent:
        return "silent"
    if estimator.charge_ends_at(agv):
        return "charging"
    if charge and not charge[1]:
        return "to-charger"
    if not work:
        return "carrying" if agv in fixed.laden else "idle"
    return "carrying" if work[0].pickup else "to-pickup"


def charge_pct(estimator: Estimator, agv: str) -> float | None:
    battery = estimator.state.terminal.battery
    if battery is None:
        return None
    level, began = level_pct(estimator, agv), estimator.state.agvs[agv].plugged
    if began and (ends_at := estimator.charge_ends_at(agv)):
        charger = estimator.state.layout.chargers[estimator.readings[agv].place]
        left_s = ends_at - max(estimator.now, began.time + charger.connect_s)
        level -= battery.charging_pct_h * max(0.0, left_s) / 3600
    return round(max(0.0, level), 1)


def occupation(estimator: Estimator, fixed: Commitments, agv: str) -> str:
    facts, work, now = estimator.state.agvs[agv], fixed.routes[agv], estimator.now
    said = []
    for other in work:
        job = other.job
        if other.pickup:
            said.append(f"{agv} carries {job.id} to {job.dropoff_crane}.")
        else:
            verb = f"{agv} is to take" if other is work[0] else "Then it takes"
            said.append(f"{verb} {job.id} from {job.pickup_crane} to {job.dropoff_crane}.")
    for other in estimator.state.dead_weight(agv):
        ends = "a drop-off, agv.emptied or a restore"
        said.append(f"{agv} holds the cancelled {other.job.id}, and gets no work until {ends}.")
    if agv in fixed.late and not facts.silent:
        said.append(f"It is {span(fixed.late[agv])} late, and gets no further work for now.")
    if charge := fixed.charge(agv):
        order, place = charge
        verb = "Then it charges" if place else f"{agv} first charges"
        said.insert(place, f"{verb} at {order.charger}, up to {order.until_pct:.0f}%.")
    if ends_at := estimator.charge_ends_at(agv):
        charger = estimator.readings[agv].place
        said.insert(0, f"{agv} charges at {charger}, and is done {when(ends_at - now)}.")
    if facts.outage.down:
        until = facts.outage.until
        back = "" if until is None else f" The estimate for its return: {when(until - now)}."
        since = span(now - (facts.outage.down_at or now))
        said.insert(0, f"{agv} has been down for {since}, and gets no work until agv.up.{back}")
    elif facts.silent:
        said.insert(0, f"{agv} is overdue and silent, and gets no new work until it reports.")
    return " ".join(said)
