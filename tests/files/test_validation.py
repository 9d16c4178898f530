import pytest
from pydantic import ValidationError

from agv_dispatch.model.requests import EventBatch
from agv_dispatch.model.validation import explain, field_text

EVENT = {"id": "e", "type": "agv.down", "time": "2026-01-01T00:00:00Z", "agv": "V"}


@pytest.mark.parametrize(
    ("change", "field", "detail"),
    [
        ({"untl": 1}, "events[0].untl", "there is no field 'untl'; did you mean 'until'?"),
        ({"type": "agv.dwn"}, "events[0].type", "did you mean 'agv.down'?"),
        ({"agv": 7}, "events[0].agv", "must be text, not 7"),
        ({"until": 5}, "events[0].until", "such as 2026-01-01T08:00:00Z"),
        ({"type": "crane.up", "crane": "C"}, "events[0].agv", "there is no field 'agv'"),
    ],
)
def test_paths_have_no_union_tags(change, field, detail):
    with pytest.raises(ValidationError) as caught:
        EventBatch.model_validate({"events": [EVENT | change]})
    (fault,) = explain(caught.value.errors(), EventBatch)
    assert field_text(fault.field) == field
    assert fault.detail.endswith(detail)
