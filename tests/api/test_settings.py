import inspect
import os

import pytest

from agv_dispatch.api.settings import ServiceSettings, load_settings
from agv_dispatch.cli.serve import serve
from agv_dispatch.model.errors import Invalid


@pytest.fixture(autouse=True)
def set_variables(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AGV_DISPATCH_")]:
        monkeypatch.delenv(name)

    def set_all(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"AGV_DISPATCH_{name}", value)

    return set_all


def test_each_option_of_serve_is_a_setting():
    assert inspect.signature(serve).parameters.keys() <= ServiceSettings.model_fields.keys()


def test_an_option_wins_over_its_variable(set_variables):
    set_variables(PORT="1", WEBHOOK_HOSTS="a.example, b.example", LOG_LEVEL="DEBUG", API_KEYS="")
    settings = load_settings(port=2, log_level=None)
    assert (settings.port, settings.log_level, settings.api_keys) == (2, "debug", [])
    assert settings.webhook_hosts == ["a.example", "b.example"]


def test_the_port_variable_of_a_kubernetes_service_is_ignored(set_variables):
    set_variables(PORT="tcp://10.0.0.1:80")
    assert load_settings().port == 8000


def test_keys_open_the_service_up_and_are_not_printed(set_variables):
    set_variables(API_KEYS="hidden", STORE="redis://:hidden@localhost")
    assert "hidden" not in repr(load_settings(host="0.0.0.0"))


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"HOST": "0.0.0.0"}, "set AGV_DISPATCH_API_KEYS"),
        ({"HOST": "0.0.0.0", "API_KEYS": " , "}, "set AGV_DISPATCH_API_KEYS"),
        ({"PORT": "eighty"}, "AGV_DISPATCH_PORT"),
        ({"READ_KEYS": "hidden"}, "need AGV_DISPATCH_API_KEYS"),
        ({"API_KEYS": "hidden", "READ_KEYS": "hidden"}, "both"),
        ({"API_KEYS": "hidden key"}, "without spaces"),
        ({"API_KEYS": "k", "EVENT_SECRETS": "hidden"}, "base64"),
    ],
)
def test_a_wrong_setting_is_named_and_no_secret_is_quoted(set_variables, variables, words):
    set_variables(**variables)
    with pytest.raises(Invalid, match=words) as refusal:
        load_settings()
    assert "hidden" not in refusal.value.detail
