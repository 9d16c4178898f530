"""A checked terminal with its names numbered and every travel time filled in."""

import difflib
from collections.abc import Iterable
from itertools import compress, islice

import numpy as np

from agv_dispatch.model import limits
from agv_dispatch.model.combinations import check_combinations
from agv_dispatch.model.errors import Invalid, Path
from agv_dispatch.model.graph.arrays import Bools, Floats
from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import Crane, Pause, Place, Terminal


def unknown_name(what: str, name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, list(islice(known, limits.AGVS)), n=1)
    return f"there is no {what} {name!r}" + (f"; did you mean {close[0]!r}?" if close else "")


class Layout:
    """Places are numbered quay cranes first, then yard cranes, chargers and parking spots."""

    def __init__(self, terminal: Terminal) -> None:
        self.terminal = terminal
        self.cranes: list[Crane] = [*terminal.quay_cranes, *terminal.yard_cranes]
        self.quay_ids = {crane.id for crane in terminal.quay_cranes}
        self.quay = {crane.id: crane for crane in terminal.quay_cranes}
        self.chargers = {charger.id: charger for charger in terminal.chargers}
        self.yard_ids = {crane.id for crane in terminal.yard_cranes}
        self.place_index = _number(terminal, "quay_cranes", "yard_cranes", "chargers", "places")
        self.agv_index = _number(terminal, "agvs")
        for v, agv in enumerate(terminal.agvs):
            self._place(agv.at, ("agvs", v, "at"))
        self.handover_s = {crane.id: crane.handover_s for crane in self.cranes}
        self.buffers = {crane.id: crane.buffer for crane in self.cranes if crane.buffer}
        self.paces = {agv.id: agv.pace for agv in terminal.agvs}
        # Its diagonal is 0: a lap is driven only between a drop-off and a pick-up.
        self.travel_s = self._fill_travel([*self.cranes, *terminal.chargers, *terminal.places])
        laps = (terminal.travel_s.get(place, {}).get(place, 0.0) for place in self.place_index)
        diagonal = np.fromiter(laps, dtype=float)
        # Matrices often hold a number such as 9999 there, which the first release ignored.
        is_placeholder = diagonal > 2 * self.travel_s.max()
        self.lap_s: Floats = np.where(is_placeholder, 0.0, diagonal)
        self.placeholders = list(compress(self.place_index, is_placeholder))
        # By quay crane and AGV: whether that may work for it.
        pools = [[v.pool in (None, c.pool) for v in terminal.agvs] for c in terminal.quay_cranes]
        self.pools: Bools = np.array(pools, dtype=bool)
        check_combinations(terminal)
        for name, pause in terminal.pauses.items():
            self.check_pause(pause, ("pauses", name))

    def crane(self, name: str) -> Crane:
        return self.cranes[self.place_index[name]]

    def drive_s(self, origin: str, target: str) -> float:
        """Losses left out. It is 0 for a place that a report names and an update has removed."""
        index = self.place_index
        known = origin in index and target in index
        return self.travel_s.item(index[origin], index[target]) if known else 0.0

    def nominal_handling_s(self, job: Job | None, crane: str) -> float:
        own = None
        if job:
            own = job.quay_handling_s if crane in self.quay_ids else job.yard_handling_s
        return self.crane(crane).handling_s if own is None else own

    def loss_s(self, crane: str) -> float:
        settings = self.terminal.settings
        return settings.quay_loss_s if crane in self.quay_ids else settings.yard_loss_s

    def serves(self, job: Job) -> bool:
        cranes = job.quay_crane in self.quay_ids and job.yard_crane in self.yard_ids
        return cranes and (job.agv is None or job.agv in self.agv_index)

    def check_job(self, job: Job, field: Path) -> None:
        for key, what, name, known in (
            ("quay_crane", "quay crane", job.quay_crane, self.quay_ids),
            ("yard_crane", "yard crane", job.yard_crane, self.yard_ids),
            ("agv", "AGV", job.agv, self.agv_index),
        ):
            if name is not None and name not in known:
                raise Invalid(unknown_name(what, name, known), (*field, key))
        for k, block in enumerate(job.other_yard_cranes):
            if block not in self.yard_ids:
                detail = unknown_name("yard crane", block, self.yard_ids)
                raise Invalid(detail, (*field, "other_yard_cranes", k))

    def has_equipment(self, name: str) -> bool:
        return name in self.handover_s or name in self.chargers or name in self.agv_index

    def check_pause(self, pause: Pause, field: Path) -> None:
        self._refuse_for_benders("pauses", field)
        for k, name in enumerate(pause.equipment):
            if not self.has_equipment(name):
                known = *self.handover_s, *self.chargers, *self.agv_index
                detail = unknown_name("crane, charger or AGV", name, known)
                raise Invalid(detail, (*field, "equipment", k))

    def check_doable(self, job: Job, field: Path) -> None:
        self.check_job(job, field)
        if job.agv and not self.may_serve(job.agv, job.quay_crane):
            detail = f"{job.agv!r} is not in the pool of {job.quay_crane!r}"
            raise Invalid(detail, (*field, "agv"))
        if job.after and job.kind == "discharge":
            raise Invalid("only a load can wait for another job", (*field, "after"))
        self._check_range(job, job.yard_crane, field)
        if job.other_yard_cranes:
            self._check_choice(job, (*field, "other_yard_cranes"))

    def _check_choice(self, job: Job, field: Path) -> None:
        if job.kind == "load":
            raise Invalid("only a discharge has a choice of block", field)
        self._refuse_for_benders("other_yard_cranes", field)
        for k, block in enumerate(job.other_yard_cranes):
            if block in job.blocks[: k + 1]:
                raise Invalid(f"{block!r} is one of its blocks already", (*field, k))
            self._check_range(job, block, (*field, k))

    def check_served(self, jobs: Iterable[Job], field: Path) -> None:
        """For work that has to finish on this very fleet."""
        for crane in dict.fromkeys(job.quay_crane for job in jobs):
            if not any(self.may_serve(agv, crane) for agv in self.agv_index):
                raise Invalid(f"{crane!r} has jobs, but every AGV is in another pool", field)

    def may_serve(self, agv: str, quay_crane: str) -> bool:
        return bool(self.pools[self.place_index[quay_crane], self.agv_index[agv]])

    def _refuse_for_benders(self, what: str, field: Path) -> None:
        if self.terminal.settings.solver == "benders":
            raise Invalid(f"the solver 'benders' cannot plan with {what}", field)

    def _check_range(self, job: Job, block: str, field: Path) -> None:
        """Whether a full battery takes an AGV from a charger through the job to a charger."""
        battery, index = self.terminal.battery, self.place_index
        if battery is None:
            return
        chargers = [index[charger] for charger in self.chargers]
        ends = index[job.quay_crane], index[block]
        here, there = reversed(ends) if job.kind == "load" else ends
        drive_s = self.travel_s[chargers, here].min() + self.travel_s[here, there]
        drive_s += self.travel_s[there, chargers].min()
        drive_s *= self.paces.get(job.agv or "") or min(self.paces.values(), default=1.0)
        used = battery.driving_pct_h * drive_s * (1 + self.terminal.settings.travel_loss) / 3600
        if used >= 100:
            way = "the drive from a charger to its pick-up, its drop-off and a charger"
            raise Invalid(f"no battery lasts for {job.id!r}: {way} takes {used:.0f}%", field)

    def _place(self, name: str, field: Path) -> int:
        if name not in self.place_index:
            raise Invalid(unknown_name("crane or place", name, self.place_index), field)
        return self.place_index[name]

    def _fill_travel(self, places: list[Place]) -> Floats:
        given = np.full((len(places), len(places)), np.inf)
        for origin, row in self.terminal.travel_s.items():
            a = self._place(origin, ("travel_s", origin))
            for target, seconds in row.items():
                given[a, self._place(target, ("travel_s", origin, target))] = seconds
        given = np.where(np.isinf(given), given.T, given)
        if self.terminal.speed_m_s:
            given = np.where(np.isinf(given), _drives(places, self.terminal.speed_m_s), given)
        np.fill_diagonal(given, 0)
        if np.isinf(given).any():
            from scipy.sparse.csgraph import csgraph_from_dense, shortest_path  # large

            paths = shortest_path(csgraph_from_dense(given, null_value=np.inf))
            given = np.where(np.isinf(given), paths, given)
        if given.max() > limits.DURATION_S:
            a, b = np.argwhere(given > limits.DURATION_S)[0]
            pair = f"from {places[a].id!r} to {places[b].id!r}"
            if np.isinf(given[a, b]):
                hint = "give a time in travel_s, or x_m, y_m and speed_m_s"
                raise Invalid(f"there is no route {pair}: {hint}", ("travel_s",))
            raise Invalid(f"the drive {pair} takes more than a day", ("travel_s",))
        return given


def travel_notes(terminal: Terminal) -> list[str]:
    """What is ignored in the `travel_s` of a sound terminal."""
    has_diagonal = any(row.get(place) for place, row in terminal.travel_s.items())
    if not has_diagonal or not (places := Layout(terminal).placeholders):
        return []
    where = repr(places[0]) + (f" and {len(places) - 1} more" if places[1:] else "")
    cause = "above twice the longest drive, it is a placeholder and no lap"
    return [f"the diagonal of travel_s is ignored at {where}: {cause}"]


def _number(terminal: Terminal, *lists: str) -> dict[str, int]:
    index: dict[str, int] = {}
    for name in lists:
        for k, item in enumerate(getattr(terminal, name)):
            if item.id in index:
                raise Invalid(f"the id {item.id!r} is used twice", (name, k, "id"))
            index[item.id] = len(index)
    return index


def _drives(places: list[Place], speed_m_s: float) -> Floats:
    points = np.array([(place.x_m, place.y_m) for place in places], dtype=float)
    metres = np.abs(points[:, None] - points[None, :]).sum(axis=2)
    return np.where(np.isnan(metres), np.inf, metres / speed_m_s)
