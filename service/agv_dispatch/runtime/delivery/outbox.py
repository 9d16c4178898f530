"""The messages that a dispatch gives rise to, and which of a backlog are still worth sending."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from pydantic_core import to_json

from agv_dispatch.model.answers import Alert, Dispatch
from agv_dispatch.model.fields import Message, moment, stamp
from agv_dispatch.model.first_release import in_first_words
from agv_dispatch.model.incidents import GRAVITY, Incident
from agv_dispatch.state.records import Dispatched
from agv_dispatch.state.terminal_state import TerminalState
from agv_dispatch.store.log import Letter, Position, Store
from agv_dispatch.store.packing import pack, unpack

ORDERS = "assignments.changed"
_INCIDENT = "incident."
BEGINNING = (0, 0)
# An answer holds all open orders, so an earlier one is skipped once it is this old or far behind.
_STALE_ORDERS_S = 30.0
_MOST_ORDERS_WAITING = 5
_STALE_ALERT_S = 3600.0
# More would push orders out of the outbox. The answer itself lists every alert.
_MOST_ALERTS_AT_ONCE = 100
_ID = re.compile(r"msg_([0-9]{1,15})_([0-9]{1,6})_\w+")


@dataclass(frozen=True)
class OutboundMessage:
    id: str
    type: str
    body: bytes


def letters_for(
    terminal: str, position: Position, state: TerminalState | None, record: Dispatched
) -> list[Letter]:
    """`state` is that before the record. Without one, all of it is news."""
    before = state.dispatched.answer if state and state.dispatched else None
    answer, at = record.answer, record.at
    known = {_subject(alert) for alert in before.alerts} if before else set()
    alerts = [alert for alert in answer.alerts if _subject(alert) not in known]
    news: list[tuple[str, Message]] = [(ORDERS, answer)] if _changed(before, answer) else []
    news += [(_type_of(a.kind), a) for a in alerts[:_MOST_ALERTS_AT_ONCE]]
    if record.incidents is not None:
        changes = _incident_news(state.traced.incidents if state else [], record.incidents)
        news += islice(changes, _MOST_ALERTS_AT_ONCE)
    letters = []
    for number, (kind, data) in enumerate(news):
        envelope = {"type": kind, "timestamp": stamp(moment(at)), "terminal": terminal}
        opening = json.dumps(envelope, separators=(",", ":"))[:-1]
        body = f'{opening},"data":{data.model_dump_json()}}}'
        letters.append(Letter(position, number, kind, at, pack(body.encode())))
    return letters


def _incident_news(before: list[Incident], now: list[Incident]) -> Iterator[tuple[str, Incident]]:
    known, lasting = {old.id: old for old in before}, {new.id for new in now}
    yield from ((f"{_INCIDENT}ended", old) for old in before if old.id not in lasting)
    for incident in now:
        if incident.id not in known:
            yield f"{_INCIDENT}started", incident
        elif GRAVITY[incident.severity] > GRAVITY[known[incident.id].severity]:
            yield f"{_INCIDENT}escalated", incident


def asked_for(letters: list[Letter], incidents: bool) -> list[Letter]:
    """A reader that was written against an earlier release knows nothing of incidents."""
    return [letter for letter in letters if incidents or not letter.type.startswith(_INCIDENT)]


def _type_of(alert_kind: str) -> str:
    return f"alert.{alert_kind.replace('-', '_')}"


def _subject(alert: Alert) -> tuple[str | None, ...]:
    return alert.kind, alert.job, alert.agv, alert.crane


def _changed(before: Dispatch | None, answer: Dispatch) -> bool:
    """Predicted times move with every plan, and are no orders."""
    withdrawn = before.withdrawn if before else []
    return _orders(before) != _orders(answer) or any(w not in withdrawn for w in answer.withdrawn)


def _orders(answer: Dispatch | None) -> tuple[object, object, object]:
    if answer is None:
        return [], {}, set()
    moves = sorted(answer.assignments, key=lambda move: move.agv)
    return (
        [(move.agv, move.job, move.pickup_crane, move.dropoff_crane) for move in moves],
        {crane: jobs for crane, jobs in answer.yard_orders.items() if jobs},
        {(charge.id, charge.after_job) for charge in answer.charges},
    )


def key_of(letter: Letter) -> tuple[int, int]:
    return letter.position.version, letter.number


def id_of(letter: Letter) -> str:
    return f"msg_{letter.position.version}_{letter.number}_{letter.position.stamp}"


def opened(letter: Letter, first_kinds: bool) -> OutboundMessage:
    """The outbox keeps the true kinds, so `first_kinds` also holds for what was stored before."""
    if not first_kinds or letter.type.startswith(_INCIDENT):
        return OutboundMessage(id_of(letter), letter.type, unpack(letter.data))
    body, is_orders = json.loads(unpack(letter.data)), letter.type == ORDERS
    body["data"] = in_first_words("Dispatch" if is_orders else "Alert", body["data"])
    body["type"] = ORDERS if is_orders else _type_of(body["data"]["kind"])
    return OutboundMessage(id_of(letter), body["type"], to_json(body))


def worth_sending(backlog: list[Letter], wall: float) -> list[Letter]:
    fresh, later_orders = [], 0
    for letter in reversed(backlog):
        age = wall - letter.at
        if letter.type == ORDERS:
            stale = later_orders >= _MOST_ORDERS_WAITING or (later_orders and age > _STALE_ORDERS_S)
            later_orders += 1
        else:
            stale = age > _STALE_ALERT_S
        if not stale:
            fresh.append(letter)
    return fresh[::-1]


def from_latest_answer(store: Store, terminal: str) -> list[Letter]:
    letters = store.letters(terminal, BEGINNING)
    return letters[max((k for k, x in enumerate(letters) if x.type == ORDERS), default=0) :]


def following(store: Store, terminal: str, message_id: str | None) -> list[Letter]:
    """A reader whose last message is not in the outbox starts afresh."""
    if match := _ID.fullmatch(message_id or ""):
        letters = store.letters(terminal, (int(match[1]), int(match[2])))
        if letters and id_of(letters[0]) == message_id:
            return letters[1:]
    return from_latest_answer(store, terminal)
