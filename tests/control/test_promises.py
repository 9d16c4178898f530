"""The promises of the API, with twins, buffers, ships, quay rules, batteries, choices of block and
restows, under any habits, order of work, breakdowns, pauses, trucks, operators and restarts.
"""

from itertools import groupby

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule
from pytest import MonkeyPatch

from agv_dispatch.control.framing.situation import frame
from agv_dispatch.estimation.learning import times
from agv_dispatch.estimation.learning.means import Drives, StopKind, Turn
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.model.terminal import Pause
from agv_dispatch.state.judging import job_commands
from agv_dispatch.state.terminal_state import from_snapshot, to_snapshot
from tests.control.desk import BATTERY, Desk, agv_of, at, job, withdrawn
from tests.control.floor import Floor

JOBS = st.lists(
    st.tuples(
        st.sampled_from(["discharge", "load"]),
        st.sampled_from(["QC1", "QC2"]),
        st.sampled_from(["YC1", "YC2"]),
        st.sampled_from([None] * 7 + ["AGV1"]),
        st.sampled_from([None, None, None, "YC1", "YC2"]),  # the block of a twin
        st.sampled_from([None, "A", "B"]),
        st.booleans(),  # a discharge has a choice of block, and a load follows a discharge
    ),
    min_size=1,
    max_size=8,
)
BUFFERS = st.fixed_dictionaries(
    {crane: st.sampled_from([0, 0, 1, 2, 3]) for crane in ("QC1", "QC2", "YC1", "YC2")}
)
QUAY_CRANE = st.fixed_dictionaries(
    {
        "load_window": st.sampled_from([1, 1, 2, 3]),
        "max_agvs": st.sampled_from([None, None, 1, 2]),
        "job_window": st.sampled_from([None, None, 1, 2, 3]),
        "pool": st.sampled_from([None, "P"]),
    }
)
TURN = st.builds(Turn, st.integers(0, 3), st.sampled_from([None, {"QC1": 200.0}]))
STOP = st.builds(StopKind, st.booleans(), st.booleans())
HABITS = st.fixed_dictionaries(
    {
        "turns": st.dictionaries(STOP, TURN),
        "added_s": st.dictionaries(STOP, st.just(30.0), max_size=1),
        "by_agv": st.sampled_from([{}, {"AGV1": 1.5}]),
    }
)
PICK = st.integers(0, 99)


