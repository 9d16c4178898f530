"""Batteries that may run flat, and charges that give nothing. An AGV has one such alert at most."""

from collections.abc import Iterator

from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.estimation.present import AgvNow, BatteryNow, Present
from agv_dispatch.model.answers import Alert
from agv_dispatch.state.facts import ChargeOrder

# A little too much may be drives whose reports are late.
_NOTABLE_WEAR, _NOTABLE_PCT = 1.5, 6.0
_NEARLY_FLAT_PCT = 4.0
_FRUITLESS_CHARGES = 2


def battery_alerts(present: Present, commitments: Commitments) -> Iterator[Alert]:
    for agv in present.agvs.values():
        if not (battery := agv.battery):
            continue
        order = commitments.charges_next(agv.id)
        trouble = _of_its_charge(present, agv, battery, order) or _of_its_level(
            present, agv, battery, order
        )
        if trouble:
            yield Alert(kind="battery", detail=f"{agv.id} {trouble}", agv=agv.id)
        if battery.doubted_pct is not None:
            detail = f"{agv.id} reports {battery.doubted_pct:.0f}%, which no charge explains"
            detail += f"; it is planned with {battery.pct:.0f}% until it reports again"
            yield Alert(kind="contradiction", detail=detail, agv=agv.id)


def _of_its_charge(
    present: Present, agv: AgvNow, battery: BatteryNow, order: ChargeOrder | None
) -> str | None:
    last = battery.last_charge
    if last and last.is_stalled:
        return f"is plugged in at {last.charger}, and stays at {battery.pct:.0f}%; check them both"
    if last and order and battery.fruitless_charges >= _FRUITLESS_CHARGES and not last.goes_on:
        return f"gains nothing from its charges at {last.charger}; check both, or report its level"
    if order and not (battery.is_rising and agv.seen.place == order.charger):
        start = present.sets_out(agv, order, agv.waypoint or agv.progressed)
        there_at = start.free_at + present.means.drive_s(start.place, order.charger, agv.id)
        due_at = max(there_at, present.chargers[order.charger].free_at)
        if present.now > due_at + present.settings.overdue_s:
            left = f"has {battery.pct:.0f}% left"
            return f"{left}, and its charge at {order.charger} has not started; check them both"
    return None


def _of_its_level(
    present: Present, agv: AgvNow, battery: BatteryNow, order: ChargeOrder | None
) -> str | None:
    assert present.terminal.battery is not None
    reserve_pct, left = present.terminal.battery.reserve_pct, f"has {battery.pct:.0f}% left"
    is_low = battery.pct < reserve_pct or not present.reaches_charger(agv, among_all=True)
    if is_low and not (battery.charging or present.reaches_charger(agv)):
        return f"{left}, and no charger that is up is in its reach; bring one up, or fetch the AGV"
    flat_pct = _NEARLY_FLAT_PCT if order else max(_NEARLY_FLAT_PCT, reserve_pct / 2)
    if battery.pct < flat_pct and not battery.charging:
        return f"{left}, and may run flat before it can charge; see to what it waits for"
    if battery.wear >= _NOTABLE_WEAR and battery.overdrawn_pct >= _NOTABLE_PCT:
        fast = f"drains {battery.wear:.1f} times as fast as stated"
        return f"{fast}, and is planned so; have its battery checked"
    return None
