"""Says in plain words where a terminal departs most from its description."""

from collections.abc import Iterator, Mapping

from agv_dispatch.estimation.learning.means import ONCE_READY, Drives, StopKind
from agv_dispatch.model.answers import Departure, LearnedCrane

_MOST, _NOTABLE = 20, 0.1
_STOPS = {
    StopKind(True, True): "a pick-up at the quay",
    StopKind(True, False): "a drop-off at the quay",
    StopKind(False, True): "a pick-up in the yard",
    StopKind(False, False): "a drop-off in the yard",
}


def departures(drives: Drives, cranes: Mapping[str, LearnedCrane]) -> list[Departure]:
    """The largest first. A wait for the crane counts as if it doubled a drive."""
    found = sorted(_found(drives, cranes), key=lambda entry: (-abs(entry[0]), entry[2]))
    notable = (entry for entry in found if abs(entry[0]) >= _NOTABLE)
    return [Departure(about=about, detail=detail) for _, about, detail in notable][:_MOST]


def _found(
    drives: Drives, cranes: Mapping[str, LearnedCrane]
) -> Iterator[tuple[float, list[str], str]]:
    layout = drives.layout
    for kind, turn in drives.turns.items():
        among = "as its next lift" if turn.lifts == 1 else f"among its next {turn.lifts} lifts"
        until = "is ready for it" if turn.lifts == ONCE_READY else f"has it {among}"
        goes = "set out for" if turn.approach_s is None else "wait on the way, and go on to"
        yield 1.0, [], f"AGVs {goes} {_STOPS[kind]} only once the crane {until}"
    for picks_up in {picks_up for _, picks_up in drives.bases}:
        stop = "a pick-up" if picks_up else "a drop-off"
        yield 1.0, [], f"Each AGV drives to {stop} by way of its own parking place"
    common = drives.factor / (1 + layout.terminal.settings.travel_loss)
    yield common - 1, [], f"Drives take {_longer(common)} than stated"
    for agv, factor in drives.by_agv.items():
        slower = _longer(factor * common, "slower", "faster")
        yield factor * common - 1, [agv], f"{agv} drives {slower} than stated"
    for at_quay, factor in drives.by_side.items():
        side = "quay" if at_quay else "yard"
        yield factor - 1, [], f"Drives to the {side} take {_longer(factor)} than others"
    for way, by_place in (("from", drives.by_origin), ("to", drives.by_target)):
        for place, factor in by_place.items():
            yield factor - 1, [place], f"Drives {way} {place} take {_longer(factor)} than others"
    for (origin, target), factor in drives.by_route.items():
        detail = f"The drive from {origin} to {target} takes {_longer(factor)} than others suggest"
        yield factor - 1, [origin, target], detail
    for kind, added_s in drives.added_s.items():
        more = f"{abs(added_s):.0f} s {'longer' if added_s > 0 else 'less'}"
        yield (
            added_s / max(1.0, layout.travel_s.mean()),
            [],
            f"The way to {_STOPS[kind]} takes {more} than its drive",
        )
    for name, crane in cranes.items():
        factor = crane.handling_s / crane.configured_s if crane.configured_s else 1.0
        detail = f"{name} takes {crane.handling_s:.0f} s for a move, not {crane.configured_s:.0f} s"
        yield factor - 1, [name], detail


def _longer(factor: float, more: str = "longer", less: str = "less time") -> str:
    return f"{abs(factor - 1):.0%} {more if factor > 1 else less}"
