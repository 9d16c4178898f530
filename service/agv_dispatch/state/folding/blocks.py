"""Keeps a job with a choice at the block that it is sent to, and a restow's load with it."""

from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.terminal_state import TerminalState


def follow_blocks(state: TerminalState, facts: JobFacts) -> None:
    """After anything that may have released, withdrawn or moved this job."""
    if facts.job.other_yard_cranes:
        _route(state, facts, _chosen(state, facts))
    for load in [facts] if facts.job.after else state.followers.get(facts.job.id, ()):
        if not (load.fetch or load.filled or load.pickup):
            _route(state, load, block_of(state, state.job_by_id[load.job.after or ""]))


def end_choice(state: TerminalState, facts: JobFacts, block: str) -> None:
    """From now on, that is the job's only block."""
    facts.amend(yard_crane=block, other_yard_cranes=[])
    facts.stated_blocks = facts.sent_to = ()
    follow_blocks(state, facts)


def block_of(state: TerminalState, facts: JobFacts) -> str:
    """Where its container was handed over in the yard, or else where it is to be."""
    handover = facts.pickup if facts.job.kind == "load" else facts.dropoff
    seen = handover.crane if handover else facts.emptied and facts.emptied.name
    return seen if seen and seen in state.layout.yard_ids else facts.job.yard_crane


def _chosen(state: TerminalState, facts: JobFacts) -> str:
    """An AGV that we did not send knows of no choice, unless it took over a job that had one."""
    if facts.dropoff or facts.emptied:
        return block_of(state, facts)
    stated, sent_to = facts.stated.yard_crane, dict(facts.sent_to)
    if not (holder := facts.pickup or state.release(facts)):
        return stated
    return sent_to.get(holder.agv) or sent_to.get(facts.released_to or "", stated)


def _route(state: TerminalState, facts: JobFacts, block: str) -> None:
    if block != facts.job.yard_crane and block in state.layout.yard_ids:
        state.at_slots.get(facts.job.yard_crane, {}).pop(facts.job.id, None)
        state.announced_at.pop(facts.job.id, None)
        facts.presumed_filled = None if facts.job.kind == "load" else facts.presumed_filled
        facts.route(block)
