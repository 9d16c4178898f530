"""Which rows of a work list are twins: two 20 ft boxes with one sequence number at one crane."""

import re

from agv_dispatch.files.reading.ranks import Entry
from agv_dispatch.files.tables.problems import Line, Problems
from agv_dispatch.model.twins import twin_fault
from agv_dispatch.model.validation import quoted

# As 20, 20', 20 ft, 20DV or NOM20, or as an ISO 6346 size and type such as 22G1.
_TWENTY_FEET = re.compile(r"[a-z ]*20([.,]0+)?(\D.*)?|2[0-9a-f][0-9a-z]{2}", re.IGNORECASE)


def pair_up(queue: list[Entry], place: dict[Line, int], title: str, problems: Problems) -> None:
    """Makes twins of neighbours of one rank. `place` counts the crane's rows in the file."""
    for k in range(1, len(queue)):
        first, second = queue[k - 1], queue[k]
        if (first.queue_rank, first.rank) != (second.queue_rank, second.rank):
            continue
        if fault := _fault(first, second, place[second.row] == place[first.row] + 1):
            cause = (
                f"{first.job.quay_crane!r} has this sequence in row {first.row} too, and they "
                f"are no twins: {fault}; renumber one, or name a work_queue_sequence in "
                "--columns if sequences restart"
            )
            problems.add(second.row, title, cause)
        else:
            queue[k] = second._replace(job=second.job.model_copy(update={"twin_of": first.job.id}))


def _fault(first: Entry, second: Entry, follows: bool) -> str | None:
    for box in (first, second):
        if box.length and not _TWENTY_FEET.fullmatch(box.length):
            return f"{box.job.id!r} has the length {quoted(box.length)}, not 20 ft"
    if not (follows or second.job.twin_of == first.job.id or (first.length and second.length)):
        return "the rows are apart, and no length column says that both are 20 ft"
    if second.job.twin_of not in (None, first.job.id):
        return f"this one is a twin of {second.job.twin_of!r}"
    fault = twin_fault(second.job, first.job, first.job.id)
    return fault.detail if fault else None


def check_named(queue: list[Entry], title: str | None, problems: Problems) -> None:
    jobs, before = {entry.job.id: entry.job for entry in queue}, None
    for row, job, *_ in queue if title else ():
        if job.twin_of and (fault := twin_fault(job, jobs.get(job.twin_of), before)):
            problems.add(row, title, f"it cannot be a twin of {job.twin_of!r}: {fault.detail}")
        before = job.id
