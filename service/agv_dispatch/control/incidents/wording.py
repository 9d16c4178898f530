"""An operator's words for the names that the API has."""

import re

WORDS = {
    "report agv.emptied": "mark the AGV as emptied",
    "report slot.emptied": "mark the slot as cleared",
    "report crane.down": "take it out of service",
    "report crane.up": "put it back in service",
    "agv.emptied": "marking it as emptied",
    "agv.down": "breakdown",
    "job.cancelled": "cancelled",
    **{f"{kind}.up": "word of its return" for kind in ("agv", "crane", "charger")},
    "(deadlock)": "(its order of work could not be kept)",
    "(laden)": "(it holds a cancelled container)",
    "(handover)": "(another AGV took it)",
    "(dispatched)": "(another AGV was sent)",
    "remove its after": "have it stop waiting",
    "beyond the horizon of": "and the plan holds only",
    "release_jobs": "the limit on open orders",
    "max_agvs": "the limit on AGVs for a crane",
    "trips_per_agv": "the limit on trips for an AGV",
    "job_window": "the crane's window",
    "horizon_jobs": "jobs to plan",
    "realizations": "draws of the delays",
    "not_before": "earliest time",
    "yard_crane": "block",
    "quay_crane": "quay crane",
}
_NAMES = re.compile(rf"(?<![\w.-])({'|'.join(map(re.escape, WORDS))})(?![\w-])")
_MOST_NAMED = 4


def plainly(text: str) -> str:
    return _NAMES.sub(lambda name: WORDS[name[0]], text)


def told_of(names: list[str], one: str, several: str) -> str:
    """A sentence that says `one` of a single name, and `several` of more."""
    if not names[1:]:
        return f"{names[0]} {one}." if names else ""
    if names[_MOST_NAMED:]:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return f"{', '.join(names[:-1])} and {names[-1]} {several}."
