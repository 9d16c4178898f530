"""Folds the pauses that are set and deleted, and forgets old ones."""

from collections.abc import Mapping

from agv_dispatch.model import limits
from agv_dispatch.model.fields import moment
from agv_dispatch.model.terminal import Pause
from agv_dispatch.state.terminal_state import TerminalState


def set_pauses(state: TerminalState, changes: Mapping[str, Pause | None], wall: float) -> None:
    """None deletes one. What has run of it stays a pause, or the equipment would look overdue."""
    now = moment(state.present(wall) or 0.0)
    for name, pause in changes.items():
        if (old := state.pauses.get(name)) and old != pause and old.start < now:
            state.past_pauses.append(old.model_copy(update={"until": min(old.until, now)}))
    since = moment(now.timestamp() - limits.RETENTION_S)
    state.past_pauses = [p for p in state.past_pauses[-limits.PAUSES :] if p.until > since]
    merged = {**state.pauses, **changes}.items()
    state.pauses = {name: p for name, p in merged if p and p.equipment and p.until > since}
    if described := state.terminal.pauses:  # it is sent back, and must not bring old ones with it
        standing = {name: state.pauses[name] for name in described if name in state.pauses}
        state.terminal = state.terminal.model_copy(update={"pauses": standing})


def describe_pauses(state: TerminalState, wall: float) -> None:
    """For a new description: takes its pauses, and drops the equipment that it has removed."""
    staying = {
        name: pause.model_copy(
            update={"equipment": list(filter(state.layout.has_equipment, pause.equipment))}
        )
        for name, pause in state.pauses.items()
    }
    set_pauses(state, staying | state.terminal.pauses, wall)
