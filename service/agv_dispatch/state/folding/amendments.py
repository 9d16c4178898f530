"""Folds what people do to a job: withdrawals, changes, restorations and new sequences."""

from itertools import takewhile

from agv_dispatch.model import limits
from agv_dispatch.model.answers import Withdrawal
from agv_dispatch.model.fields import stamp
from agv_dispatch.state import records
from agv_dispatch.state.facts import Change, JobFacts
from agv_dispatch.state.folding.blocks import end_choice, follow_blocks
from agv_dispatch.state.folding.corrections import renew_job
from agv_dispatch.state.folding.observe import settle
from agv_dispatch.state.terminal_state import TerminalState


def withdraw(state: TerminalState, withdrawals: list[Withdrawal], now: float, by: str = "") -> None:
    listed_from = now - limits.WITHDRAWALS_LISTED_S
    state.withdrawals = [entry for entry in state.withdrawals if entry[0] >= listed_from]
    for withdrawal in withdrawals:
        state.releases.pop(withdrawal.job, None)
        state.withdrawals.append((now, withdrawal))
        if facts := state.job_by_id.get(withdrawal.job):
            if facts.pickup:
                facts.send(facts.pickup.agv, facts.job.yard_crane)
            facts.released_to = None
            facts.note(Change(now, "withdrawn", withdrawal.agv, withdrawal.reason, by))
            follow_blocks(state, facts)


def withdraw_trip(state: TerminalState, facts: JobFacts, now: float, by: str) -> None:
    """For an operator. It ends the last answer's release, and one that the host made since."""
    withdrawals = []
    for job in state.trip(facts):
        name, sent = job.job.id, state.release(job)
        listed = state.releases.get(name) if not job.pickup else None
        agvs = dict.fromkeys(release.agv for release in (listed, sent) if release)
        withdrawals += [Withdrawal(job=name, agv=agv, reason="operator") for agv in agvs]
    for job in state.trip(facts):
        state.sendings.pop(job.job.id, None)
    withdraw(state, withdrawals, now, by)


def take_from_its_agv(state: TerminalState, record: records.Withdrawn, now: float) -> None:
    facts = state.job_by_id[record.withdrawal.job]
    for job in state.trip(facts):
        job.avoid(record.withdrawal.agv)
    withdraw_trip(state, facts, now, record.by or "")


def change(state: TerminalState, record: records.JobChanged, now: float) -> None:
    facts, by = state.job_by_id[record.job], record.by or ""
    trip = sorted(state.trip(facts), key=lambda job: job.rank)
    if record.withdraws:
        withdraw_trip(state, facts, now, by)
    if facts.job.after and ("after" in record.cleared or record.yard_crane):
        facts.note(Change(now, "changed", "", f"after from {facts.job.after} to none", by))
        state.unlink(facts)
    if record.yard_crane:
        _leave(state, facts, facts.job.yard_crane)
        _amend(facts, now, by, "yard_crane", record.yard_crane)
        end_choice(state, facts, record.yard_crane)
        state.announced_at.pop(record.job, None)
    if record.not_before or "not_before" in record.cleared:
        _amend(facts, now, by, "not_before", record.not_before)
        state.sort_queue(facts.job.quay_crane)  # its backlog has changed
    for job in trip if record.agv or "agv" in record.cleared else ():
        _amend(job, now, by, "agv", record.agv)
    for job in trip if record.quay_crane else ():
        _leave(state, job, job.job.quay_crane)
        state.dequeue(job)
        _amend(job, now, by, "quay_crane", record.quay_crane)
        del state.jobs[state.position(job)]
        job.rank, state.next_rank = state.next_rank, state.next_rank + 1
        state.jobs.append(job)
        state.enqueue(job)


def _amend(facts: JobFacts, now: float, by: str, field: str, value: object) -> None:
    before = getattr(facts.job, field)
    facts.amend(**{field: value})
    after = getattr(facts.job, field)
    old, new = (stamp(v) if field == "not_before" and v else v or "none" for v in (before, after))
    facts.note(Change(now, "changed", "", f"{field} from {old} to {new}", by))


def _leave(state: TerminalState, facts: JobFacts, crane: str) -> None:
    state.at_slots.get(crane, {}).pop(facts.job.id, None)
    if crane == facts.job.pickup_crane:
        facts.fetch = facts.filled = facts.presumed_filled = facts.moved_from = None


def restore(state: TerminalState, record: records.Restored, now: float) -> None:
    """A container that is still aboard stays there. Any other is fetched anew."""
    facts = state.job_by_id[record.job]
    aboard = facts.pickup and facts in state.dead_weight(facts.pickup.agv)
    passed = not aboard and _is_passed(state, facts)
    anew = not aboard and bool(passed or facts.pickup or facts.taken_off or facts.emptied_at)
    undone = (r.id for r in facts.reports if anew or r.type == "job.cancelled")
    facts.undone, facts.taken_off = (*facts.undone, *undone), None
    if anew:
        facts.moved_from = facts.released_to = None
        facts.presumed_filled = facts.presumed_emptied = None
    twin = state.twins.get(facts.job.id)
    if twin and not aboard and (anew or _has_gone_ahead(state, twin)):
        state.part(facts, twin)
    renew_job(state, facts)
    settle(state, facts, now)
    facts.note(Change(now, "restored", by=record.by or ""))
    if passed:
        queue = state.queues[facts.job.quay_crane].values()
        ahead = takewhile(lambda other: other is not facts, queue)
        waiting = [f for f in ahead if f.job.kind == "load" or not f.pickup]
        trade_places(state, [facts, *waiting])


def _has_gone_ahead(state: TerminalState, twin: JobFacts) -> bool:
    """Whether it is too late for its twin to join it again."""
    if twin.cancelled:
        return False
    begun = twin.pickup or twin.dropoff or twin.fetch or twin.filled_at is not None
    other = state.twins[twin.job.id]
    low, high = sorted((state.position(twin), state.position(other)))
    between = (f.job.quay_crane == twin.job.quay_crane for f in state.jobs[low + 1 : high])
    pinned_apart = twin.job.agv and other.job.agv not in (None, twin.job.agv)
    swapped = (other.rank < twin.rank) == bool(other.job.twin_of)
    return bool(begun or twin.job.id in state.releases or pinned_apart or swapped or any(between))


def _is_passed(state: TerminalState, facts: JobFacts) -> bool:
    crane = state.cranes[facts.job.quay_crane]
    begun = [seen.job for seen in (crane.handover, crane.slot) if seen]
    begun += [crane.fetch.name] if crane.fetch else []
    return any(job.rank > facts.rank for job in map(state.job_by_id.get, begun) if job)


def resequence(state: TerminalState, record: records.Resequenced, now: float) -> None:
    moved = [state.job_by_id[job] for job in record.jobs]
    ranks = [facts.rank for facts in moved]
    trade_places(state, moved)
    for facts, rank in zip(moved, ranks, strict=True):
        if facts.rank != rank:
            way = "forward" if facts.rank < rank else "back"
            facts.note(Change(now, "resequenced", "", way, record.by or ""))


def trade_places(state: TerminalState, jobs: list[JobFacts]) -> None:
    slots = sorted((state.position(facts), facts.rank) for facts in jobs)
    for facts, (position, rank) in zip(jobs, slots, strict=True):
        state.jobs[position], facts.rank = facts, rank
    state.sort_queue(jobs[0].job.quay_crane)
