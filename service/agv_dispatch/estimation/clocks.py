"""Finds the cranes and AGVs whose clocks are steadily off, from what must have come first.

Each step of an AGV's way takes a least time. Where two stamps leave less, the first clock is ahead
of the second by at least the difference. Waiting hides a part of it, so an error is understated.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from agv_dispatch.model import limits
from agv_dispatch.model.answers import Alert
from agv_dispatch.state.records import ClockError
from agv_dispatch.state.reports import HANDOVERS, Report, standing, unit
from agv_dispatch.state.terminal_state import TerminalState

_SERVICE = "the service"
_RECENT_REPORTS, _RECENT_RECEIPTS = 40, 12
_REPORTS_BETWEEN_LOOKS = 8  # for each AGV
# Of a stated drive. Below the first a source is doubted, as its drives may just be shorter than
# stated. Only below the second, which no drive explains, is its clock taken to be off.
_QUICKEST, _IMPOSSIBLE = 0.9, 0.5
_NOTABLE_S, _NOTABLE_CHANGE_S = 30.0, 12.0
# An error is steady once it shows this often, and in one comparison of so many.
_FEWEST, _ONE_IN = 3, 8
_SWEEPS = 3


class _Lead(NamedTuple):
    """One clock is at least this far ahead of another."""

    seconds: float
    ahead: str
    behind: str
    events: tuple[str, ...]
    drive_s: float = 0.0  # the stated drive between the two


class _Stop(NamedTuple):
    begins: float  # by its crane's clock
    ends: float
    report: Report
    source: str


def weigh_clocks(state: TerminalState) -> dict[str, ClockError] | None:
    """The sources whose errors have changed, and with an error of 0 those that are only doubted.

    None while too little has happened for a new look.
    """
    due = min(_REPORTS_BETWEEN_LOOKS * len(state.agvs), len(state.event_digests) // 8)
    if state.unweighed <= due:
        return None
    leads = [lead for agv in state.agvs for lead in _along_the_way(state, agv)]
    leads += _ahead_of_the_service(state) if state.settings.clock == "wall" else ()
    known = {source: clock.ahead_s for source, clock in state.clocks.items()}
    if not any(known.values()) and sum(lead.seconds > _NOTABLE_S for lead in leads) < _FEWEST:
        return {}
    by_source = defaultdict(list)
    for lead in leads:
        by_source[lead.ahead].append(lead)
        by_source[lead.behind].append(lead)
    by_source.pop(_SERVICE, None)
    errors = _fit(by_source, known)
    if _unexplained_s(leads, errors) > _unexplained_s(leads, {}) / 2:
        errors = dict.fromkeys(errors, 0.0)  # the drives are shorter than stated
    found: dict[str, ClockError] = {}
    for source, error in errors.items():
        own = (x for x in by_source[source] if (x.ahead == source) == (error > 0))
        proofs = sum(x.seconds - (_QUICKEST - _IMPOSSIBLE) * x.drive_s > _NOTABLE_S for x in own)
        if (
            error
            and not known.get(source)
            and proofs < max(_FEWEST, len(by_source[source]) // _ONE_IN)
        ):
            found |= {} if source in known else {source: ClockError(ahead_s=0.0)}
        elif abs(error - known.get(source, 0.0)) >= _NOTABLE_CHANGE_S:
            found[source] = _with_evidence(source, error, by_source[source])
    return found


def _along_the_way(state: TerminalState, agv: str) -> Iterator[_Lead]:
    source, drive_s = unit("agv", agv), state.layout.drive_s
    pace = state.layout.paces[agv]
    reports = standing(state.journal.get(source, [])[-_RECENT_REPORTS:])
    stops = _stops(state, reports)
    for a, b in pairwise(stops):
        way_s = pace * drive_s(a.report.place, b.report.place)
        if a.source != b.source:
            lead_s = a.ends + _QUICKEST * way_s - b.begins
            yield _Lead(lead_s, a.source, b.source, (a.report.id, b.report.id), way_s)
    told = (report for report in reports if stops and report.type == "agv.arrived")
    arrivals = (next(repeats) for _, repeats in groupby(told, key=lambda report: report.place))
    # At either end of what is known, an arrival may belong to a stop that is not.
    for arrival in (r for r in arrivals if stops[0].ends < r.stamp < stops[-1].begins):
        fits = []
        for a, b in pairwise(stops):
            if b.report.place == arrival.place != a.report.place:
                way_s = pace * drive_s(a.report.place, arrival.place)
                early_s = a.ends + _QUICKEST * way_s - arrival.stamp
                early = _Lead(early_s, a.source, source, (a.report.id, arrival.id), way_s)
                late = _Lead(arrival.stamp - b.begins, source, b.source, (arrival.id, b.report.id))
                fits.append((early, late))
        if fits and max(best := min(fits, key=max)).seconds < limits.CLOCK_SKEW_S:
            yield from best


def _stops(state: TerminalState, reports: list[Report]) -> list[_Stop]:
    """Trip by trip, each with its pick-ups first. Twins make one stop at the quay."""
    trips: dict[str, dict[tuple[bool, str], _Stop]] = {}
    for report in reports:
        facts = state.job_by_id.get(report.job) if report.type in HANDOVERS else None
        if facts and report.place in state.cranes:
            takes_s = state.layout.crane(report.place).handover_s
            begins = report.stamp - takes_s * (report.type == "handover.finished")
            stop = _Stop(begins, begins + takes_s, report, unit("crane", report.place))
            trip = trips.setdefault(facts.job.twin_of or report.job, {})
            trip.setdefault((not report.pickup, report.place), stop)
    ways = [sorted(trip.values(), key=lambda s: not s.report.pickup) for trip in trips.values()]
    # A trip whose pick-up is no longer in view has no place in this order.
    ways = [way for way in ways if way[0].report.pickup]
    return [stop for way in sorted(ways, key=lambda way: way[0].report.time) for stop in way]


def _ahead_of_the_service(state: TerminalState) -> Iterator[_Lead]:
    """No event is received before it happens."""
    for source, reports in state.journal.items():
        early = [r for r in reports[-_RECENT_RECEIPTS:] if r.stamp > r.received + _NOTABLE_S]
        own = [report for report in early if report.source == source and not report.retracted]
        leads_s = [report.stamp - report.received for report in own]
        if own and max(leads_s) - min(leads_s) < _NOTABLE_S:
            yield from (_Lead(r.stamp - r.received, source, _SERVICE, (r.id,)) for r in own)


def _fit(by_source: dict[str, list[_Lead]], known: dict[str, float]) -> dict[str, float]:
    """The least errors that explain the leads, found one source at a time, the worst first."""
    errors = dict(known)
    for _ in range(_SWEEPS):
        blame = {source: _unexplained_s(leads, errors) for source, leads in by_source.items()}
        for source in sorted(blame, key=blame.__getitem__, reverse=True):
            if not (blame[source] or errors.get(source)) or len(by_source[source]) < _FEWEST:
                continue
            leads = by_source[source]
            least = [x.seconds + errors.get(x.behind, 0.0) for x in leads if x.ahead == source]
            most = [x.seconds - errors.get(x.ahead, 0.0) for x in leads if x.behind == source]
            errors[source] = _steady_s(least, most) - _steady_s(most, least)
    return {source: round(s, 1) if abs(s) >= _NOTABLE_S else 0.0 for source, s in errors.items()}


def _steady_s(leads_s: list[float], lags_s: list[float]) -> float:
    """The largest shift that mends steadily more comparisons than it spoils."""
    mended = sorted(leads_s, reverse=True)[max(_FEWEST, len(leads_s) // _ONE_IN) - 1 :]
    room = [-lag_s for lag_s in sorted(lags_s, reverse=True)] + [limits.CLOCK_SKEW_S] * len(mended)
    return max([0.0, *map(min, mended, room)])


def _unexplained_s(leads: list[_Lead], errors: dict[str, float]) -> float:
    rest = (x.seconds - errors.get(x.ahead, 0.0) + errors.get(x.behind, 0.0) for x in leads)
    return sum(min(seconds, limits.CLOCK_SKEW_S) for seconds in rest if seconds > 0)


def _with_evidence(source: str, ahead_s: float, leads: list[_Lead]) -> ClockError:
    showing = [x for x in leads if x.seconds > 0 and (x.ahead == source) == (ahead_s > 0)]
    if not (ahead_s and showing):
        return ClockError(ahead_s=ahead_s)
    peers = Counter(x.behind if ahead_s > 0 else x.ahead for x in showing).most_common(3)
    events = [event for event in max(showing).events if event]
    return ClockError(ahead_s=ahead_s, peers=[peer for peer, _ in peers], events=events)


def wrong_clocks(state: TerminalState, news: dict[str, ClockError]) -> dict[str, float]:
    errors = {s: c.ahead_s for s, c in state.clocks.items()}
    errors |= {s: e.ahead_s for s, e in news.items()}
    return {s.partition(" ")[2]: ahead_s for s, ahead_s in errors.items() if ahead_s}


def clock_alerts(state: TerminalState, news: dict[str, ClockError]) -> Iterator[Alert]:
    stored = {s: (c.ahead_s, c.peers, c.events) for s, c in state.clocks.items()}
    found = {s: (e.ahead_s, e.peers, e.events) for s, e in news.items()}
    worst_first = sorted((stored | found).items(), key=lambda entry: -abs(entry[1][0]))
    for source, (ahead_s, peers, events) in worst_first:
        if not ahead_s:
            return
        kind, _, name = source.partition(" ")
        others = ", ".join(p if p == _SERVICE else p.partition(" ")[2] for p in peers)
        detail = f"the clock of {name} is at least {abs(ahead_s):.0f} s "
        detail += "fast" if ahead_s > 0 else "slow"
        detail += f" beside {others} (events {', '.join(events)})" if peers else ""
        detail += "; set it right, and until then its stamps are corrected"
        agv, crane = (name, None) if kind == "agv" else (None, name)
        yield Alert(kind="contradiction", detail=detail, agv=agv, crane=crane, events=events)
