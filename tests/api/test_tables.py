from dataclasses import fields

from agv_dispatch.cli.file_options import FileOptions
from tests.api.calls import quick_terminal, refused

CSV = {"Content-Type": "text/csv"}
LIST = "Container,Kran,Block,Quay handling (min),Weight\nK1,QC1,YC1,1.5,20\n"


def post(client, terminal, query="", rows=LIST):
    return client.post(f"{terminal}/jobs?{query}", content=rows, headers=CSV)


def test_the_answer_says_what_was_read(client, terminal):
    read = post(client, terminal, "columns=quay_crane:Kran&kind=load").json()["read"]
    (table,) = read["tables"]
    assert (table["columns"]["quay_crane"], table["ignored"]) == ("Kran", ["Weight"])
    assert (table["units"], read["jobs_by_crane"]) == ({"quay_handling_s": "min"}, {"QC1": 1})
    assert client.get(f"{terminal}/jobs/K1").json()["quay_handling_s"] == 90


def test_a_check_queues_nothing(client, terminal):
    assert post(client, terminal, "columns=quay_crane:Kran&kind=load&check=true").json()["added"]
    refused(client.get(f"{terminal}/jobs/K1"), 404)


def test_a_refusal_names_parameters_and_not_flags(client, terminal):
    detail = refused(post(client, terminal), 422)
    assert ("?kind" in detail, "?columns" in detail, "--" in detail) == (True, True, False)
    assert "'kinde'" in refused(post(client, terminal, "kinde=load"), 422, "kinde")


def test_a_doubt_is_a_note_unless_the_call_is_strict(client, terminal):
    rows = "Container,Kind,QC,Block,Vessel\nK1,load,QC1,YC1,#N/A\n"
    assert "formula's error" in refused(post(client, terminal, "strict=true", rows), 422)
    [note] = post(client, terminal, rows=rows).json()["notes"]
    assert "?strict" in note


def test_options_can_stand_in_the_terminal(client, terminal):
    exports = {"columns": "quay_crane:Kran", "kind": "load"}
    assert client.put(terminal, json=quick_terminal() | {"exports": exports}).status_code == 200
    assert post(client, terminal).json()["added"] == 1
    assert client.get(f"{terminal}/jobs/K1").json()["kind"] == "load"


def test_a_list_sent_again_without_a_restows_discharge_adds_nothing(client, terminal):
    header, moves = "Container,Kind,QC,Block\n", ["K1,DSCH,QC1,YC1\n", "K1,LOAD,QC1,YC1\n"]
    assert post(client, terminal, rows=header + "".join(moves)).json()["added"] == 2
    assert post(client, terminal, rows=header + moves[1]).json()["added"] == 0


def test_a_travel_table_replaces_its_pairs(client, terminal):
    def put(query):
        return client.put(f"{terminal}/travel?{query}", content=",YC1\nQC1,600\n", headers=CSV)

    def stored():
        return client.get(terminal).json()["travel_s"]

    before = stored()
    assert put("travel_unit=m&speed=4&check=true").json()["table"]["units"] == {"travel_s": "m"}
    assert stored() == before
    assert put("travel_unit=m&speed=4").status_code == 200
    assert stored()["QC1"] == before["QC1"] | {"YC1": 150}
    refused(client.put(f"{terminal}/travel", json={}), 415)


def test_the_api_has_each_option_of_the_commands(client):
    paths = client.get("/openapi.json").json()["paths"]
    calls = paths["/v1/terminals/{t}/jobs"]["post"], paths["/v1/terminals/{t}/travel"]["put"]
    parameters = {parameter["name"] for call in calls for parameter in call["parameters"]}
    # The travel table is a body, and a terminal comes as JSON, which is UTF-8.
    assert {field.name for field in fields(FileOptions)} - parameters == {
        "travel",
        "terminal_encoding",
    }
