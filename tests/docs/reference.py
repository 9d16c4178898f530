"""Prints docs/reference.md from the code. `make schemas` saves it, and a test holds it to that."""

import json

import typer

from agv_dispatch.api.app import create_routes
from agv_dispatch.api.settings import ServiceSettings
from agv_dispatch.api.spec.tolerance import DEFAULT
from agv_dispatch.cli.file_options import FileOptions
from agv_dispatch.cli.main import app
from agv_dispatch.files.reading import headers, kinds

SENT = (
    *("Terminal", "Place", "Crane", "QuayCrane", "Agv", "Charger", "Battery", "Settings"),
    *("Weights", "Job", "DispatchRequest", "SolveRequest"),
)
ANSWERED = (
    *("Dispatch", "Plan", "Move", "Charge", "Withdrawal", "Alert", "SolveReport", "Uncertainty"),
    *("JobsAdded", "EventsTaken", "Vessel", "Learned"),
)
EXTENDS = {"Crane": "Place", "QuayCrane": "Crane", "Charger": "Place"}
HEAD = """# Reference

`make schemas` writes this page from the code. A running service has every message, with examples,
at `/docs`, and [schemas/](../schemas) has them as OpenAPI and JSON Schema.

[Routes](#routes), [what you send](#what-you-send), [events](#events),
[what you get](#what-you-get),
[commands](#commands), [headers and kinds](#headers-and-kinds).
"""


def table(heading, rows):
    def line(cells):
        return "| " + " | ".join(" ".join(c.split()).replace("|", "\\|") for c in cells) + " |"

    return "\n".join([line(heading), "|---" * len(heading) + "|", *map(line, rows), ""])


def code(names):
    return ", ".join(f"`{name}`" for name in names)


def shape(schema):
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return f"[{name}](#{name.lower()})" if name in (*SENT, *ANSWERED) else name
    if "anyOf" in schema:
        return " or ".join(shape(one) for one in schema["anyOf"] if one.get("type") != "null")
    if known := schema.get("enum") or schema.get("examples"):
        return code(known)
    if schema["type"] == "array":
        most = f", up to {schema['maxItems']:,}" if "maxItems" in schema else ""
        return f"list of {shape(schema['items'])}{most}"
    if schema["type"] == "object":
        values = [*schema.get("patternProperties", {}).values(), schema.get("additionalProperties")]
        return f"map to {shape(values[0])}"
    most = f" ≤ {schema['maximum']:,g}" if schema.get("maximum", 1e6) < 1e6 else ""
    return "time" if schema.get("format") == "date-time" else schema["type"] + most


def routes(paths):
    for path, calls in paths.items():
        for method, call in calls.items():
            does = call.get("description", call["summary"].capitalize() + ".").split("\n\n")[0]
            query = [one["name"] for one in call.get("parameters", ()) if one["in"] == "query"]
            yield f"`{method.upper()} {path.replace('/v1/terminals/{t}', '…')}`", does, code(query)


def message(name, schemas):
    schema, base = schemas[name], EXTENDS.get(name)
    rows = []
    for field, spec in schema["properties"].items():
        if not (base and field in schemas[base]["properties"]):
            given = spec.get(DEFAULT) not in (None, [], {}) and "$ref" not in spec
            usual = json.dumps(spec[DEFAULT]).strip('"').removesuffix(".0") if given else ""
            usual = "required" if field in schema.get("required", ()) else usual
            rows.append([f"`{field}`", shape(spec), usual, spec.get("description", "")])
    heading = ["Field", "Type", "Default", "Meaning"]
    if name in ANSWERED:
        heading, *rows = ([*row[:2], row[3]] for row in (heading, *rows))
    about = [
        schema.get("description", ""),
        f"It is a [{base}](#{base.lower()}) with more." if base else "",
    ]
    return "\n\n".join(filter(None, [f"### {name}", " ".join(about).strip(), table(heading, rows)]))


def events(schemas):
    for one in schemas["EventBatch"]["properties"]["events"]["items"]["oneOf"]:
        schema = schemas[one["$ref"].rpartition("/")[2]]
        kind, required = schema["properties"]["type"], schema["required"]
        fields = (f for f in schema["properties"] if f not in ("id", "time", "type"))
        marked = (f"`{field}`" if field in required else f"`{field}` if known" for field in fields)
        types = kind.get("enum") or [kind["const"]]
        yield code(types), ", ".join(marked), schema.get("description", "")


def options():
    """An option that means the same in several commands has one row."""
    rows = {}
    for name, command in typer.main.get_command(app).commands.items():
        for option in (one for one in command.params if one.param_type_name == "option"):
            flag = option.get_help_record(typer.Context(command))[0]
            setting = ServiceSettings.model_fields.get(option.name) if name == "serve" else None
            usual = setting.default if setting else option.default
            usual = ",".join(usual) if isinstance(usual, list | tuple) else str(usual or "")
            key = f"`{flag}`", usual, option.help or ""
            rows.setdefault((option.name in FileOptions.__annotations__, *key), []).append(name)
    for (reads_files, flag, usual, text), names in sorted(rows.items(), key=lambda row: row[0][0]):
        yield flag, "that read files" if reads_files else ", ".join(names), usual, text


def render():
    document = create_routes().openapi()
    schemas = document["components"]["schemas"]
    known = (
        (f"`{field}`", *f"{names}|".replace("?", "").split("|")[:2])
        for field, names in headers.NAMES.items()
    )
    parts = [
        HEAD,
        "## Routes\n\n`…` stands for `/v1/terminals/{t}`.\n",
        table(["Route", "Does", "Query"], routes(document["paths"])),
        "## What you send\n",
        *(message(name, schemas) for name in SENT),
        "## Events\n\nEach has an `id` that is unique in its terminal, a `type` and a `time`.\n",
        table(["`type`", "Fields", "Means"], events(schemas)),
        "## What you get\n",
        *(message(name, schemas) for name in ANSWERED),
        "## Commands\n\n`check`, `plan`, `simulate` and `analyze` read files.\n",
        table(["Option", "Commands", "Default", "Meaning"], options()),
        "## Headers and kinds\n\nA field's own name is always a header of a work list.\n",
        table(["Field", "Other headers", "Where none of those stands"], known),
        table(["Kind", "Is written as"], kinds.SPELLINGS.items()),
    ]
    return "\n".join(parts)


if __name__ == "__main__":
    print(render(), end="")
