"""`agv-dispatch replay`."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any, get_args

from agv_dispatch.cli import inputs
from agv_dispatch.cli.common import JsonFlag, print_json, print_table, say
from agv_dispatch.cli.inputs import option, read_time

if TYPE_CHECKING:
    from agv_dispatch.state.facts import Outage
    from agv_dispatch.state.terminal_state import TerminalState

Row = dict[str, str | None]


def replay(
    terminal: inputs.StoredTerminal,
    store: inputs.Store = None,
    at: Annotated[
        str | None, option("Such as 2026-01-01T08:00:00Z. By default the log's end.", "TIME")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Rebuild a terminal's state from its log, at any moment.

    It shows what the service knew then: --at is on the service's own clock, not that of the
    events. It changes nothing, and the service may be running.
    """
    moment = read_time(at, "--at")
    from agv_dispatch.runtime.transfer import state_at

    found = _describe(state_at(store, terminal, moment))
    if as_json:
        print_json({"terminal": terminal, **found})
        return
    say(f"{terminal} after {found['records']:,} records and {found['plan_version']:,} plans.")
    if found["last_event_at"]:
        say(f"The latest time that it had seen: {found['last_event_at']}.")
    say("Jobs: " + ", ".join(f"{n:,} {status}" for status, n in found["jobs_by_status"].items()))
    for title, key in (("Open assignments", "assignments"), ("AGVs", "agvs"), ("Cranes", "cranes")):
        say(f"\n{title}" + ("" if found[key] else ": none"))
        if rows := found[key]:
            header = [name.replace("_", " ") for name in rows[0]]
            print_table(header, ([cell or "" for cell in r.values()] for r in rows), len(header))


def _describe(state: TerminalState) -> dict[str, Any]:
    from agv_dispatch.model.job import JobStatus
    from agv_dispatch.state.views import job_view

    jobs = [job_view(state, facts) for facts in state.jobs]
    counts = Counter(job.status for job in jobs)
    released = {job.id for job in jobs if job.status == "released"}
    answered = state.dispatched.answer.assignments if state.dispatched else []
    assignments = [move for move in answered if move.job in released]
    busy = {move.agv for move in assignments}
    return {
        "records": state.version,
        "plan_version": state.plan_version,
        "last_event_at": _stamp(state.last_time),
        "jobs_by_status": {status: counts[status] for status in get_args(JobStatus)},
        "assignments": [
            move.model_dump(mode="json", exclude={"depart_at", "dropoff_at"})
            for move in assignments
        ],
        "agvs": [_agv(state, agv.id, agv.at, agv.id in busy) for agv in state.terminal.agvs],
        "cranes": [_crane(state, crane) for crane in state.cranes],
        "jobs": [job.model_dump(mode="json", exclude_none=True) for job in jobs],
    }


def _agv(state: TerminalState, agv: str, home: str, has_orders: bool) -> Row:
    facts, cargo = state.agvs[agv], state.cargo(agv)
    seen = [(facts.handover.time, facts.handover.crane)] if facts.handover else []
    seen += [facts.arrival] if facts.arrival else []
    working = "carrying" if cargo else "assigned" if has_orders else "idle"
    return {
        "id": agv,
        "state": "down" if facts.outage.down else "silent" if facts.silent else working,
        "carries": cargo[0].job.id if cargo else None,
        **({"also_carries": cargo[1].job.id} if cargo[1:] else {}),
        "last_place": max(seen)[1] if seen else home,
        "down_until": _down_until(facts.outage),
    }


def _crane(state: TerminalState, crane: str) -> Row:
    facts = state.cranes[crane]
    return {
        "id": crane,
        "state": "down" if facts.outage.down else "up",
        "last_job": facts.handover.job if facts.handover else None,
        "last_handover_at": _stamp(facts.handover.time if facts.handover else None),
        "down_until": _down_until(facts.outage),
    }


def _down_until(outage: Outage) -> str | None:
    return _stamp(outage.until) if outage.down else None


def _stamp(epoch_s: float | None) -> str | None:
    from agv_dispatch.model.fields import moment, stamp

    return None if epoch_s is None else stamp(moment(epoch_s))
