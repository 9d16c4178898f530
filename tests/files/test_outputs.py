import csv
import io
import json
import sys
from itertools import pairwise
from xml.etree import ElementTree

import pytest

from agv_dispatch.control.releasing.checked_plan import CheckedPlan
from agv_dispatch.control.releasing.presenting import present_plan
from agv_dispatch.files.writing.activities import Activities
from agv_dispatch.files.writing.gantt import write_gantt
from agv_dispatch.files.writing.schedule import schedule_csv, schedule_rows
from agv_dispatch.model.answers import Move, Plan, SolveReport
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.fields import moment
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.model.job import Job
from agv_dispatch.model.requests import SolveRequest
from agv_dispatch.offline.oneshot import prepare_once
from tests.files.samples import EXAMPLES, load, terminal

REPORT = SolveReport(
    solver="greedy", status="feasible", objective=0, bound=0, warm_started=False, took_s=0
)


def greedy_plan(berth, jobs):
    situation = prepare_once(SolveRequest(terminal=berth, jobs=jobs), 0)
    horizon, schedule = situation.horizon, situation.start
    return present_plan(
        CheckedPlan(horizon, schedule, time_schedule(horizon, schedule), None), 0, REPORT
    )


def small(*ids):
    berth = terminal(("$x$",), ("<b>",), travel_s={"$x$": {"<b>": 100}})
    jobs = [Job(id=name, kind="discharge", quay_crane="$x$", yard_crane="<b>") for name in ids]
    return greedy_plan(berth, jobs), berth, jobs


def test_the_csv_holds_the_rows():
    planned = small('a,"b"', "J2")
    rows = list(csv.DictReader(io.StringIO(schedule_csv(*planned))))
    assert rows == schedule_rows(*planned)
    assert (rows[0]["job"], rows[0]["pickup_at"]) == ('a,"b"', "1970-01-01T00:01:20.000Z")


def test_no_cell_starts_a_formula():
    text = schedule_csv(*small("=1+1", "-2", " @x", "a;+b"))
    jobs = [row["job"] for row in csv.DictReader(io.StringIO(text))]
    assert jobs == ["'=1+1", "'-2", "' @x", "a;'+b"]


def test_the_charts_waiting_is_the_plans():
    files = load(EXAMPLES / "terminal.yaml", EXAMPLES / "work-list.csv")
    berth, jobs = files.terminal, files.work.jobs
    plan = greedy_plan(berth, jobs)
    activities = Activities(plan, berth, jobs)
    lanes = {crane.id: activities.of_crane(crane) for crane in berth.quay_cranes}
    waits = {
        crane: sum(span.end_s - span.start_s for span in spans if span.activity == "waiting")
        for crane, spans in lanes.items()
    }
    assert sum(waits.values()) > 0
    assert waits == pytest.approx(plan.quay_wait_s, abs=0.1)
    for spans in (*lanes.values(), *map(activities.of_agv, berth.agvs)):
        assert all(abs(a.end_s - b.start_s) < 0.05 for a, b in pairwise(spans))


def test_ids_stay_text_in_the_chart(tmp_path):
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        write_gantt(*small("J1", "J2"), tmp_path / "plan.svg", "")
    texts = {node.text for node in ElementTree.parse(tmp_path / "plan.svg").iter()}
    assert {"$x$", "<b>", "AGV1", "Waiting"} <= texts


def test_a_plan_without_moves_has_a_chart(tmp_path):
    write_gantt(*small(), tmp_path / "plan.png", "")
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_chart_refusals(tmp_path, monkeypatch):
    with pytest.raises(Invalid, match=r"ends in \.png"):
        write_gantt(*small("J1"), tmp_path / "plan.doc", "")
    with pytest.raises(Invalid, match="there is no folder"):
        write_gantt(*small("J1"), tmp_path / "nowhere" / "plan.svg", "")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(Invalid, match=r"pip install '\.\[charts\]'"):
        write_gantt(*small("J1"), tmp_path / "plan.png", "")


def test_a_pace_is_read_written_and_drawn(tmp_path):
    _, berth, jobs = small("J1")
    spec = berth.model_dump(mode="json")
    spec["agvs"][0]["pace"] = 1.5
    (path := tmp_path / "terminal.json").write_text(json.dumps(spec))
    berth = load(path)
    assert berth.model_dump()["agvs"][0]["pace"] == 1.5
    spans = Activities(greedy_plan(berth, jobs), berth, jobs).of_agv(berth.agvs[0])
    assert [s.end_s - s.start_s for s in spans if s.activity == "discharge"] == [150]


def restow_with_pauses():
    """D goes to A2 in place of A1, which puts it away after a break. L waits for that."""
    pauses = {
        "meal": {"equipment": ["A2"], "start": moment(195), "until": moment(300)},
        "shift": {"equipment": ["QC1"], "start": moment(100), "until": moment(400)},
        "night": {"equipment": ["AGV1"], "start": moment(9000), "until": moment(9900)},
    }
    berth = terminal(
        ("QC1",), ("A1", "A2"), travel_s={"QC1": {"A1": 150, "A2": 100}}, pauses=pauses
    )
    jobs = [
        Job(id="D", kind="discharge", quay_crane="QC1", yard_crane="A1", other_yard_cranes=["A2"]),
        Job(id="L", kind="load", quay_crane="QC1", yard_crane="A1", after="D"),
    ]
    rows = [
        ("D", "AGV1", "discharge", "QC1", "A2", *map(moment, (0, 80, 190))),
        ("L", "AGV1", "load", "A2", "QC1", *map(moment, (200, 460, 570))),
    ]
    moves = [Move(**dict(zip(Move.model_fields, row, strict=False))) for row in rows]
    waits = {"QC1": 180}
    plan = Plan(
        plan_version=0, now=moment(0), moves=moves, yard_orders={}, solve=REPORT, quay_wait_s=waits
    )
    return plan, berth, jobs


def test_a_schedule_shows_the_chosen_block_and_the_pauses_that_it_meets():
    rows = csv.DictReader(io.StringIO(schedule_csv(*restow_with_pauses())))
    assert [(r["job"], r["dropoff_crane"], r["listed_block"], r["equipment"]) for r in rows] == [
        ("D", "A2", "A1", ""),
        ("shift", "", "", "QC1"),
        ("meal", "", "", "A2"),
        ("L", "QC1", "A1", ""),
    ]


def test_in_a_chart_no_motion_begins_and_nothing_waits_in_a_pause():
    plan, berth, jobs = restow_with_pauses()
    quay, yard = map(
        Activities(plan, berth, jobs).of_crane, (berth.quay_cranes[0], berth.yard_cranes[1])
    )
    assert [span[1:3] for span in quay if span.activity == "waiting"] == [(90, 100), (400, 570)]
    assert [span[:3] for span in yard if span.activity != "handover"] == [
        ("chosen", 300, 380),
        ("load", 380, 460),
        ("pause", 195, 300),
    ]
