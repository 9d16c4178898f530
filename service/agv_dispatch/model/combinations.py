"""Fields of a terminal that are sound alone, and do not go together."""

from collections.abc import Iterator

from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.terminal import Terminal


def check_combinations(terminal: Terminal) -> None:
    for fault in (*_battery_faults(terminal), *_solver_faults(terminal)):
        raise fault


def _battery_faults(terminal: Terminal) -> Iterator[Invalid]:
    if terminal.battery and not terminal.chargers:
        yield Invalid("the AGVs have batteries, but there is no charger", ("chargers",))
    if terminal.battery and terminal.settings.previous_cycles:
        detail = "previous_cycles counts jobs of the queue, where a charge has no place"
        yield Invalid(detail, ("settings", "previous_cycles"))
    if terminal.battery is None:
        if terminal.chargers:
            yield Invalid("there are chargers, but no battery is described", ("battery",))
        for v, agv in enumerate(terminal.agvs):
            if agv.charge_pct is not None:
                yield Invalid("the terminal describes no battery", ("agvs", v, "charge_pct"))


def _solver_faults(terminal: Terminal) -> Iterator[Invalid]:
    settings, solver = terminal.settings, terminal.settings.solver
    if settings.objective and settings.laden_wait_weight:
        detail = "this adds to the default objective; with an objective, give its laden_wait"
        yield Invalid(detail, ("settings", "laden_wait_weight"))
    laden_wait = settings.objective.laden_wait if settings.objective else settings.laden_wait_weight
    if laden_wait and solver not in ("auto", "search"):
        detail = f"the solver {solver!r} cannot weigh laden_wait; use 'auto' or 'search'"
        yield Invalid(detail, ("settings", "solver"))
    if solver != "benders":
        return
    if settings.yard_order != "fixed":
        detail = f"the solver 'benders' needs yard_order 'fixed', not {settings.yard_order!r}"
        yield Invalid(detail, ("settings", "yard_order"))
    beyond = {
        "battery": terminal.battery,
        "load_window": any(crane.load_window > 1 for crane in terminal.quay_cranes),
        "pace": any(agv.pace != 1 for agv in terminal.agvs),
        "max_agvs": any(crane.max_agvs for crane in terminal.quay_cranes),
        "job_window": any(crane.job_window for crane in terminal.quay_cranes),
        "release_in_sequence": settings.release_in_sequence,
    }
    for name in filter(beyond.get, beyond):
        yield Invalid(f"the solver 'benders' cannot plan with {name}", ("settings", "solver"))
