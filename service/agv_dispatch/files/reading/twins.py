"""Which rows of a work list are twins: those that say so, or that share a sequence number."""

import re

from agv_dispatch.files.reading.ranks import Entry
from agv_dispatch.files.tables.cells import word
from agv_dispatch.files.tables.problems import Line, Problems
from agv_dispatch.model.twins import twin_fault
from agv_dispatch.model.validation import quoted

# As 20, 20', 20 ft, 20DV or NOM20, or as an ISO 6346 size and type such as 22G1.
_TWENTY_FEET = re.compile(r"[a-z ]*20([.,]0+)?(\D.*)?|2[0-9a-f][0-9a-z]{2}", re.IGNORECASE)
LENGTH = re.compile(
    r"(nom|basic)?(20|40|45)([.,]0+)?([^\d.,]\D*)?|[24L]\w[A-Z]\w|[24][0-5][0-9]0", re.I
)
_NO = {"", "n", "no", "false", "0", "single", "s", "nee", "nein"}
YES = {"y", "yes", "true", "1", "x", "j", "ja", "t", "twin"}


def pair_named(queue: list[Entry], title: str, problems: Problems) -> None:
    """Makes twins of neighbours of which one names the other, or that have one mark."""
    names = [{word(entry.job.id), word(entry.container)} - {""} for entry in queue]
    known, k = set().union(*names), 0
    marks = ["" if (m := word(e.twin_of)) in _NO and m not in known else m for e in queue]
    # Another word may mean anything, such as no.
    shared = {m for m in marks if m in YES or len(m) == 1 or not m.isalpha()} - known
    while k < len(queue):
        both, fault = {*marks[k : k + 2]} - {""}, None
        is_pair = k + 1 < len(queue) and (
            (marks[k] == marks[k + 1] and both & shared)
            or (
                (marks[k] in names[k + 1] or marks[k + 1] in names[k])
                and both <= names[k] | names[k + 1]
            )
        )
        if is_pair:
            first, second = queue[k : k + 2]
            if not (fault := _fault(first, second, title in problems.guessed)):
                queue[k + 1] = second.changed(twin_of=first.job.id)
        elif marks[k]:
            fault = "twins are two moves in a row at their quay crane, and two at most"
        k += 2 if is_pair else 1
        if fault:
            entry = queue[k - 1]
            cause = f"{entry.job.id!r} cannot be a twin: {fault}"
            problems.add_or_doubt(entry.row, title, cause, "a box is lifted alone")


def pair_up(
    queue: list[Entry], place: dict[Line, int], title: str, problems: Problems
) -> list[tuple[Line, Line]]:
    """Makes twins of neighbours of one rank, and gives the rows of those that have no lengths.

    `place` counts the crane's rows in the file.
    """
    assumed = []
    for k in range(1, len(queue)):
        first, second = queue[k - 1], queue[k]
        if (first.queue_rank, first.rank) != (second.queue_rank, second.rank):
            continue
        is_sure = second.job.twin_of == first.job.id or (first.length and second.length)
        fault = _fault(first, second, True)
        if not (fault or is_sure or place[second.row] == place[first.row] + 1):
            fault = "the rows are apart, and no length column says that both are 20 ft"
        if fault:
            cause = (
                f"{first.job.quay_crane!r} has this sequence in row {first.row} too, and they "
                f"are no twins: {fault}; renumber one, or name a work_queue_sequence in "
                "--columns if sequences restart"
            )
            problems.add(second.row, title, cause)
        else:
            queue[k] = second.changed(twin_of=first.job.id)
            assumed += [] if is_sure else [(first.row, second.row)]
    return assumed


def _fault(first: Entry, second: Entry, by_length: bool) -> str | None:
    for box in (first, second) if by_length else ():
        if box.length and not _TWENTY_FEET.fullmatch(box.length):
            return f"{box.job.id!r} has the length {quoted(box.length)}, not 20 ft"
    fault = twin_fault(second.job, first.job, first.job.id)
    return fault.detail if fault else None
