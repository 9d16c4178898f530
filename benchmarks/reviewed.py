"""Holds `review` against calls whose true saving is known.

The referee (see refereed.py) lets a rule dispatch a call, and writes its move history. The service
then plays the same call with the same delays, which gives the true saving. It runs in this process
with a fixed number of search moves, so the figures repeat on any machine. Each case is saved as it
ends, and CASES (numbers with commas) runs only some.
"""

import io
import json
import os
from functools import cache

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.model.exports import WorkListOptions
from agv_dispatch.model.requests import DispatchRequest, EventBatch, JobBatch
from agv_dispatch.model.terminal import Pause, Terminal
from agv_dispatch.review.known import Known
from agv_dispatch.review.reading import read_history
from agv_dispatch.review.study import Effort, review
from benchmarks.common import RESULTS, main, make_referee_importable, print_table

SEED = int(os.environ.get("SEED", "1"))
SEARCH_MOVES = 30_000  # about what a re-plan of 0.1 s makes
OURS = "agv-dispatch"
# A scenario, who dispatched it, and whether its times are whole minutes.
CASES = (
    ("small", "nearest", False),
    ("medium", "inventory", False),
    ("medium", "due time C", True),
    ("medium", OURS, False),
    ("ships", "nearest", False),
    ("ships", "due time A", True),
    ("ships", OURS, True),
    ("large-mixed", "inventory, loads first", True),
    ("road-trucks", "inventory", True),
    ("twins", "inventory", False),
    ("pauses", "nearest", False),
    ("pauses", "due time F", False),
)


class InProcess:
    """Answers the referee's calls without HTTP."""

    def __call__(self, method, path, body):
        route = path.split("/")[4:]
        if not route:
            self.service = body and InMemoryTerminal(Terminal.model_validate(body), SEARCH_MOVES)
        elif route[0] == "jobs":
            self.service.add_jobs(JobBatch.model_validate(body).jobs)
        elif route[0] == "pauses":
            self.service.pause(route[1], Pause.model_validate(body))
        elif route[0] == "events":
            return self.service.report(EventBatch.model_validate(body).events).model_dump()
        else:
            answer = self.service.dispatch(DispatchRequest.model_validate(body))
            return answer.model_dump(mode="json")
        return None


@cache
def played(name, rule):
    import referee
    from rules import run_rule

    scenario = referee.SCENARIOS[name](SEED)
    if rule == OURS:
        return referee.Shift(scenario, SEED, InProcess(), settings={"solver": "search"}).run()
    return run_rule(scenario, SEED, rule)


def judge(name, rule, whole_minutes):
    from history import ship_time_s, write_history

    world, text = played(name, rule), io.StringIO()
    write_history(world, text, whole_minutes)
    history = read_history(text.getvalue().encode(), WorkListOptions())
    found, _ = review(history, Known(), Effort(quick=True))
    truth = 1 - ship_time_s(played(name, OURS)) / ship_time_s(world)
    return {
        "scenario": name,
        "dispatched_by": rule,
        "times": "minutes" if whole_minutes else "seconds",
        "true": round(truth, 3),
        "saving": found.saving,
        "in_the_model": found.with_yard_order and found.with_yard_order.saving.estimate,
        "low": found.saving_low,
        "high": found.saving_high,
        "in_range": found.saving_low <= round(truth, 3) <= found.saving_high,
        "modelled": round(found.modelled_ship_time_s / found.ship_time_s, 3),
        "at_means": round(found.ship_time_at_mean_times_s / found.ship_time_s, 3),
        "verdict": found.verdict,
    }


def run(quick=False):
    saved = RESULTS / "reviewed.json"
    figures = json.loads(saved.read_text()) if saved.exists() and not quick else {}
    if not make_referee_importable():
        return figures
    if quick:
        print_table([judge("small", "nearest", False)])
        return {}
    chosen = os.environ.get("CASES")
    if not chosen or figures.get("seed") != SEED:
        figures = {"seed": SEED, "cases": {}}
    for k in map(int, chosen.split(",")) if chosen else range(len(CASES)):
        figures["cases"][str(k)] = judge(*CASES[k])
        saved.write_text(json.dumps(figures, indent=1) + "\n")
    print_table([figures["cases"][k] for k in sorted(figures["cases"], key=int)])
    return figures


if __name__ == "__main__":
    main(run)
