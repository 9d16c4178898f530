"""What an AGV is doing."""

from agv_dispatch.estimation.present import AgvNow, jobs_before
from agv_dispatch.insight.explain_models import AgvActivity
from agv_dispatch.insight.holds import span, when


def activity(agv: AgvNow) -> AgvActivity:
    if agv.down or agv.silent:
        return "down" if agv.down else "silent"
    if agv.battery and agv.battery.charging:
        return "charging"
    if agv.charges_next:
        return "to-charger"
    if not agv.route:
        return "carrying" if agv.dead_weight else "idle"
    return "carrying" if agv.cargo else "to-pickup"


def charge_pct(agv: AgvNow) -> float | None:
    return round(agv.battery.pct, 1) if agv.battery else None


def occupation(agv: AgvNow, now: float) -> str:
    name, said = agv.id, []
    for other in agv.route:
        job = other.job
        if other.pickup:
            said.append(f"{name} carries {job.id} to {job.dropoff_crane}.")
        else:
            verb = f"{name} is to take" if other is agv.route[0] else "Then it takes"
            said.append(f"{verb} {job.id} from {job.pickup_crane} to {job.dropoff_crane}.")
    for other in agv.dead_weight:
        ends = "it drops that off, is marked as emptied, or the job is restored"
        said.append(f"{name} holds the cancelled {other.id}, and gets no work until {ends}.")
    if agv.late_s and not agv.silent:
        said.append(f"It is {span(agv.late_s)} late, and gets no further work for now.")
    if order := agv.charge:
        place = jobs_before(order, agv.route)
        verb = "Then it charges" if place else f"{name} first charges"
        said.insert(place, f"{verb} at {order.charger}, up to {order.until_pct:.0f}%.")
    if agv.battery and (charge := agv.battery.charging):
        end = (
            "its level does not rise" if charge.is_stalled else f"is done {when(charge.ends - now)}"
        )
        said.insert(0, f"{name} charges at {charge.charger}, and {end}.")
    if agv.down:
        until, since = agv.down.until, span(now - agv.down.began)
        since += f" ({agv.down.reason})" if agv.down.reason else ""
        back = "" if until is None else f" The estimate for its return: {when(until - now)}."
        said.insert(
            0, f"{name} has been down for {since}, and gets no work until it is back.{back}"
        )
    elif agv.silent:
        said.insert(0, f"{name} is overdue and silent, and gets no new work until it reports.")
    return " ".join(said)
