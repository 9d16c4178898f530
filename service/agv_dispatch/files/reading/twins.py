"""Which rows of a work list are twins: two 20 ft boxes with one sequence number at one crane."""

from __future__ import annotations

import re
from typing import NamedTuple

from agv_dispatch.model.job import Job
from agv_dispatch.model.twins import twin_fault
from agv_dispatch.model.validation import quoted

# As 20, 20', 20 ft, 20DV or NOM20, or as an ISO 6346 size and type such as 22G1.
_TWENTY_FEET = re.compile(r"[a-z ]*20([.,]0+)?(\D.*)?|2[0-9a-f][0-9a-z]{2}", re.IGNORECASE)


class Box(NamedTuple):
    job: Job
    length: str  # as written, or empty
    place: int  # among its crane's rows in the file


def as_twin(first: Box, second: Box) -> Job:
    """The second job as a twin of the first. A `ValueError` says why it cannot be one."""
    for box in (first, second):
        if box.length and not _TWENTY_FEET.fullmatch(box.length):
            raise ValueError(f"{box.job.id!r} has the length {quoted(box.length)}, not 20 ft")
    stated = second.job.twin_of == first.job.id or (first.length and second.length)
    if not stated and second.place != first.place + 1:
        raise ValueError("the rows are apart, and no length column says that both are 20 ft")
    if second.job.twin_of not in (None, first.job.id):
        raise ValueError(f"this one is a twin of {second.job.twin_of!r}")
    if fault := twin_fault(second.job, first.job, first.job.id):
        raise ValueError(fault.detail)
    return second.job.model_copy(update={"twin_of": first.job.id})
