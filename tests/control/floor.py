"""Equipment without clocks: it says which steps are possible, and a test picks among them."""

from itertools import takewhile


class Floor:
    """A stop is a crane and a job. At the quay, the first of twins stands for both."""

    def __init__(self, agvs, own_yard, buffers, windows):
        self.own_yard, self.buffers, self.windows = own_yard, buffers, windows
        self.charges = {}
        self.jobs, self.twins = {}, {}
        self.orders = {"QC1": [], "QC2": [], "YC1": [], "YC2": []}
        self.holding = {}
        self.todo = {agv: [] for agv in agvs}
        self.begun = {agv: [] for agv in agvs}  # the jobs of its trip that are not dropped off
        self.down, self.paused = set(), set()
        self.met, self.lifted = set(), set()
        self.picked, self.closed, self.cancelled = set(), set(), set()

    @property
    def finished(self):
        return len(self.closed) == len(self.jobs) and not any(map(self._in_slots, self.orders))

    def add(self, job):
        self.jobs[job.id] = job
        if job.after:
            self.route(job.after, self.jobs[job.after].yard_crane)
        self.orders[job.quay_crane].append(job.id)
        if job.twin_of:
            self.twins |= {job.id: job.twin_of, job.twin_of: job.id}

    def route(self, discharge, block):
        for job in list(self.jobs.values()):
            if discharge in (job.id, job.after):
                self.jobs[job.id] = job.model_copy(update={"yard_crane": block})

    def trip(self, job):
        return [j for j in self.jobs if j in (job, self.twins.get(job)) and j not in self.cancelled]

    def obey(self, answer):
        for move in answer.assignments:
            if move.kind == "discharge":
                self.route(move.job, move.dropoff_crane)
        for agv in self.todo:
            given = (move.job for move in answer.assignments if move.agv == agv)
            self.todo[agv] = (
                [] if agv in self.down else [j for j in given if j not in self.begun[agv]]
            )
        self.charges = {c.agv: c for c in answer.charges if c.agv not in self.down}
        self.orders |= {crane: list(order) for crane, order in answer.yard_orders.items()}

    def steps(self):
        """As (event type, crane, job, AGV)."""
        charging = {agv: c for agv, c in self.charges.items() if self._goes_charging(agv, c)}
        for agv, charge in charging.items():
            if agv not in self.down and charge.charger not in self.down | self.paused:
                yield "charge", charge.charger, None, agv
        working = (agv for agv in self.todo if agv not in self.down and agv not in charging)
        working = (agv for agv in working if self.begun[agv] or agv not in self.paused)
        waiting = {self._next_stop(agv): agv for agv in working}
        for crane in self.orders:
            coming = self._coming(crane, waiting)
            free = self.buffers[crane] - len(self._in_slots(crane))
            has_slot = [job for job in coming if (crane, job) not in self.met][:free]
            for (there, job), agv in waiting.items() if self.buffers[crane] else ():
                stored = (crane, job) in self.lifted
                if there == crane and (stored if self._gives(crane, job) else job in has_slot):
                    yield "handover.finished", crane, job, agv
            chooses = self.own_yard and crane.startswith("YC") and crane not in self.holding
            may_lift = coming if chooses else self._in_window(crane, coming)
            for job in may_lift if crane not in self.down | self.paused else ():
                gives = self._gives(crane, job)
                if gives and crane not in self.holding:
                    after = self.jobs[job].after
                    is_there = not after or (crane, after) in self.lifted
                    if is_there and not (chooses and self.buffers[crane] and not free):
                        yield "fetch.started", crane, job, None
                elif not self.buffers[crane] and (crane, job) in waiting:
                    yield "handover.finished", crane, job, waiting[crane, job]
                elif self.buffers[crane] and (
                    job in has_slot if gives else (crane, job) in self.met
                ):
                    yield "slot.filled" if gives else "slot.emptied", crane, job, None

    def take(self, kind, crane, job, agv):
        """Returns the jobs that the step is reported for."""
        jobs = self.trip(job) if crane.startswith("QC") else [job]
        if kind == "fetch.started":
            self.holding[crane] = job
            return jobs
        if agv is None or not self.buffers[crane]:
            self.lifted |= {(crane, j) for j in jobs}
            self.holding.pop(crane, None)
        if agv is not None:
            self.met |= {(crane, j) for j in jobs}
            self.begun[agv] = self._trip_of(agv)
            self.todo[agv] = [j for j in self.todo[agv] if j not in self.begun[agv]]
            (self.picked if self._gives(crane, job) else self.closed).update(jobs)
            self.begun[agv] = [j for j in self.begun[agv] if j not in self.closed]
        return jobs

    def cancel(self, job):
        """Its container is taken away, wherever it is."""
        twin = [other for other in self.trip(job) if other != job]
        self.closed.add(job)
        self.cancelled.add(job)
        for jobs in (*self.orders.values(), *self.todo.values(), *self.begun.values()):
            jobs[:] = [other for other in jobs if other != job]
        for agv, jobs in self.begun.items():
            if not self.picked.intersection(jobs):
                self.todo[agv][:0] = jobs * (agv not in self.down)
                jobs.clear()
        for crane in [crane for crane, held in self.holding.items() if held == job]:
            del self.holding[crane]
            if twin and crane.startswith("QC"):
                self.holding[crane] = twin[0]

    def _goes_charging(self, agv, charge):
        ahead = self.trip(charge.after_job) if charge.after_job else []
        return not self.begun[agv] and not set(ahead) & set(self.todo[agv])

    def _in_window(self, crane, coming):
        if crane not in self.windows or not coming:
            return coming[:1]
        leads = self._leads(crane, self.orders[crane])
        window = leads[leads.index(coming[0]) :][: self.windows[crane]]
        loads = takewhile(lambda job: not self._gives(crane, job), window)
        return [job for job in loads if job in coming] or coming[:1]

    def _gives(self, crane, job):
        return crane == self.jobs[job].pickup_crane

    def _leads(self, crane, jobs):
        jobs = [job for job in jobs if job not in self.cancelled]
        return [job for job in jobs if crane.startswith("YC") or self.trip(job)[0] == job]

    def _in_slots(self, crane):
        return self._leads(crane, (job for there, job in self.met ^ self.lifted if there == crane))

    def _trip_of(self, agv):
        todo = self.todo[agv]
        return self.begun[agv] or [job for job in todo[:2] if job in self.trip(todo[0])]

    def _next_stop(self, agv):
        if not (trip := self._trip_of(agv)):
            return None, None
        first = self.jobs[trip[0]]
        in_yard = [(self.jobs[job].yard_crane, job) for job in trip]
        at_quay = first.quay_crane, self.trip(first.id)[0]
        stops = [*in_yard, at_quay] if first.kind == "load" else [at_quay, *in_yard]
        return next(stop for stop in stops if stop not in self.met)

    def _coming(self, crane, waiting):
        order = self.orders[crane]
        if self.own_yard and crane.startswith("YC"):
            order = [*sorted(self._in_slots(crane)), *(j for there, j in waiting if there == crane)]
        held = [self.holding[crane]] if crane in self.holding else []
        lifts = self._leads(crane, dict.fromkeys([*held, *order]))
        return [job for job in lifts if (crane, job) not in self.lifted]
