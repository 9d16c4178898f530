"""The order of a work list's jobs: each quay crane's by its sequences, and the cranes in turns."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import groupby, pairwise

from agv_dispatch.files.reading import twins
from agv_dispatch.files.reading.ranks import Entry, Rank
from agv_dispatch.files.reading.restows import in_turns
from agv_dispatch.files.tables.problems import Line, Problems
from agv_dispatch.model.job import Job
from agv_dispatch.model.validation import quoted

_DIGITS = re.compile(r"\d+")


def in_queue_order(
    entries: list[Entry],
    quay_cranes: Iterable[str],
    titles: dict[str, str],
    problems: Problems,
    notes: list[str],
) -> list[Job]:
    """`titles` has the header of each field that the file holds."""
    is_whole = not problems
    by_crane: dict[str, list[Entry]] = {crane: [] for crane in quay_cranes}
    for entry in entries:
        by_crane[entry.job.quay_crane].append(entry)
    queues, assumed = [], []
    for own in filter(None, by_crane.values()):
        queues.append(queue := _order_crane(own, titles, problems, notes))
        if is_whole and "twin_of" in titles:  # else the other twin may be what is missing
            twins.pair_named(queue, titles["twin_of"], problems)
        if "sequence" in titles:
            place = {entry.row: k for k, entry in enumerate(own)}
            assumed += twins.pair_up(queue, place, titles["sequence"], problems)
    if assumed:
        others = f", and so are {len(assumed) - 1:,} more pairs" if assumed[1:] else ""
        cause = "they share a sequence number, and no length column says otherwise"
        notes.insert(
            0, "rows {} and {} are read as twins".format(*min(assumed)) + f"{others}: {cause}"
        )
    if times := [quoted(titles[name]) for name in ("fetch_time", "put_time") if name in titles]:
        notes.append(
            f"each crane's moves go by their time at the quay, in {' and '.join(times)}, and none"
            " waits for that time; --columns fetch_time:,put_time: keeps the order of the rows"
        )
    return in_turns(queues, titles.get("after"), problems, notes) if is_whole else []


def _by_time(entries: list[Entry]) -> list[Entry]:
    """The rows with a time trade places. Within one minute, they go as the list runs."""
    timed = [entry for entry in entries if entry.times]
    is_newest_first = sum((a.times > b.times) - (a.times < b.times) for a, b in pairwise(timed)) > 0
    in_order = iter(sorted(timed[::-1] if is_newest_first else timed, key=lambda e: e.times[0]))
    return [next(in_order) if entry.times else entry for entry in entries]


def _order_crane(
    entries: list[Entry], titles: dict[str, str], problems: Problems, notes: list[str]
) -> list[Entry]:
    sequence, on_sheets = titles.get("sequence"), entries[0].row.tab != entries[-1].row.tab
    entries = _by_time(entries)
    if on_sheets:  # each sheet is a queue, or has its own
        entries = [e._replace(work_queue=f"{e.row.tab + 1}: {e.work_queue}") for e in entries]
    if "work_queue_sequence" in titles:
        ranks = [(entry.row, entry.queue_rank) for entry in entries]
        _check_comparable(ranks, titles["work_queue_sequence"], problems)
        _check_one_rank_per_queue(entries, titles["work_queue_sequence"], problems)
        entries = _apart_by_sheet(entries)
    elif sequence and (on_sheets or "work_queue" in titles):
        entries = _rank_queues(entries, titles.get("work_queue", ""), problems, notes)
    entries = sorted(entries, key=lambda entry: (entry.queue_rank, entry.rank))
    if not sequence:
        return entries
    for _, group in groupby(entries, lambda entry: entry.queue_rank):
        _check_comparable(sorted((entry.row, entry.rank) for entry in group), sequence, problems)
    return entries


def _check_comparable(ranks: list[tuple[Line, Rank]], title: str, problems: Problems) -> None:
    usual = Counter(rank.pattern for _, rank in ranks).most_common(1)[0][0]
    example = next(row for row, rank in ranks if rank.pattern == usual)
    for row, rank in ranks:
        if rank.pattern != usual:
            cause = f"it is not written like that of row {example}, so their order is unclear"
            problems.add(row, title, cause)


def _check_one_rank_per_queue(entries: list[Entry], title: str, problems: Problems) -> None:
    firsts: dict[str, Entry] = {}
    for entry in entries:
        first = firsts.setdefault(entry.work_queue, entry)
        if entry.work_queue and entry.queue_rank != first.queue_rank:
            cause = (
                f"row {first.row} gives this work queue another place; "
                "if the column orders moves, name it as sequence in --columns"
            )
            problems.add(entry.row, title, cause)


def _rank_queues(
    entries: list[Entry], title: str, problems: Problems, notes: list[str]
) -> list[Entry]:
    """By their names, where each has a sequence of its own."""
    crane, queues = entries[0].job.quay_crane, {entry.work_queue for entry in entries}
    is_sure = _ranks_repeat(entries)
    if is_sure or _seem_to_restart(entries):
        if not (fault := _out_of_order(entries)):
            place = {name: k for k, name in enumerate(sorted(queues, key=_natural))}
            notes.append(f"{crane!r} works queue by queue, as each has its own sequence")
            return [e._replace(queue_rank=Rank("", (place[e.work_queue],))) for e in entries]
        line, cause = fault
        if is_sure:
            problems.add(line, title, cause)
            return [e._replace(queue_rank=Rank(e.work_queue, ())) for e in entries]
        problems.doubt(line, title, cause, "one sequence runs through a crane's queues")
    elif len(queues) > 1:
        notes.append(f"{crane!r} has one sequence that runs through its queues")
    return entries


def _ranks_repeat(entries: list[Entry]) -> bool:
    ranks = {entry.rank for entry in entries}
    lifts = {(entry.work_queue, entry.rank) for entry in entries}
    return len(ranks) < len(lifts) or len({rank.pattern for rank in ranks}) > 1


def _seem_to_restart(entries: list[Entry]) -> bool:
    """In mid-call a queue's first numbers are gone, so none may repeat."""
    listed, numbered = (
        [[*run] for _, run in groupby(order, lambda entry: entry.work_queue)]
        for order in (entries, sorted(entries, key=lambda entry: entry.rank))
    )
    names = [[run[0].work_queue for run in runs] for runs in (listed, numbered)]
    if names[0] == names[1] or any(len(own) > len(set(own)) for own in names):
        return False
    ends = [entry.rank.numbers[-1] for run in numbered for entry in run]
    has_gaps = len({b - a for a, b in pairwise(ends) if a != b}) > 1
    return has_gaps or (listed[0][0].job.kind, numbered[0][0].job.kind) == ("discharge", "load")


def _apart_by_sheet(entries: list[Entry]) -> list[Entry]:
    """Where sheets number their queues alike, each sheet's come after those of the one before."""
    queues = {(entry.row.tab, entry.queue_rank) for entry in entries}
    if len(queues) == len({rank for _, rank in queues}):
        return entries
    return [
        e._replace(queue_rank=Rank(e.queue_rank.pattern, (e.row.tab, *e.queue_rank.numbers)))
        for e in entries
    ]


def _out_of_order(entries: list[Entry]) -> tuple[Line, str] | None:
    """Names tell the order if they are numbers, or if the file lists them in their own order."""
    if all(entry.work_queue.isdecimal() for entry in entries):
        return None
    for first, second in pairwise(entries):
        names = first.work_queue, second.work_queue
        if names[0] != names[1] and _natural(names[0]) > _natural(names[1]):
            return second.row, (
                f"nothing tells whether {quoted(names[0])} or {quoted(names[1])} comes first; "
                "add a column work_queue_sequence, or put 'sequence:' in --columns to keep the "
                "order of the rows"
            )
    return None


def _natural(name: str) -> str:
    return _DIGITS.sub(lambda digits: digits[0].zfill(12), name)
