"""What a terminal's file may say more briefly than the API: counts, rates and local times."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

from agv_dispatch.files.tables.times import Times, find_zone
from agv_dispatch.model import limits
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import WorkListOptions
from agv_dispatch.model.validation import quoted

EXAMPLE = (
    "a short terminal is {quay_cranes: {count: 3, moves_per_hour: 30}, yard_cranes: "
    "{ids: [A1, A2], moves_per_hour: 25}, agvs: 9, travel_s: 120}"
)
_PREFIXES = {"quay_cranes": "QC", "yard_cranes": "YC", "agvs": "AGV"}
_HANDOVER_S = 15


def written_out(terminal: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """What is no short form stays as it is, for the model to judge."""
    units = {name: _units(terminal[name], name) for name in _PREFIXES if name in terminal}
    quay, yard, agvs = ([u for u in units.get(n, ()) if isinstance(u, dict)] for n in _PREFIXES)
    if any("handover_s" not in crane for crane in (*quay, *yard)):
        notes.append(f"a handover takes {_HANDOVER_S} s where no handover_s is given")
    for name, cranes in (("quay_cranes", quay), ("yard_cranes", yard)):
        for crane in cranes:
            _set_handling(crane, name)
    if unplaced := [agv for agv in agvs if "at" not in agv]:
        notes.append("AGVs without an 'at' start spread over the quay cranes")
        for agv, crane in zip(unplaced, cycle(quay or [{}]), strict=False):
            agv["at"] = str(crane.get("id", "?"))
    if _is_number(seconds := terminal.get("travel_s")):
        ids = [crane["id"] for crane in (*quay, *yard) if isinstance(crane.get("id"), str)]
        ids = ids[: limits.QUAY_CRANES + limits.YARD_CRANES]
        terminal = terminal | {"travel_s": {a: {b: seconds for b in ids if b != a} for a in ids}}
    return terminal | units


def _units(written: Any, name: str) -> list[Any]:
    """Of a count, a group, a mapping by id, or a list of ids, units and groups."""
    if isinstance(written, dict) and all(isinstance(v, dict) for v in written.values()):
        written = [{"id": key} | fields for key, fields in written.items()]
    elif isinstance(written, dict) and not written.keys() & {"count", "ids", "id"}:
        raise Invalid(f"{name}: say which there are, as count: 3 or ids: [A1, A2]\n{EXAMPLE}")
    elif not isinstance(written, list):
        written = [written if isinstance(written, dict) else {"count": written}]
    units: list[Any] = []
    for entry in written:
        units += _members(entry, name, len(units))
    return units


def _members(entry: Any, name: str, before: int) -> Iterator[Any]:
    if not isinstance(entry, dict):
        yield {"id": entry}
    elif "id" in entry or not entry.keys() & {"count", "ids"}:
        yield dict(entry)
    else:
        shared = dict(entry)
        ids = shared.pop("ids", None)
        count = str(shared.pop("count", len(ids) if isinstance(ids, list) else None))
        if not (count.isdecimal() and len(count) < 5 and before + int(count) <= limits.AGVS):
            cause = f"must be a list, or a count up to {limits.AGVS:,}, not {quoted(ids or count)}"
            raise Invalid(f"{name}: {cause}")
        if ids is not None and not (isinstance(ids, list) and len(ids) == int(count)):
            raise Invalid(f"{name}: its count is {count}, so ids must be a list of so many")
        numbered = (f"{_PREFIXES[name]}{before + k + 1}" for k in range(int(count)))
        yield from ({"id": unit} | shared for unit in ids or numbered)


def _set_handling(crane: dict[str, Any], name: str) -> None:
    """A move is a handling and a handover, with an AGV always at hand."""
    handover_s = crane.setdefault("handover_s", _HANDOVER_S)
    if "moves_per_hour" not in crane:
        return
    rate = crane.pop("moves_per_hour")
    if "handling_s" in crane:
        raise Invalid(f"{name}: give moves_per_hour or handling_s, and not both")
    handover_s = handover_s if _is_number(handover_s) else 0
    if not (_is_number(rate) and rate >= 1 and 3600 / rate >= handover_s):
        cause = f"a number from 1 that leaves time for a handover of {handover_s} s"
        raise Invalid(f"{name}: moves_per_hour must be {cause}, not {quoted(rate)}")
    crane["handling_s"] = round(3600 / rate - handover_s, 3)


def _is_number(value: object) -> bool:
    return type(value) in (int, float)


def read_times(pauses: Any, options: WorkListOptions) -> None:
    """In place, and as those of a work list."""
    ends = [
        (name, pause, end)
        for name, pause in (pauses.items() if isinstance(pauses, dict) else ())
        for end in ("start", "until")
        if isinstance(pause, dict) and isinstance(pause.get(end), str)
    ]
    zone = find_zone(options.time_zone) if options.time_zone else None
    times = Times((pause[end] for _, pause, end in ends), zone, options.date_order)
    for name, pause, end in ends:
        try:
            pause[end] = times.read(pause[end])
        except ValueError as error:
            raise Invalid(f"pauses.{name[:60]}.{end}: {error}") from None
