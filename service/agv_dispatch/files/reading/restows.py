"""Which loads of a work list wait for a discharge, and a queue in which they come after it."""

from collections import defaultdict, deque
from itertools import chain, groupby, islice, pairwise, permutations

from agv_dispatch.files.reading.ranks import Entry
from agv_dispatch.files.tables.cells import word
from agv_dispatch.files.tables.problems import Problems
from agv_dispatch.files.tables.table import listed
from agv_dispatch.model.job import Job
from agv_dispatch.model.validation import quoted

_ORDERS_TRIED = 24
_UNLINKED = "a load waits for no discharge"


def find_restows(entries: list[Entry], title: str | None, problems: Problems) -> dict[str, Entry]:
    """By load, its discharge. `entries` are by crane, and `title` is the header of `after`."""
    by_container = defaultdict(list)
    for entry in entries:
        if any(map(str.isdigit, entry.container)):  # others are placeholders, such as TBA
            by_container[word(entry.container)].append(entry)
    found: dict[str, Entry] = {}
    for moves in (moves for moves in by_container.values() if moves[1:]):
        if not (order := _in_its_order(moves)):
            cause = f"{quoted(moves[0].container)} is in row {moves[0].row} too, and its loads and"
            problems.doubt(moves[1].row, None, f"{cause} discharges do not alternate", _UNLINKED)
        found |= {b.job.id: a for a, b in pairwise(order) if b.job.kind == "load"}
    discharges = [entry for entry in entries if title and entry.job.kind == "discharge"]
    named = {word(e.container): e for e in discharges} | {e.job.id: e for e in discharges}
    taken = {discharge.job.id: load for load, discharge in found.items()}
    for entry in (entry for entry in entries if entry.after):
        load, cause = entry.job.id, "only a load can wait for a discharge"
        discharge = named.get(entry.after) or named.get(word(entry.after) or entry.after)
        if entry.job.kind == "load" and not discharge:
            cause = f"the list has no discharge {quoted(entry.after)}"
        elif entry.job.kind == "load" and discharge:
            if (rival := taken.setdefault(discharge.job.id, load)) == load:
                found[load] = discharge
                continue
            cause = f"{rival!r} loads that container already"
        problems.add_or_doubt(entry.row, title, cause, "a cell counts as empty")
    return found


def _in_its_order(moves: list[Entry]) -> list[Entry]:
    """One container's moves. Between cranes only times tell; else discharges come first."""
    by_row = sorted(moves, key=lambda entry: entry.row[:2])
    runs = [[*run] for _, run in groupby(moves, lambda entry: entry.job.quay_crane)]
    runs.sort(key=lambda run: run[0].row[:2])
    orders = [[*chain(*order)] for order in islice(permutations(runs), _ORDERS_TRIED)]
    orders.sort(key=lambda order: order[0].job.kind == "load")
    if all(entry.times for entry in moves):
        orders.insert(0, sorted(moves, key=lambda entry: entry.times))
    fitting = (
        o for o in (*orders, by_row) if all(a.job.kind != b.job.kind for a, b in pairwise(o))
    )
    return next(fitting, [])


def in_turns(
    queues: list[list[Entry]], title: str | None, problems: Problems, notes: list[str]
) -> list[Job]:
    """A trip from each crane in turn. A crane lets its turn pass while a discharge is to come."""
    awaited = find_restows([*chain(*queues)], title, problems)
    trips = {
        queue[0].job.quay_crane: deque(
            [*trip] for _, trip in groupby(queue, lambda e: e.job.twin_of or e.job.id)
        )
        for queue in queues
    }
    jobs: dict[str, Job] = {}

    def waiting(crane: str) -> list[Entry]:
        loads = (entry for entry in trips[crane][0] if entry.job.id in awaited)
        return [load for load in loads if awaited[load.job.id].job.id not in jobs]

    while trips := {crane: own for crane, own in trips.items() if own}:
        free = [crane for crane in trips if not waiting(crane)]
        for entry in (entry for crane in free for entry in trips[crane].popleft()):
            after = awaited.get(entry.job.id)
            jobs[entry.job.id] = (entry.changed(after=after.job.id) if after else entry).job
        if not free:
            load = waiting(next(iter(trips)))[0]
            for _ in trips:  # so many steps end within the circle
                load = waiting(awaited[load.job.id].job.quay_crane)[0]
            row = awaited.pop(load.job.id).row
            cause = f"by the cranes' sequences, its discharge in row {row} can only come after it"
            problems.add_or_doubt(load.row, title if load.after else None, cause, _UNLINKED)
    if moved := [job for job, e in awaited.items() if jobs[job].yard_crane != e.job.yard_crane]:
        notes.append(f"{listed(moved)} is loaded from where its discharge ends, not as listed")
    return [*jobs.values()]
