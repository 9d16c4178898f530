"""Batteries in a horizon's numbers, and the charges that released work turns out to need."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.estimation.present import AgvNow, Present, jobs_before
from agv_dispatch.model.graph.horizon import Batteries
from agv_dispatch.state.facts import ChargeOrder

# A trip is released on an estimate, so its AGV may set out with this much less than the reserve.
_TOLERATED_PCT = 1.5
_RESCUE_PCT = 20.0  # what such a charge leaves above the reserve


def with_rescues(present: Present, commitments: Commitments) -> Commitments:
    """An AGV with too little for a released trip charges first, or else loses it."""
    for agv in present.agvs.values() if present.terminal.battery else ():
        place = _first_shortfall(present, agv) if agv.in_service else None
        if place is None:
            continue
        if order := _rescue(present, agv, place):
            commitments = replace(commitments, charges={**commitments.charges, agv.id: order})
        else:
            commitments = commitments.withdrawn_from(agv.id, place)
    return commitments


def _first_shortfall(present: Present, agv: AgvNow) -> int | None:
    """The place in its route of the first such trip that no charge comes before."""
    battery, rates, drive_s = agv.battery, present.terminal.battery, present.means.drive_s
    assert battery and rates
    pct_s, here = battery.wear * rates.driving_pct_h / 3600, agv.seen.place
    pct_s *= present.means.drives.paces[agv.id]
    level = max(battery.set_out_pct, battery.free_pct)
    end = jobs_before(agv.charge, agv.route) if agv.charge else len(agv.route)
    for place, job in enumerate(agv.route[:end]):
        trip = present.trip(job)
        if job is not trip[0]:
            continue
        stops = [j.job.pickup_crane for j in trip if not j.pickup]
        stops += [j.job.dropoff_crane for j in trip]
        used = pct_s * sum(map(drive_s, [here, *stops], stops))
        here = stops[-1]
        needed = used + pct_s * min(drive_s(here, charger) for charger in present.chargers)
        if not job.pickup and level < max(min(needed, 90.0), rates.reserve_pct - _TOLERATED_PCT):
            return place
        level -= used
    return None


def _rescue(present: Present, agv: AgvNow, place: int) -> ChargeOrder | None:
    """Its order is brought forward, if it has one. None if it can reach no charger."""
    assert present.terminal.battery and agv.battery
    if not present.reaches_charger(agv) or agv.battery.charging:
        return None
    before = agv.route[place - 1] if place else None
    if agv.charge:
        return replace(agv.charge, after_job=before.id if before else None, at=present.now)
    here = before.job.dropoff_crane if before else agv.seen.place
    usable = [name for name, charger in present.chargers.items() if charger.usable]
    return ChargeOrder(
        f"C{present.plan_version + 1}-V{present.layout.agv_index[agv.id] + 1}",
        min(usable, key=lambda charger: present.means.drive_s(here, charger)),
        until_pct=min(
            100.0, max(present.terminal.battery.reserve_pct, agv.battery.pct) + _RESCUE_PCT
        ),
        after_job=before.id if before else None,
        at=present.now,
        ahead=[],
        known_down_at=None,
    )


def batteries(
    present: Present, out: Collection[str], until: dict[int, float], work_lasts_s: float
) -> Batteries:
    rates, index = present.terminal.battery, present.layout.place_index
    assert rates is not None
    known = {name: agv.battery for name, agv in present.agvs.items() if agv.battery}
    wear = np.array([battery.wear for battery in known.values()]) / 3600
    return Batteries(
        level=np.array([battery.free_pct for battery in known.values()]),
        driving=wear * rates.driving_pct_h,
        standing=wear * rates.standing_pct_h,
        may_charge=np.array([not (v in out or b.charging) for v, b in known.items()], dtype=bool),
        charging=rates.charging_pct_h / 3600,
        reserve=rates.reserve_pct,
        until=until,
        work_lasts_s=work_lasts_s,
        down_chargers=frozenset(
            index[name] for name, c in present.chargers.items() if not c.usable
        ),
    )
