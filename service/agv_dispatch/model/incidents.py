"""One cause of trouble, with all that follows from it."""

from typing import Literal

from agv_dispatch.model.answers import Alert
from agv_dispatch.model.fields import Id, Message, Moment

Severity = Literal["critical", "warning", "note"]
GRAVITY: dict[Severity, int] = {"note": 0, "warning": 1, "critical": 2}


class Incident(Message):
    id: str
    """It stays the same while the cause lasts. A cause that returns gets a new one."""
    severity: Severity
    """`critical` when a quay crane stands or a container is at risk, `warning` when one will."""
    since: Moment
    title: str
    """The cause, in plain words."""
    summary: str
    """The title, what follows from it, and what to do. Its wording may change."""
    ship_time_s: float
    """How much later the ships finish, in sum, if it lasts as expected."""
    agv: str | None = None
    """The unit or job at its root. So are `crane`, `charger` and `job`."""
    crane: str | None = None
    charger: str | None = None
    job: str | None = None
    action: str | None = None
    """The one thing to do, where that is a call: `send-to-block`, `withdraw`, `unpin`, `restore`
    or `cancel` for `jobs`; `mark-emptied`, `clear-slot` or `put-back` for the unit."""
    jobs: list[str] = []
    alerts: list[Alert]
    """Those that follow from it. Each alert is in one incident."""
    acknowledged_by: str | None = None


class IncidentList(Message):
    incidents: list[Incident]
    """The gravest first."""


class Acknowledgement(Message):
    by: Id
    """The person or desk that sees to it."""
