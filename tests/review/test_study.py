from statistics import fmean

import pytest

from agv_dispatch.review.known import Known, known_of
from agv_dispatch.review.staging import Stage
from agv_dispatch.review.study import Effort, review
from tests.review.histories import call, move, played_by_a_rule, read


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%d-%b-%y %H%M"])
def test_waits_stay_out_of_the_fitted_times(form):
    history, true = read(played_by_a_rule(6, 160, "after", form)), call(6).terminal
    stage, crane = Stage(history, Known(), 0), true.quay_cranes[0]
    cycle_s = crane.handling_s + crane.handover_s + true.settings.quay_loss_s
    first, last = history.ships()["ALFA"]
    assert (last - first) / 80 > 1.2 * cycle_s  # what a mean of the spans would say
    fitted_s = fmean(stage.lift_s(stop) for stop in stage.shift.stops if stop.at_quay)
    assert fitted_s == pytest.approx(cycle_s, rel=0.06)


def test_what_a_terminal_file_gives_is_kept():
    history, true = read(played_by_a_rule(5)), call(5)
    stage = Stage(history, known_of(true.terminal, history), 0)
    assert stage.layout.crane("YC2").handling_s == true.layout.crane("YC2").handling_s
    assert stage.layout.drive_s("QC1", "YC5") == true.layout.drive_s("QC1", "YC5")


@pytest.mark.parametrize(
    ("rows", "verdict", "reason"),
    [
        (played_by_a_rule(5)[:20], "cannot-tell", "too few"),
        ([move("Load", t, t + 5, "TT1" * (t % 2)) for t in range(99)], "cannot-tell", "lack"),
        ([move("Load", t, t, f"TT{t % 4}") for t in range(60)], "cannot-tell", "as they begin"),
        ([move("Load", 2 * t, 2 * t + 9) for t in range(60)], "cannot-tell", "two places"),
        (played_by_a_rule(12, 60, "none"), "never-waited", "hardly waited"),
    ],
)
def test_no_saving_is_claimed(rows, verdict, reason):
    found, _ = review(read(rows), Known(), Effort())
    assert (found.verdict, found.saving, found.saving_low) == (verdict, 0, 0)
    assert found.summary[0].startswith("No saving is claimed")
    assert reason in found.reasons[0]
