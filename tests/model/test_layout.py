import pytest

from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.layout import Layout
from agv_dispatch.model.terminal import Terminal


def layout(quay=None, yard=None, **fields):
    times = {"handling_s": 1, "handover_s": 1}
    cranes = {
        "quay_cranes": [{"id": "Q"} | times | (quay or {})],
        "yard_cranes": [{"id": "Y"} | times | (yard or {})],
    }
    return Layout(Terminal(**{"agvs": []} | cranes | fields))


def test_given_times_stand_and_missing_ones_take_the_reverse_or_the_shortest_path():
    travel = {"Q": {"P": 0}, "P": {"Y": 30}, "Y": {"P": 50}}
    found = layout(places=[{"id": "P"}], travel_s=travel).travel_s
    assert found.tolist() == [[0, 30, 0], [50, 0, 50], [0, 30, 0]]


def test_coordinates_give_drives_along_the_axes():
    found = layout({"x_m": 0, "y_m": 0}, {"x_m": 30, "y_m": -40}, speed_m_s=2).travel_s
    assert found.tolist() == [[0, 35], [35, 0]]


@pytest.mark.parametrize(
    ("fields", "field", "cause"),
    [
        ({"yard": {"id": "Q"}}, ("yard_cranes", 0, "id"), "used twice"),
        ({"agvs": [{"id": "A", "at": "Y1"}]}, ("agvs", 0, "at"), "did you mean 'Y'"),
        ({"travel_s": {"Q": {"Z": 1}}}, ("travel_s", "Q", "Z"), "no crane or place 'Z'"),
        ({"speed_m_s": 2}, ("travel_s",), "no route from 'Q' to 'Y'"),
    ],
)
def test_a_fault_is_named_with_its_field(fields, field, cause):
    with pytest.raises(Invalid, match=cause) as refusal:
        layout(**fields)
    assert refusal.value.field == field
