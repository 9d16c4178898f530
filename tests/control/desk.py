"""A small terminal driven by hand, with times in seconds."""

import itertools
from datetime import UTC, datetime, timedelta

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.model.job import Job
from agv_dispatch.model.requests import BlockChange, DispatchRequest, EventBatch
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.state.judging import commands, job_commands

START = datetime(2026, 1, 1, tzinfo=UTC)
BATTERY = {"driving_pct_h": 60, "standing_pct_h": 0, "charging_pct_h": 360, "reserve_pct": 15}


def at(seconds):
    return START + timedelta(seconds=seconds)


def seconds(time):
    return (time - START).total_seconds()


def terminal(agvs=2, buffers=None, laps=None, units=None, battery=None, **settings):
    """`units` has further fields of cranes and AGVs, by id. A `battery` brings two chargers."""

    def cranes(names, **times):
        return [unit(c, buffer=(buffers or {}).get(c, 0), **times) for c in names]

    def unit(name, **fields):
        return {"id": name, **fields, **(units or {}).get(name, {})}

    travel_s = {"QC1": {"YC1": 100, "YC2": 120}, "QC2": {"YC1": 130, "YC2": 90}}
    for crane, lap_s in (laps or {}).items():
        travel_s.setdefault(crane, {})[crane] = lap_s
    chargers = [{"id": name, "connect_s": 30} for name in ("CH1", "CH2") if battery]
    travel_s |= {"CH1": {"YC1": 20}, "CH2": {"YC2": 20}} if battery else {}
    return Terminal(
        battery=battery,
        chargers=chargers,
        quay_cranes=cranes(["QC1", "QC2"], handling_s=80, handover_s=10),
        yard_cranes=cranes(["YC1", "YC2"], handling_s=160, handover_s=15),
        agvs=[unit(f"AGV{v + 1}", at="YC1") for v in range(agvs)],
        travel_s=travel_s,
        settings={"clock": "event", "solver": "search"} | settings,
    )


def job(name, kind="discharge", quay="QC1", yard="YC1", **more):
    return Job(id=name, kind=kind, quay_crane=quay, yard_crane=yard, **more)


def twins(name, kind="discharge", quay="QC1", yards=("YC1", "YC2"), **more):
    first = job(f"{name}a", kind, quay, yards[0], **more)
    return [first, job(f"{name}b", kind, quay, yards[1], twin_of=first.id, **more)]


class Desk(InMemoryTerminal):
    def __init__(self, jobs=(), agvs=2, **settings):
        self.log = []
        super().__init__(terminal(agvs, **settings), search_moves=1500, wall=START.timestamp)
        self.log.append(commands.configure(None, self.state.terminal, self.wall()))
        self._ids = itertools.count()
        self.add_jobs(list(jobs))

    def append(self, record):
        super().append(record)
        self.log += [record] if record else []

    def do(self, command, *arguments):
        self.append(command(self.state, *arguments, self.wall()))

    def patch(self, job, **fields):
        self.do(job_commands.change, job, BlockChange(**fields))

    def change(self, **units):
        spec = self.state.terminal.model_dump()
        for unit in (*spec["quay_cranes"], *spec["agvs"]):
            unit |= units.get(unit["id"], {})
        self.do(commands.configure, Terminal.model_validate(spec))

    def event(self, kind, time, **fields):
        return {"id": f"e{next(self._ids)}", "type": kind, "time": at(time), **fields}

    def send(self, events):
        return self.report(EventBatch(events=events).events)

    def tell(self, kind, time, **fields):
        """Returns the event's id."""
        event = self.event(kind, time, **fields)
        taken = self.send([event])
        assert taken.accepted == 1, taken
        return event["id"]

    def hand_over(self, time, crane, job, agv):
        return self.tell("handover.finished", time, crane=crane, job=job, agv=agv)

    def ask(self, time, within_s=None):
        return self.dispatch(DispatchRequest(now=at(time), within_s=within_s))

    def status(self, job):
        return self.state.status(self.state.job_by_id[job])


def agv_of(answer):
    return {move.job: move.agv for move in answer.assignments}


def withdrawn(answer):
    return {w.job: w.reason for w in answer.withdrawn}


def alerts(answer):
    return {(alert.kind, alert.job or alert.agv) for alert in answer.alerts}


def shuttle(desk, ahead_s, trips=8):
    """Each AGV takes discharges from QC1 to a block of its own, on the stated times."""
    for k in range(trips):
        agv, yard, drive_s = [("AGV1", "YC1", 100), ("AGV2", "YC2", 120)][k % 2]
        begins = 500 + 140 * k
        for kind, time, fields in [
            ("agv.arrived", begins - 5, {"at": "QC1"}),
            ("handover.started", begins, {"crane": "QC1", "job": f"J{k}"}),
            ("agv.arrived", begins + 10 + drive_s, {"at": yard}),
            ("handover.started", begins + 15 + drive_s, {"crane": yard, "job": f"J{k}"}),
        ]:
            desk.tell(kind, time + ahead_s.get(fields.get("crane", agv), 0), agv=agv, **fields)
    return desk.ask(500 + 140 * trips)
