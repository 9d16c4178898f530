"""Writes or checks openapi.json and a JSON Schema for each message."""

import argparse
import json
import re
import sys
from pathlib import Path

from agv_dispatch.api.app import create_routes
from agv_dispatch.api.spec.tolerance import DEFAULT, SCHEMAS, Json, reached, references

_DIALECT = "https://json-schema.org/draft/2020-12/schema"


def render() -> dict[str, str]:
    """The text of each file, by its name."""
    document = create_routes().openapi()
    files = {"openapi.json": document}
    for name in references(document["paths"]):
        file = re.sub(r"(?<!^)(?=[A-Z])", "-", name).lower() + ".schema.json"
        files[file] = _stand_alone(name, document["components"]["schemas"])
    return {name: json.dumps(content, indent=1) + "\n" for name, content in files.items()}


def _stand_alone(name: str, schemas: Json) -> Json:
    whole = {"$schema": _DIALECT} | schemas[name]
    if parts := sorted(reached(schemas[name], schemas)):
        whole["$defs"] = {part: schemas[part] for part in parts}
    text = json.dumps(whole).replace(SCHEMAS, "#/$defs/").replace(f'"{DEFAULT}"', '"default"')
    schema: Json = json.loads(text)
    return schema


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if a file is out of date")
    parser.add_argument("folder", type=Path)
    options = parser.parse_args(arguments)
    folder, wanted = options.folder, render()
    paths = [*folder.glob("openapi.json"), *folder.glob("*.schema.json")]
    found = {path.name: path.read_text() for path in paths}
    stale = sorted(name for name in wanted | found if wanted.get(name) != found.get(name))
    if options.check:
        for name in stale:
            print(f"{folder / name} is out of date: run `make schemas`", file=sys.stderr)
        return 1 if stale else 0
    folder.mkdir(parents=True, exist_ok=True)
    for name in stale:
        if name in wanted:
            (folder / name).write_text(wanted[name])
        else:
            (folder / name).unlink()
    return 0


if __name__ == "__main__":
    sys.exit(main())
