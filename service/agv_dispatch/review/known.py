"""What a terminal file tells of a history's equipment, under the history's names for it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from agv_dispatch.files.reading.names import Names
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.layout import Layout
from agv_dispatch.model.terminal import Agv, Crane, Terminal
from agv_dispatch.review.history import History

_Unit = TypeVar("_Unit", Crane, Agv)
# The settings that describe a terminal, and not a solver.
_SETTINGS = {"travel_loss", "quay_loss_s", "yard_loss_s", "trips_per_agv", "release_in_sequence"}


@dataclass(frozen=True)
class Known:
    cranes: Mapping[str, Crane] = field(default_factory=dict)
    agvs: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    drives: Mapping[tuple[str, str], float] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def known_of(terminal: Terminal, history: History) -> Known:
    moves = [move for move in history.moves if move.is_whole]
    cranes = _matched(terminal.yard_cranes, {move.yard_crane for move in moves})
    cranes |= _matched(terminal.quay_cranes, {move.quay_crane for move in moves})
    agvs = _matched(terminal.agvs, {move.vehicle for move in moves})
    drives: dict[tuple[str, str], float] = {}
    with suppress(Invalid):  # the file need not know the routes
        layout = Layout(terminal)
        times = layout.travel_s.copy()
        times[range(len(times)), range(len(times))] = layout.lap_s
        at = {name: layout.place_index[crane.id] for name, crane in cranes.items()}
        drives = {(a, b): times.item(at[a], at[b]) for a in at for b in at}
    note = f"The terminal file gave {len(cranes)} of the cranes, {len(agvs)} of the vehicles and "
    note += (
        "the drives between those cranes." if drives else "no drives."
    ) + " The rest is fitted."
    note += " Its batteries are left out: a history shows no charges." * bool(terminal.battery)
    return Known(
        cranes,
        {
            v: agv.model_dump(include={"pool", "pace"}, exclude_unset=True)
            for v, agv in agvs.items()
        },
        drives,
        terminal.settings.model_dump(include=_SETTINGS, exclude_unset=True),
        [note],
    )


def _matched(units: Iterable[_Unit], names: set[str]) -> dict[str, _Unit]:
    by_id = {unit.id: unit for unit in units}
    found = ((name, Names("unit", by_id).matches(name)) for name in names)
    return {name: by_id[ids[0]] for name, ids in found if len(ids) == 1}
