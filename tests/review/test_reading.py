import csv
from datetime import datetime

import pytest

from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import WorkListOptions
from agv_dispatch.review.reading import load_history, read_history
from agv_dispatch.review.shift import Shift
from tests.files.samples import EXAMPLES, workbook
from tests.review.histories import HEADER, at, move, read

EXAMPLE = EXAMPLES / "move-history.csv"


def test_the_example_is_read_as_exported():
    history = load_history(EXAMPLE, WorkListOptions())
    rows = [*csv.reader(EXAMPLE.read_text().splitlines())]
    assert len(history.moves) == sum(row[1:2] in (["Load"], ["Discharge"]) for row in rows)
    assert (len(history.ships()), history.grain_s, history.machines_roam()) == (17, 60, True)
    assert {move.quay_crane for move in history.moves} == {f"QC{k}" for k in range(1, 7)}
    assert "ignored 'Unit Type ISO'" in history.notes


def test_a_workbook_with_dates_and_the_newest_move_first():
    def row(minute, vehicle):
        times = (datetime(2027, 3, 14, 9, m) for m in (minute - 5, minute))
        return ["Load", *times, "RTG1", vehicle, "QC1", "ALFA"]

    rows = [["Move History"], [], [], [], HEADER.split(","), row(9, "C"), row(7, "B"), row(7, "A")]
    history = read_history(workbook(rows), WorkListOptions())
    assert [(m.vehicle, m.at_quay - m.in_yard) for m in history.moves] == [(v, 300) for v in "ABC"]


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("type,start,end,QC,block,AGV", "load,40,340,Q,Y,V", {}),
        ("Activity;Start (min);End (min);STS;RTG;Truck", "LOAD;1,5;6,5;Q;Y;V", {}),
        ("start_s,end_s,crane,vehicle,From,To", "0,300,Q,V,Y.01.A,Q", {}),
        ("kind,Van,Tot,qc,yc,agv", "load,0,300,Q,Y,V", {"columns": "fetch_time:Van,put_time:Tot"}),
    ],
)
def test_other_systems_columns(header, row, options):
    (m,) = read([row], header, **options).moves
    assert (m.is_load, m.quay_crane, m.yard_crane, m.vehicle) == (True, "Q", "Y", "V")
    assert m.at_quay - m.in_yard == 300


def test_a_missing_column_is_named():
    with pytest.raises(Invalid, match=r"no column is known as carry_che.*--columns"):
        read(["load,0,300,Q,Y"], "kind,start,end,qc,yc")


@pytest.mark.parametrize(
    ("row", "moves", "said"),
    [
        (move("Load", 20, 25).replace(at(25), "soon"), 1, "left out"),
        (move("Discharge", 0, 4), 1, "repeats an earlier row"),
        (move("Umstau", 20, 25), 1, "'Umstau' is no known kind"),
        (move("Discharge", None, 25), 2, "counted, but not played"),
        (move("Load", 20, 25, vehicle=""), 2, "counted, but not played"),
        (move("Discharge", 20, 600), 2, "hours apart"),
    ],
)
def test_a_flawed_row_is_not_played_and_not_passed_over(row, moves, said):
    history = read([move("Discharge", 0, 4), row])
    assert (len(history.moves), sum(move.is_whole for move in history.moves)) == (moves, 1)
    assert any(said in note for note in history.notes)


def shift_of(*rows):
    return Shift(read(rows), {})


def test_twins_show_as_one_crane_vehicle_and_minute():
    shift = shift_of(move("Discharge", 0, 4), move("Discharge", 0, 6), move("Discharge", 9, 12))
    assert [len(trip.moves) for trip in shift.trips] == [2, 1]


def test_a_fetch_that_is_entered_early_moves_no_lift_at_the_quay():
    shift = shift_of(move("Load", 0, 41), move("Load", 10, 14), move("Load", 20, 24))
    assert [stop.time for stop in shift.quay["QC1"]] == [m.at_quay for m in shift.history.moves]


def test_within_a_minute_a_yard_crane_gives_before_it_takes():
    shift = shift_of(move("Discharge", 0, 4), move("Load", 4, 8, "TT2", "QC2"))
    assert [stop.gives for stop in shift.yard["RTG1"]] == [True, False]


@pytest.mark.parametrize("kind", ["Yard Move", "Umstau"])
def test_a_vehicle_with_other_work_is_not_idle(kind):
    trips = move("Discharge", 0, 3), move("Discharge", 9, 12)
    assert shift_of(*trips).rests == []
    assert [rest.unit for rest in shift_of(*trips, move(kind, 5, 8, quay="RTG2")).rests] == ["TT1"]


def test_a_crane_that_stands_has_a_pause_but_not_between_ships():
    def rests(ship):
        rows = [move("Discharge", t, t + 3, f"TT{t % 6}") for t in range(0, 20, 2)]
        rows += [move("Discharge", t, t + 3, f"TT{t % 6}", ship=ship) for t in range(50, 70, 2)]
        return [round((r.until - r.start) / 60) for r in shift_of(*rows).rests if r.unit == "QC1"]

    assert (rests("ALFA"), rests("BETA")) == ([30], [])


def test_a_late_load_is_a_wait_unless_the_whole_terminal_stood():
    loads = [move("Load", t, t + 3, f"TT{t}") for t in range(0, 12, 2)]
    loads += [move("Load", 37, 40, "TT0"), move("Load", 12, 42, "TT2")]
    elsewhere = [move("Discharge", t, t + 3, f"B{t % 6}", "QC2", "RTG2") for t in range(0, 42, 2)]
    assert "QC1" in {rest.unit for rest in shift_of(*loads).rests}
    assert "QC1" not in {rest.unit for rest in shift_of(*loads, *elsewhere).rests}


def test_a_long_history_is_sampled_where_it_is_busiest():
    history = read([move("Discharge", t, t + 3) for t in (0, 200, 400, 402, 404, 406, 600)])
    assert history.busiest(3, 3600).moves == history.moves[2:5]
