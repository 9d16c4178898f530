"""What the dispatcher counts. Labels come from short fixed lists, or are a terminal's name."""

from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from agv_dispatch.model.answers import AlertKind, EventsTaken, PredictionError, SolveReport
from agv_dispatch.state.records import Dispatched

_PREFIX = "agv_dispatch"
_SECONDS = (0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.5, 0.6, 1, 2, 5, 10, 30, 60)
_GAPS = (0, 0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.solve_seconds = self._histogram("solve_seconds", "Time to answer.", _SECONDS)
        self.gap = self._histogram("solve_gap_ratio", "Objective less bound, over it.", _GAPS)
        self.solves = Counter(
            "solves", "Plans made.", ["call", "solver", "status"], _PREFIX, registry=self.registry
        )
        self.fallbacks = self._counter(
            "fallbacks",
            "Plans for which a solver failed or had no time.",
            call=("dispatch", "solve"),
        )
        self.late = self._counter("late_dispatches", "Answers past the time limit plus 0.1 s.")
        self.events = self._counter(
            "events", "Events posted.", result=("accepted", "duplicate", "rejected")
        )
        self.deliveries = self._counter(
            "webhook_deliveries", "Tries to push.", result=("delivered", "failed", "skipped")
        )
        self.store_errors = self._counter("store_errors", "Calls that the store failed.")
        self.conflicts = self._counter("store_conflicts", "Appends that lost to another replica.")
        self.solver_restarts = self._counter(
            "solver_restarts", "Solver processes replaced.", reason=("stalled", "crashed", "grown")
        )
        self.store_up = self._gauge("store_up", "1 while the store answers.")
        self.store_writable = self._gauge("store_writable", "1 while the store takes writes.")
        self.owned = self._gauge("owned_terminals", "Terminals whose background work is here.")
        self.quay_wait = self._gauge(
            "predicted_quay_wait_seconds", "Quay cranes' waiting in the last plan.", "terminal"
        )
        self.prediction_error = self._gauge(
            "prediction_error_seconds", "Median error of recent pick-ups' times.", "terminal"
        )
        self.open_jobs = self._gauge("open_jobs", "Jobs neither done nor cancelled.", "terminal")
        self.last_dispatch = self._gauge(
            "last_dispatch_timestamp_seconds", "When the last plan was made.", "terminal"
        )
        self.alerts = self._gauge("alerts", "Alerts in the last answer.", "terminal", "kind")

    def render(self) -> bytes:
        return generate_latest(self.registry)

    def count_solve(self, call: str, report: SolveReport, failed: bool) -> None:
        self.solve_seconds.labels(call).observe(report.took_s)
        self.solves.labels(call, report.solver, report.status).inc()
        self.gap.labels(call).observe(
            1 - report.bound / report.objective if report.objective > 0 else 0
        )
        self.fallbacks.labels(call).inc(failed)

    def count_events(self, taken: EventsTaken) -> None:
        self.events.labels("accepted").inc(taken.accepted)
        self.events.labels("duplicate").inc(taken.duplicates)
        self.events.labels("rejected").inc(len(taken.rejected))

    def show_dispatch(self, terminal: str, dispatched: Dispatched) -> None:
        self.quay_wait.labels(terminal).set(sum(dispatched.plan.quay_wait_s.values()))
        self.last_dispatch.labels(terminal).set(dispatched.at)
        kinds = [alert.kind for alert in dispatched.answer.alerts]
        for kind in get_args(AlertKind):
            self.alerts.labels(terminal, kind).set(kinds.count(kind))

    def show_prediction_error(self, terminal: str, error: PredictionError | None) -> None:
        if error:
            self.prediction_error.labels(terminal).set(error.median_s)
        else:
            self.prediction_error.remove(terminal)

    def forget(self, terminal: str) -> None:
        for gauge in (self.quay_wait, self.prediction_error, self.open_jobs, self.last_dispatch):
            gauge.remove(terminal)
        for kind in get_args(AlertKind):
            self.alerts.remove(terminal, kind)

    def _histogram(self, name: str, text: str, buckets: tuple[float, ...]) -> Histogram:
        return Histogram(name, text, ["call"], _PREFIX, registry=self.registry, buckets=buckets)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(name, text, labels, _PREFIX, registry=self.registry)

    def _counter(self, name: str, text: str, **label: tuple[str, ...]) -> Counter:
        """Each series exists from the start, so that its first rise shows as one."""
        counter = Counter(name, text, list(label), _PREFIX, registry=self.registry)
        for values in label.values():
            for value in values:
                counter.labels(value)
        return counter