class Promises(RuleBasedStateMachine):
    patch = MonkeyPatch()

    @initialize(
        agvs=st.integers(1, 4),
        release_jobs=st.sampled_from([1, 2, 3, 9]),
        horizon_jobs=st.sampled_from([1, 3, 12]),
        yard_order=st.sampled_from(["optimized", "fixed", "first-come"]),
        previous_cycles=st.sampled_from([None, None, 2]),
        buffers=BUFFERS,
        reports_slots=st.sampled_from([True, True, False]),
        jobs=JOBS,
        quay=st.fixed_dictionaries({"QC1": QUAY_CRANE, "QC2": QUAY_CRANE}),
        trips_per_agv=st.sampled_from([None, None, 1, 2]),
        release_in_sequence=st.sampled_from([False, False, True]),
        charge_pct=st.sampled_from([None, None, 10, 20, 40]),
        habits=st.just({}) | HABITS,
    )
    def begin(self, agvs, jobs, reports_slots, quay, charge_pct, habits, **chosen):
        self.patch.setattr(times, "fit_drives", lambda layout, *_: Drives(layout, 1.0, **habits))
        units = quay | {f"AGV{v + 1}": {"charge_pct": charge_pct} for v in range(4)}
        units["AGV2"]["pool"] = "P"
        if charge_pct:
            chosen |= {"battery": BATTERY, "previous_cycles": None}
        self.desk = Desk(agvs=agvs, overdue_s=86_400, units=units, learn=False, **chosen)
        self.levels = dict.fromkeys(self.desk.state.agvs, charge_pct) if charge_pct else {}
        self.places = dict.fromkeys(self.levels, "YC1")
        own_yard = chosen["yard_order"] == "first-come"
        windows = {crane: rules["load_window"] for crane, rules in quay.items()}
        self.floor = Floor(self.desk.state.agvs, own_yard, chosen["buffers"], windows)
        self.reports_slots = reports_slots
        self.time, self.open, self.disturbed, self.limit_changed = 0, {}, False, False
        self.pauses, self.blocks = {}, {}
        self.add_jobs(jobs)

    @rule(jobs=JOBS)
    def add_jobs(self, jobs):
        for kind, quay, yard, agv, twin_yard, vessel, is_tied in jobs:
            first, second = (f"J{len(self.floor.jobs) + k}" for k in (0, 1))
            trip = [job(first, kind, quay, yard, agv=agv, vessel=vessel)]
            trip += [job(second, kind, quay, twin_yard, twin_of=first)] if twin_yard else []
            for new in trip:
                new = self.tied(new) if is_tied else new
                self.desk.add_jobs([new])
                self.floor.add(new)
                self.blocks[new.id] = new.blocks

    def tied(self, new):
        if new.kind == "discharge":
            others = [block for block in ("YC1", "YC2") if block != new.yard_crane]
            return new.model_copy(update={"other_yard_cranes": others})
        jobs = self.floor.jobs.values()
        taken = self.floor.cancelled | {other.after for other in jobs}
        free = [other.id for other in jobs if other.kind == "discharge" and other.id not in taken]
        return new.model_copy(update={"after": free[-1]}) if free else new

    @rule(pick=PICK, in_s=st.sampled_from([0, 100, 400]), length_s=st.sampled_from([60, 900]))
    def pause(self, pick, in_s, length_s):
        units = [*self.floor.todo, *self.floor.orders, *self.desk.state.chargers]
        unit, start = units[pick % len(units)], self.time + in_s
        self.pauses[unit] = start, start + length_s
        self.desk.pause(unit, Pause(equipment=[unit], start=at(start), until=at(start + length_s)))
        self.disturbed |= unit in self.floor.todo

    @rule(crane=st.sampled_from(["YC1", "YC2"]), says_until=st.booleans())
    def serve_a_truck(self, crane, says_until):
        if crane not in {*self.floor.holding, *self.floor.down, *self.pauses}:
            self.tell("crane.busy", crane=crane, until=at(self.time + 170) if says_until else None)
            self.pauses[crane] = self.time, self.time + 150

    def steps(self):
        spans = self.pauses.items()
        self.floor.paused = {unit for unit, (start, until) in spans if start <= self.time < until}
        return list(self.floor.steps())

    @rule(vessel=st.sampled_from(["A", "B"]), priority=st.sampled_from([0.5, 3.0]))
    def prioritize(self, vessel, priority):
        self.desk.prioritize(vessel, priority)

    @rule(picks=st.lists(PICK, max_size=6))
    def work(self, picks):
        for pick in picks:
            if steps := self.steps():
                kind, crane, _, agv = step = steps[pick % len(steps)]
                self.time += 20
                if agv in self.levels:
                    self.drive(agv, crane)
                if kind == "charge":
                    self.charge(agv)
                    continue
                for name in self.floor.take(*step):
                    fields = {"crane": crane, "job": name} | ({"agv": agv} if agv else {})
                    if self.reports_slots or not kind.startswith("slot"):
                        self.desk.tell(kind, self.time, **fields)
                self.empty_the_laden()

    def drive(self, agv, place):
        layout = self.desk.state.layout
        drive_s = layout.travel_s[layout.place_index[self.places[agv]], layout.place_index[place]]
        self.time, self.places[agv] = self.time + drive_s, place
        self.levels[agv] -= BATTERY["driving_pct_h"] * drive_s / 3600
        assert self.levels[agv] > 0, "a flat battery"
        self.desk.tell("agv.arrived", self.time, agv=agv, at=place)
        self.desk.tell("agv.battery", self.time, agv=agv, charge_pct=round(self.levels[agv], 1))

    def charge(self, agv):
        charge = self.floor.charges.pop(agv)
        for kind in ("charge.started", "charge.finished"):
            self.tell(kind, agv=agv, charger=charge.charger, charge_pct=round(self.levels[agv], 1))
            self.levels[agv] = max(self.levels[agv], charge.until_pct)

    @rule(within_s=st.sampled_from([None, 0, 60]), meanwhile=st.lists(PICK, max_size=3))
    def dispatch(self, within_s, meanwhile):
        desk, floor = self.desk, self.floor
        ask = DispatchRequest(now=at(self.time), within_s=within_s)
        situation = frame(desk.look(ask))
        solution = desk.solve(situation, 0)
        self.work(meanwhile)
        answer = desk.commit(situation, solution, ask)
        now_open = agv_of(answer)
        assert len(now_open) == len(answer.assignments)
        self.check_trips(answer)
        assert not set(now_open) & (floor.picked | floor.closed)
        assert not set(now_open.values()) & floor.down
        assert all(floor.jobs[name].agv in (None, agv) for name, agv in now_open.items())
        for name, agv in self.open.items():
            assert name in floor.picked or now_open.get(name) == agv or name in withdrawn(answer)
        assert self.disturbed or not answer.withdrawn
        self.check_blocks(answer)
        new = [move for move in answer.assignments if self.open.get(move.job) != move.agv]
        self.open = now_open
        floor.obey(answer)
        self.check_limits([move for move in new if move.job not in floor.begun[move.agv]])

    def check_blocks(self, answer):
        floor, blocks = self.floor, {m.job: m.dropoff_crane for m in answer.assignments}
        for move in answer.assignments:
            posted = floor.jobs[move.job]
            if move.kind == "discharge":
                assert move.dropoff_crane in self.blocks[move.job]
                is_settled = move.job in self.open and move.job not in withdrawn(answer)
                assert not is_settled or move.dropoff_crane == posted.yard_crane
            else:
                assert move.pickup_crane == blocks.get(posted.after, posted.yard_crane)
        for crane, order in answer.yard_orders.items():
            for name in (name for name in order if floor.jobs[name].kind == "discharge"):
                known = floor.jobs[name].yard_crane if name in floor.picked else blocks.get(name)
                assert crane == known if known else crane in self.blocks[name]

    def check_limits(self, new):
        floor, state = self.floor, self.desk.state
        held = {v: {floor.trip(j)[0] for j in floor.begun[v] + floor.todo[v]} for v in floor.todo}
        for move in new:
            crane = floor.jobs[move.job].quay_crane
            coming = [j for j in floor.orders[crane] if (crane, j) not in floor.met]
            bound = [job for job in coming if any(job in trips for trips in held.values())]
            assert state.layout.may_serve(move.agv, crane)
            assert len(held[move.agv]) <= (state.settings.trips_per_agv or 99)
            assert self.limit_changed or len(bound) <= (state.layout.quay[crane].max_agvs or 99)
            if window := state.layout.quay[crane].job_window:
                self.check_window(move.job, window)
            if state.settings.release_in_sequence:
                earlier = coming[: coming.index(move.job)]
                assert all(floor.trip(job)[0] in bound for job in earlier)
            if self.levels and self.levels[move.agv] < BATTERY["reserve_pct"] - 0.05:
                todo, after = floor.todo[move.agv], floor.charges[move.agv].after_job
                assert after not in todo[todo.index(move.job) :]

    def check_window(self, name, window):
        floor, status = self.floor, self.desk.status
        crane = floor.jobs[name].quay_crane
        own = [j for j in floor.jobs if floor.jobs[j].quay_crane == crane]
        own = [j for j in own if status(j) != "cancelled"]
        leads = [j for j in own if floor.jobs[j].twin_of not in own]
        turn = {j: leads.index(j if j in leads else floor.jobs[j].twin_of) for j in own}
        assert all(status(j) == "done" for j in own if turn[j] <= turn[name] - window)

    def check_trips(self, answer):
        floor, limit = self.floor, self.desk.state.settings.release_jobs
        listed = groupby(answer.assignments, lambda move: (floor.trip(move.job), move.agv))
        trips = [(trip, agv, [move.job for move in moves]) for (trip, agv), moves in listed]
        assert sum(not floor.picked.intersection(trip) for trip, _, _ in trips) <= limit
        for trip, agv, jobs in trips:
            assert set(jobs) == set(trip) - floor.picked
            assert jobs[1:] or not trip[1:] or jobs[0] in floor.begun[agv]
            before = [name for name in self.open if name in jobs and name not in withdrawn(answer)]
            assert len(before) < 2 or before == jobs

    @rule(pick=PICK)
    def break_or_repair(self, pick):
        units = [*self.floor.todo, *self.floor.orders, *self.desk.state.chargers]
        self.toggle(units[pick % len(units)])

    @rule(pick=PICK)
    def cancel(self, pick):
        self.cancel_job(f"J{pick % len(self.floor.jobs)}")

    def cancel_job(self, name):
        if name not in self.floor.closed:
            self.floor.cancel(name)
            self.tell("job.cancelled", job=name)
            self.disturbed = True
            self.empty_the_laden()

    def empty_the_laden(self):
        """Once a twin that is also aboard has been delivered."""
        for agv, begun in self.floor.begun.items():
            if self.desk.state.dead_weight(agv) and not self.floor.picked.intersection(begun):
                self.tell("agv.emptied", agv=agv)

    @rule(pick=PICK, kind=st.sampled_from(["handover.started", "agv.down", "job.cancelled"]))
    def report_falsely_and_retract(self, pick, kind):
        name, agvs = f"J{pick % len(self.floor.jobs)}", list(self.floor.todo)
        fields = {"job": name} if kind != "agv.down" else {}
        fields |= {"agv": agvs[pick % len(agvs)]} if kind != "job.cancelled" else {}
        if kind == "handover.started":
            fields["crane"] = self.floor.jobs[name].pickup_crane
        before = list(map(self.desk.status, self.floor.jobs))
        self.tell("event.retracted", event=self.desk.tell(kind, self.time, **fields))
        assert list(map(self.desk.status, self.floor.jobs)) == before

    @rule(max_agvs=st.sampled_from([None, 1, 3]), pool=st.sampled_from([None, "P"]))
    def change_the_rules(self, max_agvs, pool):
        self.desk.change(QC2={"max_agvs": max_agvs, "pool": pool})
        self.limit_changed = True

    @rule()
    def restart(self):
        restored = from_snapshot(to_snapshot(self.desk.state))
        assert restored == self.desk.state
        self.desk.state = restored

    @rule(pick=PICK)
    def withdraw(self, pick):
        name = f"J{pick % len(self.floor.jobs)}"
        aboard = self.floor.picked.intersection(self.floor.trip(name))
        if self.desk.status(name) == "released" and not aboard:
            self.desk.do(job_commands.withdraw, name)
            self.disturbed = True
            self.dispatch(None, [])

    def toggle(self, unit):
        kind = {"AG": "agv", "CH": "charger"}.get(unit[:2], "crane")
        self.floor.down ^= {unit}
        self.tell(f"{kind}.{'down' if unit in self.floor.down else 'up'}", **{kind: unit})
        if kind == "agv":
            self.floor.todo[unit] = []
            self.floor.charges.pop(unit, None)
            self.disturbed = True

    def tell(self, kind, **fields):
        self.time += 20
        self.desk.tell(kind, self.time, **fields)

    def teardown(self):
        """Once all is repaired, a terminal that obeys and keeps asking finishes its work."""
        if not hasattr(self, "floor"):
            return
        for unit in sorted(self.floor.down):
            self.toggle(unit)
        self.dispatch(60, [])
        for load in list(self.floor.jobs.values()):
            if load.after in self.floor.cancelled:
                self.cancel_job(load.id)
        idle = 0
        while not self.floor.finished:
            self.time += 60
            self.dispatch(60, [])
            idle = 0 if self.steps() else idle + 1
            assert idle < 30, "deadlock"
            self.work(range(9))
        self.patch.undo()


TestPromises = Promises.TestCase
TestPromises.settings = settings(
    max_examples=36,
    stateful_step_count=25,
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.generate],  # shrinking a failure takes many minutes
)
