"""Plays the terminal operating system: it reports events to a dispatcher and obeys the answers."""

from collections import deque
from collections.abc import Callable
from typing import Protocol

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.model import limits
from agv_dispatch.model.answers import Dispatch, EventsTaken, JobsAdded
from agv_dispatch.model.events import Event
from agv_dispatch.model.job import Job
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.model.terminal import Agv, Terminal, with_settings
from agv_dispatch.simulation.clock import Happening
from agv_dispatch.simulation.equipment import Box, Errand, build_vehicle
from agv_dispatch.simulation.faults import Crew, Distortion
from agv_dispatch.simulation.link import Link, Post
from agv_dispatch.simulation.promises import (
    BrokenPromise,
    Unheard,
    check_answer,
    check_charges,
    check_limits,
)
from agv_dispatch.simulation.scenario import Scenario
from agv_dispatch.simulation.score import Score, score
from agv_dispatch.simulation.site import Site

_STALL_S = 1800.0
_ASKS_IN_A_TICK = 4
_USUAL_LINK = Link()
_CHANGE_WHO_HAS_IT = ("handover", "agv.dispatched", "event.retracted", "job.cancelled")


class Service(Protocol):
    """One terminal at a dispatcher, set up with `Scenario.as_told()`."""

    def add_jobs(self, jobs: list[Job]) -> JobsAdded: ...
    def prioritize(self, vessel: str, priority: float) -> None: ...
    def report(self, events: list[Event]) -> EventsTaken: ...
    def dispatch(self, ask: DispatchRequest) -> Dispatch: ...


