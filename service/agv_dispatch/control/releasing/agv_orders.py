"""What the AGVs are told: their assignments and their charges."""

from dataclasses import replace

from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.framing.situation import Situation
from agv_dispatch.control.releasing.checked_plan import CheckedPlan
from agv_dispatch.control.releasing.release import Choice
from agv_dispatch.model.answers import Charge, Move, Plan
from agv_dispatch.state.facts import ChargeOrder


def assignments(situation: Situation, plan: CheckedPlan, choice: Choice, shown: Plan) -> list[Move]:
    """Trips that are awaited stay as they were last listed."""
    present, work = situation.present, plan.horizon.work
    chosen = {work.job_ids[job] for trip in choice.trips for job in work.trips[trip].jobs}
    awaited = situation.commitments.awaited
    moves = [m for m in present.last.answer.assignments if m.job in awaited] if present.last else []
    moves += (move for move in shown.moves if move.job in chosen)
    # An AGV that is down with one twin aboard gets the other again once it is up.
    return [m for m in moves if not (present.jobs[m.job].pickup or present.agvs[m.agv].down)]


def charges(situation: Situation, plan: CheckedPlan, choice: Choice, shown: Plan) -> list[Charge]:
    """One that was ordered before keeps its `after_job`, also once that job is done."""
    work, ordered = plan.horizon.work, situation.commitments.charges
    agvs = (plan.timing.agv[work.trips[t].handovers[0]] for t in choice.trips if work.is_charge[t])
    chosen = {plan.horizon.agv_ids[agv] for agv in agvs}
    firsts = {charge.agv: charge for charge in reversed(shown.charges) if charge.agv in chosen}
    return [
        charge.model_copy(update={"after_job": ordered[agv].after_job})
        if agv in ordered
        else charge
        for agv, charge in sorted(firsts.items(), key=lambda entry: entry[1].start_at)
    ]


def held_back(plan: CheckedPlan, choice: Choice) -> dict[str, str]:
    """By job: why it is not released."""
    work = plan.horizon.work
    jobs = ((job, why) for trip, why in choice.held_back.items() for job in work.trips[trip].jobs)
    return {work.job_ids[job]: why for job, why in jobs if job < work.jobs}


def as_released(situation: Situation, moves: list[Move], ordered: list[Charge]) -> Commitments:
    """The commitments once the terminal has this answer."""
    before, present = situation.commitments, situation.present
    routes = dict(before.routes)
    for move in moves:
        if (job := present.jobs[move.job]) not in routes[move.agv] and job.id not in before.awaited:
            routes[move.agv] += (job,)
    orders = {
        c.agv: ChargeOrder(c.id, c.charger, c.until_pct, c.after_job, present.now, [], None)
        for c in ordered
    }
    return replace(before, routes=routes, charges={**orders, **before.charges})
