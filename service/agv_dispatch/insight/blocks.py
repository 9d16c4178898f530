"""Why a discharge with a choice goes to its block."""

import math

from agv_dispatch.insight.explain_models import BlockExplanation, OtherBlock
from agv_dispatch.insight.holds import Outlook, span

_SAME_COST_S = 0.5
_PAUSE_IS_NEAR_S = 300.0


def why_this_block(outlook: Outlook, name: str) -> BlockExplanation | None:
    job, stop = outlook.present.jobs[name], outlook.work.dropoff[outlook.number[name]]
    if not job.job.other_yard_cranes:
        return None
    own = outlook.horizon.crane_ids[stop.crane]
    others = [_other(outlook, name, block) for block in job.job.blocks if block != own]
    others.sort(key=lambda other: math.inf if other.extra_cost_s is None else other.extra_cost_s)
    verb = "is planned for" if job.blocks else "was released for"
    summary = f"It {verb} {own}. {others[0].detail}"
    return BlockExplanation(yard_crane=own, settled=not job.blocks, summary=summary, others=others)


def _other(outlook: Outlook, name: str, block: str) -> OtherBlock:
    present, layout, means = outlook.present, outlook.layout, outlook.present.means
    job, stop = present.jobs[name].job, outlook.work.dropoff[outlook.number[name]]
    own, extra_s = outlook.horizon.crane_ids[stop.crane], None
    if present.cranes[block].out_until is not None:
        return OtherBlock(yard_crane=block, extra_cost_s=None, detail=f"{block} is out of service.")
    if (block in layout.buffers) == (own in layout.buffers):
        handling_s = {layout.place_index[b]: means.handling_s(job, b) for b in (own, block)}
        extra_s = outlook.what_if.cost_at_block(stop.lift, handling_s, layout.place_index[block])
    longer_s = means.drive_s(job.quay_crane, block) - means.drive_s(job.quay_crane, own)
    facts = [f"is {span(longer_s)} {'further' if longer_s > 0 else 'nearer'}"] * (
        abs(longer_s) >= 1
    )
    lifts = len(outlook.situation.start.crane_orders[layout.place_index[block]])
    facts.append(f"has {lifts} other {'lift' if lifts == 1 else 'lifts'} planned")
    arrival = present.now + outlook.what_if.timing.start_s.item(stop.handover)
    if any(a - _PAUSE_IS_NEAR_S < arrival < b for a, b in present.pauses.get(block, ())):
        facts.append("pauses about then")
    detail = f"{block} {' and '.join(facts)}{_verdict(extra_s)}."
    return OtherBlock(yard_crane=block, extra_cost_s=extra_s, detail=detail)


def _verdict(extra_s: float | None) -> str:
    if extra_s is None:
        return ""
    if abs(extra_s) <= _SAME_COST_S:
        return "; it would do as well"
    if extra_s > 0:
        return f"; it would add {span(extra_s)} to the plan's cost"
    return f"; as things stand now, it would save {span(extra_s)} of the plan's cost"
