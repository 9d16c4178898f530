"""Events that an operator reports from the board, dated so that they count as the latest."""

from typing import Literal

from pydantic import ValidationError

from agv_dispatch.model.answers import EventsTaken
from agv_dispatch.model.errors import Conflict
from agv_dispatch.model.fields import Id, Message, Time, moment
from agv_dispatch.model.requests import EventBatch
from agv_dispatch.model.validation import explain
from agv_dispatch.state import records
from agv_dispatch.state.judging import commands
from agv_dispatch.state.reports import Report, as_stamped
from agv_dispatch.state.terminal_state import TerminalState

_TICK_S = 0.002


class DeskEvent(Message):
    type: Literal[
        "agv.down",
        "agv.up",
        "agv.emptied",
        "crane.down",
        "crane.up",
        "charger.down",
        "charger.up",
        "job.cancelled",
        "slot.emptied",
        "event.retracted",
    ]
    agv: Id | None = None
    crane: Id | None = None
    charger: Id | None = None
    job: Id | None = None
    event: Id | None = None
    until: Time | None = None
    reason: Id | None = None
    by: Id | None = None


def report_from_the_desk(
    state: TerminalState, wish: DeskEvent, name: str, wall: float
) -> tuple[records.Record | None, EventsTaken]:
    now = state.present(wall)
    if now is None:
        raise Conflict("the terminal's event clock has not started; a dispatch with `now` does")
    status = state.status(state.find_job(wish.job)) if wish.job else None
    if wish.type == "job.cancelled" and status in ("done", "cancelled"):
        raise Conflict(f"the job {wish.job!r} is {status}")
    fields = wish.model_dump(exclude_none=True) | {"id": name, "time": moment(now)}
    try:
        [event] = EventBatch.model_validate({"events": [fields]}).events
    except ValidationError as error:
        raise explain(error.errors(), EventBatch)[0] from None
    stamp = moment(_latest_stamp(state, as_stamped(event, now, pickup=False)))
    record, taken = commands.report(state, [event.model_copy(update={"time": stamp})], wall)
    if taken.rejected:
        raise Conflict(taken.rejected[0].detail)
    return record, taken


def _latest_stamp(state: TerminalState, report: Report) -> float:
    """On its unit's clock, which may be ahead of the present."""
    clock = state.clocks.get(report.source or "")
    now = report.stamp + (clock.ahead_at(report.stamp) if clock else 0.0)
    kept = (other for key in report.units for other in state.journal.get(key, ()))
    if report.source:
        rivals = (other.stamp for other in kept if other.type.endswith((".down", ".up")))
    else:
        rivals = (other.time for other in kept if other.pickup)
    return max(now, max(rivals, default=0.0) + _TICK_S)
