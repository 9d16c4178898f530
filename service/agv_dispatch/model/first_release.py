"""Answers in the words of the first release, whose generated clients fail on any other.

Each later word becomes the nearest of that release. An alert's `detail` and an explanation's
`summary` still say what is the matter. Released enums are closed, so these lists cannot grow.
"""

from typing import Any

# Where no kind is true it is `fallback`: that one asks nothing of a program, and reaches a person.
_KINDS = {"held-up": "overdue"} | dict.fromkeys(
    ("battery", "contradiction", "duplicate"), "fallback"
)
_WITHDRAWALS = dict.fromkeys(("dispatched", "pinned", "paused"), "operator") | {"laden": "deadlock"}
_REASONS = dict.fromkeys(("max-agvs", "trips-per-agv", "in-sequence"), "release-limit") | {
    "charge": "agv-out",
    "battery": "agv-out",
    "pool": "pinned-elsewhere",
}
_CAUSES = {"buffer": "yard", "release-rule": "fleet", "charging": "fleet"}
# By message and the path to a field.
STAND_INS = {
    "Alert": {"kind": _KINDS},
    "Dispatch": {"alerts.kind": _KINDS, "withdrawn.reason": _WITHDRAWALS},
    "JobExplanation": {"reason": _REASONS},
    "AgvExplanation": {"reason": _REASONS, "activity": {"to-charger": "idle", "charging": "idle"}},
    "Analysis": {
        "waits.quay_cranes.cause": _CAUSES,
        "waits.quay_cranes.critical_path_s": _CAUSES,
        "waits.quay_cranes.longest.path.kind": {"charge": "busy"},
    },
}


def in_first_words(name: str, message: Any) -> Any:
    """`message` is the parsed JSON of the message with that name."""
    for path, words in STAND_INS[name].items():
        message = _replaced(message, path.split("."), words)
    return message


def _replaced(part: Any, path: list[str], words: dict[str, str]) -> Any:
    if isinstance(part, list):
        return [_replaced(item, path, words) for item in part]
    if not isinstance(part, dict):
        return words.get(part, part)
    if path:
        return part | {path[0]: _replaced(part[path[0]], path[1:], words)}
    sums: dict[str, float] = {}  # seconds by cause
    for word, seconds in part.items():
        first = words.get(word) or word
        sums[first] = sums.get(first, 0) + seconds
    return sums
