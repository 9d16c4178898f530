"""A week on batteries, what a weight on laden waiting trades, and what learning traffic gains."""

import statistics
from datetime import UTC, datetime, timedelta

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.simulation import (
    Link,
    Scenario,
    perpendicular_terminal,
    play,
    several_ships,
    vessel_call,
    with_settings,
)
from agv_dispatch.state.learning import learned
from benchmarks import common
from benchmarks.paired import excess, run_grid

BATTERY = {"driving_pct_h": 40, "standing_pct_h": 8, "charging_pct_h": 240}
SEEDS, SEARCH_MOVES, LINK = 6, 3_000, Link(tick_s=40)
LADEN_WAIT_WEIGHTS = (0, 0.01, 0.05, 0.3)
TRAFFIC = 1.0


class HandoversOnly(InMemoryTerminal):
    def __init__(self, scenario, search_moves=100):
        super().__init__(scenario.as_told(), search_moves)

    def report(self, events):
        return super().report([event for event in events if event.type.startswith("handover")])


def days_of_calls(calls, moves, every_h, cranes):
    """One charger, and a fleet that starts at 60%."""
    spec = perpendicular_terminal(*cranes).model_dump(exclude_unset=True)
    spec |= {"battery": BATTERY, "chargers": [{"id": "CH1", "x_m": 0, "y_m": 170, "connect_s": 30}]}
    spec["agvs"] = [agv | {"charge_pct": 60} for agv in spec["agvs"]]
    terminal, jobs = Terminal.model_validate(spec), []
    for call in range(calls):
        berths_at = datetime(2026, 1, 5, tzinfo=UTC) + timedelta(hours=every_h * call)
        for job in vessel_call(terminal, moves, "after", seed=call):
            own = {"id": f"{call}-{job.id}", "vessel": f"Ship {call}", "not_before": berths_at}
            jobs.append(job.model_copy(update=own))
    return Scenario(terminal, jobs)


def week(quick):
    call = days_of_calls(*((2, 8, 1) if quick else (14, 160, 12)), cranes=(2, 5, 6))
    sites = []
    score = play(call, 1, search_moves=500, link=Link(tick_s=120), on_tick=sites.append)
    return {
        "days": round(score.makespan_s / 86_400, 1),
        "calls": len(call.ships),
        "moves": len(call.jobs),
        "charges": len(sites[-1].power.begun),
        "lowest charge, %": round(score.lowest_charge_pct, 1),
    }


def _call(lifts, seed, traffic=0.0, **settings):
    terminal = perpendicular_terminal(3, 8, 12, solver="search", **settings)
    return Scenario(terminal, several_ships(terminal, lifts, 1, seed=seed), traffic=traffic)


def _with_weight(lifts, weight, seed):
    call = _call(lifts, seed, laden_wait_weight=weight)
    return play(call, seed, search_moves=SEARCH_MOVES, link=LINK)


def laden_wait(lifts, seeds):
    scores = run_grid(_with_weight, [lifts], LADEN_WAIT_WEIGHTS, seeds)[lifts]
    usual = [score.makespan_s for score in scores[0]]
    return [
        {
            "laden_wait_weight": weight,
            "laden wait, s a move": round(statistics.fmean(s.laden_wait_s for s in runs)),
            "makespan, %": excess([score.makespan_s for score in runs], usual),
        }
        for weight, runs in scores.items()
    ]


def _in_traffic(lifts, reports, seed):
    call = _call(lifts, seed, TRAFFIC)
    told = with_settings(call.as_told(), learn=reports != "not learning")
    service = InMemoryTerminal(told, SEARCH_MOVES)
    if reports == "handovers only":
        service = HandoversOnly(call, SEARCH_MOVES)
    return play(call, seed, service, link=LINK).makespan_s, learned(service.state).travel_loss


def traffic(lifts, seeds):
    variants = ("not learning", "all events", "handovers only")
    runs = run_grid(_in_traffic, [lifts], variants, seeds)[lifts]
    blind = [makespan_s for makespan_s, _ in runs["not learning"]]
    return [
        {
            "reports": reports,
            "travel_loss at the end": round(statistics.fmean(loss for _, loss in results), 2),
            "makespan, %": excess([makespan_s for makespan_s, _ in results], blind),
        }
        for reports, results in runs.items()
    ]


def run(quick=False):
    size = (9, 2) if quick else (90, SEEDS)
    figures = {"week": [week(quick)], "laden_wait": laden_wait(*size), "traffic": traffic(*size)}
    for rows in figures.values():
        common.print_table(rows)
    return figures


if __name__ == "__main__":
    common.main(run)
