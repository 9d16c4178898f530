"""Saves what a release offers: `python -m tests.releases.record tests/releases/NAME`.

It describes the agv_dispatch that Python finds, so PYTHONPATH can point it at an earlier release.
"""

import json
import re
import sys
import tempfile
from pathlib import Path
from typing import get_args

import typer
from prometheus_client.parser import text_string_to_metric_families

from agv_dispatch.api.settings import ServiceSettings
from agv_dispatch.cli.main import app
from tests.api.calls import dispatch, new_terminal
from tests.servers import start_service

FIRST = "4b5432f"
RELEASES = sorted(path.parent.name for path in Path(__file__).parent.glob("*/openapi.json"))


def saved(release, name):
    return Path(__file__).parent / release / f"{name}.json"


def surface(client):
    """The commands, flags, variables and metrics, each by a name such as `plan --json`."""
    group = typer.main.get_command(app)
    found = dict(_parameters("agv-dispatch", group))
    for name, command in group.commands.items():
        found |= {name: {}} | dict(_parameters(name, command))
    for name, field in ServiceSettings.model_fields.items():
        found[f"AGV_DISPATCH_{name.upper()}"] = {"default": field.default}
    return json.loads(json.dumps(found | dict(_metrics(client)), default=str))


def _parameters(name, command):
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for one in command.params:
        kind, text = one.type_descriptor, one.help or ""
        stated = re.search(r"By default ([\w.-]+)\.", text)  # where the command fills it in
        facts = {
            "default": stated[1] if stated and one.default is None else one.default,
            "required": one.required,
            "takes_value": not getattr(one, "is_flag", False),
            "variable": one.envvar or next(iter(re.findall(r"AGV_DISPATCH_\w+", text)), None),
            "choices": [arg for arg in get_args(kind.annotation) if isinstance(arg, str)] or None,
            "minimum": kind.parameter_info.min,
            "maximum": kind.parameter_info.max,
        }
        spellings = [*one.opts, *one.secondary_opts]
        for spelling in [f"#{arguments.index(one) + 1}"] if one in arguments else spellings:
            yield f"{name} {spelling}", {k: v for k, v in facts.items() if v is not None}


def _metrics(client):
    dispatch(client, new_terminal(client))  # a series with labels appears with its first value
    for family in text_string_to_metric_families(client.get("/metrics").text):
        for sample in family.samples:
            if sample.name.startswith("agv_dispatch_"):
                yield sample.name, {"type": family.type, "labels": sorted(sample.labels)}


def main(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, start_service(Path(scratch)) as service:
        (folder / "openapi.json").write_text(service.client.get("/openapi.json").text + "\n")
        lines = (f" {json.dumps(k)}: {json.dumps(v)}" for k, v in surface(service.client).items())
        (folder / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
