"""Equipment without clocks: it says which steps are possible, and a test picks among them."""


class Floor:
    def __init__(self, agvs, own_yard):
        self.own_yard = own_yard
        self.jobs = {}
        self.orders = {"QC1": [], "QC2": [], "YC1": [], "YC2": []}
        self.holding = {}
        self.todo = {agv: [] for agv in agvs}
        self.cargo = {}
        self.down = set()
        self.picked, self.closed = set(), set()

    def add(self, job):
        self.jobs[job.id] = job
        self.orders[job.quay_crane].append(job.id)

    def obey(self, answer):
        for agv in self.todo:
            given = (move.job for move in answer.assignments if move.agv == agv)
            self.todo[agv] = [] if agv in self.down else list(given)
        self.orders |= {crane: list(order) for crane, order in answer.yard_orders.items()}

    def steps(self):
        """As (event type, fields)."""
        current = {self._current(agv): agv for agv in self.todo if agv not in self.down}
        for crane in self.orders:
            for job in self._next_jobs(crane, current) if crane not in self.down else []:
                if crane == self.jobs[job].pickup_crane and crane not in self.holding:
                    yield "fetch.started", {"crane": crane, "job": job}
                elif job in current and self._awaited_at(job) == crane:
                    yield "handover.finished", {"crane": crane, "job": job, "agv": current[job]}

    def take(self, kind, crane, job, agv=None):
        if kind == "fetch.started":
            self.holding[crane] = job
            return
        if job in self.orders[crane]:
            self.orders[crane].remove(job)
        if crane == self.jobs[job].pickup_crane:
            del self.holding[crane]
            self.picked.add(job)
            self.cargo[agv] = self.todo[agv].pop(0)
        else:
            self.closed.add(self.cargo.pop(agv))

    def cancel(self, job):
        self.closed.add(job)
        for jobs in (*self.orders.values(), *self.todo.values()):
            jobs[:] = [other for other in jobs if other != job]
        for units in (self.holding, self.cargo):
            for unit in [unit for unit, other in units.items() if other == job]:
                del units[unit]

    def _current(self, agv):
        return self.cargo.get(agv) or next(iter(self.todo[agv]), None)

    def _awaited_at(self, job):
        return self.jobs[job].dropoff_crane if job in self.picked else self.jobs[job].pickup_crane

    def _next_jobs(self, crane, current):
        if crane in self.holding:
            return [self.holding[crane]]
        if self.own_yard and crane.startswith("YC"):
            return [job for job in current if job and self._awaited_at(job) == crane]
        return self.orders[crane][:1]
