import pytest

from tests.api.calls import START, dispatch, job, new_terminal, quick_terminal, refused
from tests.control.desk import BATTERY

FIRST = job("A", vessel="Maren", agv="AGV1")


@pytest.mark.parametrize(
    ("later", "field", "cause"),
    [
        ([job("B", twin_of="X")], "jobs[1].twin_of", "no such job"),
        ([job("B", twin_of="B")], "jobs[1].twin_of", "no such job"),
        ([job("B", twin_of="A", kind="load")], "jobs[1].twin_of", "the other a load"),
        ([job("B", twin_of="A", quay_crane="QC2")], "jobs[1].twin_of", "the other at 'QC2'"),
        ([job("B", twin_of="A"), job("C", twin_of="B")], "jobs[2].twin_of", "two at most"),
        ([job("B", twin_of="A"), job("C", twin_of="A")], "jobs[2].twin_of", "'B' comes between"),
        ([job("B", twin_of="A", vessel="Other")], "jobs[1].vessel", "different ships"),
        ([job("B", twin_of="A", agv="AGV2")], "jobs[1].agv", "different AGVs"),
    ],
)
def test_a_bad_twin_is_refused_and_nothing_is_queued(client, later, field, cause):
    path = new_terminal(client, jobs=False)
    assert cause in refused(client.post(f"{path}/jobs", json={"jobs": [FIRST, *later]}), 422, field)
    assert client.get(f"{path}/jobs").json()["jobs"] == []
    problem = {"terminal": quick_terminal(), "jobs": [FIRST, *later]}
    refused(client.post("/v1/solve", json=problem), 422, field)


@pytest.mark.parametrize("buffer", [-1, 1.5, 33])
def test_a_bad_buffer_is_refused_and_the_terminal_stays(client, terminal, buffer):
    before, changed = client.get(terminal).json(), quick_terminal()
    changed["yard_cranes"][1]["buffer"] = buffer
    refused(client.put(terminal, json=changed), 422, "yard_cranes[1].buffer")
    assert client.get(terminal).json() == before


def test_a_ship_has_its_priority_before_and_after_its_jobs(client):
    path = new_terminal(client, jobs=False)
    ship = f"{path}/vessels/MV%20A%2FB"
    assert client.put(ship, json={"priority": 3}).json()["open_jobs"] == 0
    client.post(f"{path}/jobs", json={"jobs": [job("A", vessel="MV A/B"), job("B", twin_of="A")]})
    lift_at = dispatch(client, path)["assignments"][0]["pickup_at"]
    shown = {"id": "MV A/B", "open_jobs": 2, "finish_at": lift_at, "deciding_crane": "QC1"}
    assert client.get(f"{path}/vessels").json() == {"vessels": [shown | {"priority": 3}]}
    refused(client.put(ship, json={"priority": 0}), 422, "priority")
    assert client.delete(ship).status_code == 204
    assert client.get(ship).json() == shown | {"priority": 1}
    assert "did you mean" in refused(client.get(f"{path}/vessels/MV%20AB"), 404)


def test_a_one_off_solve_takes_priorities_of_the_ships_that_it_has(client):
    terminal = quick_terminal(time_limit_s=30)  # the search ends sooner, when its moves are made
    terminal["agvs"] = terminal["agvs"][:1]
    jobs = [job("a", vessel="A"), job("b", quay_crane="QC2", yard_crane="YC2", vessel="B")]
    problem = {"now": START, "terminal": terminal, "jobs": jobs}
    for ship in "AB":
        plan = client.post("/v1/solve", json=problem | {"vessels": {ship: {"priority": 9}}}).json()
        assert plan["moves"][0]["job"] == ship.lower()
    refused(client.post("/v1/solve", json=problem | {"vessels": {"C": {}}}), 422, "vessels.C")


def test_a_work_list_says_which_twins_it_assumed(client):
    path = new_terminal(client, jobs=False)
    rows = "id,kind,qc,block,seq,vessel\nA,load,QC1,YC1,1,Maren\nB,load,QC1,YC2,1,Maren\n"
    added = client.post(f"{path}/jobs", content=rows, headers={"Content-Type": "text/csv"}).json()
    assert "rows 2 and 3 are read as twins" in added["notes"][0]
    second = client.get(f"{path}/jobs/B").json()
    assert (second["twin_of"], second["vessel"]) == ("A", "Maren")


def test_a_list_that_was_queued_without_its_ships_may_come_again(client):
    path = new_terminal(client, jobs=False)
    client.post(f"{path}/jobs", json={"jobs": [job("A")]})
    rows = "id,kind,qc,block,vessel\nA,discharge,QC1,YC1,Maren\n"
    again = client.post(f"{path}/jobs", content=rows, headers={"Content-Type": "text/csv"})
    assert again.json().items() >= {"added": 0, "unchanged": 1}.items()


CHARGING = {"battery": BATTERY, "chargers": [{"id": "CH1"}]}


@pytest.mark.parametrize(
    ("changes", "settings", "field", "cause"),
    [
        ({"battery": BATTERY}, {}, "chargers", "there is no charger"),
        ({"chargers": [{"id": "CH1"}]}, {}, "battery", "no battery is described"),
        (CHARGING, {"previous_cycles": 2}, "settings.previous_cycles", "a charge has no place"),
        (CHARGING, {"solver": "benders", "yard_order": "fixed"}, "settings.solver", "with battery"),
        ({}, {"solver": "scip", "laden_wait_weight": 1}, "settings.solver", "laden_wait"),
        ({}, {"trips_per_agv": 0}, "settings.trips_per_agv", "1"),
    ],
)
def test_what_cannot_be_planned_is_refused_by_name(client, changes, settings, field, cause):
    terminal = quick_terminal() | changes
    terminal["settings"] |= settings
    terminal["travel_s"] |= {"CH1": {"YC1": 20}} if "chargers" in changes else {}
    assert cause in refused(client.put("/v1/terminals/refused", json=terminal), 422, field)


def test_a_one_off_solve_refuses_a_crane_that_no_agv_may_serve(client):
    terminal = quick_terminal()
    terminal["agvs"] = [agv | {"pool": "P"} for agv in terminal["agvs"]]
    answer = client.post("/v1/solve", json={"terminal": terminal, "jobs": [job("A")]})
    assert "every AGV is in another pool" in refused(answer, 422, "terminal.agvs")