class OperatingSystem:
    """Simulated time stands still during a call."""

    def __init__(
        self, scenario: Scenario, seed: int, service: Service, link: Link = _USUAL_LINK
    ) -> None:
        own_yard = scenario.terminal.settings.yard_order == "first-come"
        self.site = Site(scenario, seed, scenario.own_yard if own_yard else "obeys")
        self.scenario, self.service, self.link = scenario, service, link
        self.post = Post(scenario.begins, link.unreliable, seed)
        self.distortion = link.faults and Distortion(self.site, link.faults, seed)
        self.crew = link.faults and Crew(self.site, link.faults, seed)
        self.told = told = scenario.as_told()
        self._patience_s = _STALL_S + 3 * (link.tick_s + self.site.longest_drive_s)
        if told.battery:  # the whole fleet may queue at one charger
            self._patience_s += len(told.agvs) * 3600 * 100 / told.battery.charging_pct_h
        for vessel, priority in scenario.priorities.items():
            service.prioritize(vessel, priority)
        self._unposted = deque(sorted(scenario.jobs, key=lambda job: scenario.posted_at[job.id]))
        self._post_jobs()

    def step(self) -> Dispatch:
        """Asks and obeys, lets one tick pass, and reports what happened in it."""
        site, link = self.site, self.link
        within_s = None if link.by_count else link.tick_s
        answer = self.service.dispatch(
            DispatchRequest(now=self.post.time(site.now), within_s=within_s)
        )
        misled = site.had_breakdown or link.unreliable or link.faults is not None
        surprised, unheard = misled or site.yard != "obeys", self.unheard()
        # People are not bound by the limits, and a correction can put work back beyond them.
        stated = self.told.settings.release_jobs or len(self.told.agvs)
        limit = len(site.trips) if self.crew else stated
        if link.audited:
            check_answer(site, answer, limit, unheard, surprised)
            check_charges(site, answer, misled)
        self._obey(answer)
        if self.crew:
            self.crew.act(answer)
        elif link.audited:
            check_limits(site, self.told.settings, surprised)
        self._let_time_pass()
        self._post_jobs()
        self._report()
        if site.now > site.occupied_until and site.rests:
            site.occupied_until = site.now
        if site.finished:
            self._report()  # what the link held back
        elif site.now > site.occupied_until + self._patience_s:
            left, idle_s = site.jobs - site.delivered, site.now - site.occupied_until
            raise BrokenPromise(f"no work was done for {idle_s:.0f} s, with {left} jobs left")
        return answer

    def join(self, agv: Agv) -> Terminal:
        """Adds an AGV to the fleet. Returns the terminal, which the service has to be given."""
        self.site.join(build_vehicle(self.scenario, agv, self.site.now))
        self.told = self.told.model_copy(update={"agvs": [*self.told.agvs, agv]})
        return self.told

    def unheard(self) -> Unheard:
        events: list[Happening] = [event.__dict__ for event in self.post.delayed]
        events += self.distortion.untold if self.distortion else []
        about = [(str(e["type"]), str(e.get("job", "")), str(e.get("agv"))) for e in events]
        jobs = {job for kind, job, _ in about if kind.startswith(_CHANGE_WHO_HAS_IT)}
        jobs |= {job for leg in self.site.aborting for job in leg.jobs}
        # A retraction that is on its way does not say which job it is about.
        jobs |= set(self.site.boxes) if "" in jobs else set()
        trips = {self.site.boxes[job].trip for job in jobs if job}
        agvs = {agv for kind, _, agv in about if kind in ("agv.down", "agv.up")}
        return Unheard(trips, agvs | {b.unit for b in self.scenario.breakdowns if not b.reported})

    def _let_time_pass(self) -> None:
        """A host that gives orders to idle vehicles only asks again soon after one gets free."""
        site, steps = self.site, _ASKS_IN_A_TICK if self.told.settings.trips_per_agv == 1 else 1
        working = [vehicle for vehicle in site.vehicles.values() if vehicle.trip]
        for _ in range(steps):
            site.run_until(site.now + self.link.tick_s / steps)
            if not all(vehicle.trip for vehicle in working):
                return

    def _post_jobs(self) -> None:
        """Those of the ships that have arrived."""
        jobs = []
        while self._unposted and self.scenario.posted_at[self._unposted[0].id] <= self.site.now:
            jobs.append(self._unposted.popleft())
        for first in range(0, len(jobs), limits.JOBS_PER_CALL):
            self.service.add_jobs(jobs[first : first + limits.JOBS_PER_CALL])

    def _report(self) -> None:
        happenings = self.site.happenings
        events = self.post.carry(
            self.distortion.tell(happenings) if self.distortion else happenings
        )
        self.site.happenings.clear()
        for first in range(0, len(events), limits.EVENTS_PER_CALL):
            taken = self.service.report(events[first : first + limits.EVENTS_PER_CALL])
            if taken.rejected:
                raise BrokenPromise(f"a true event was rejected: {taken.rejected[0].detail}")

    def _obey(self, answer: Dispatch) -> None:
        site = self.site
        orders: dict[str, list[Box]] = {agv: [] for agv in site.vehicles}
        for move in answer.assignments:
            box = site.boxes[move.job]
            if box.job.other_yard_cranes and not box.pickup.met:
                site.send_to(box, site.cranes[move.dropoff_crane])
            if not site.vehicles[move.agv].faults:
                orders[move.agv].append(box)
        errands = {
            charge.agv: Errand(
                charge.id,
                site.power.plugs[charge.charger],
                charge.until_pct,
                site.boxes[charge.after_job].trip if charge.after_job else None,
            )
            for charge in answer.charges
            if not site.vehicles[charge.agv].faults
        }
        for agv, boxes in orders.items():
            site.give_orders(site.vehicles[agv], boxes, errands.get(agv))
        for name, crane in site.cranes.items():
            if not crane.at_quay:
                site.order_yard(crane, [site.boxes[j] for j in answer.yard_orders.get(name, [])])


def play(
    scenario: Scenario,
    seed: int,
    service: Service | None = None,
    *,
    search_moves: int | None = None,
    link: Link = _USUAL_LINK,
    on_tick: Callable[[Site], None] = lambda site: None,
) -> Score:
    """Without a `service`, a dispatcher in this process plans.

    With `search_moves` its results repeat: `auto` is then the search alone, as the MILP that runs
    beside it stops by the clock.
    """
    if service is None:
        terminal = scenario.as_told()
        if search_moves is not None and terminal.settings.solver == "auto":
            terminal = with_settings(terminal, solver="search")
        service = InMemoryTerminal(terminal, search_moves)
    system = OperatingSystem(scenario, seed, service, link)
    while not system.site.finished:
        system.step()
        on_tick(system.site)
    return score(system.site)
