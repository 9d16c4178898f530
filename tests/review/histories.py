"""Histories of simulated calls, whose true times are known."""

from datetime import timedelta
from functools import cache

from agv_dispatch.model.exports import WorkListOptions
from agv_dispatch.review.reading import read_history
from agv_dispatch.simulation import Scenario, perpendicular_terminal, vessel_call
from agv_dispatch.simulation.rules import site_after

HEADER = (
    "Move Kind,Time of Fetch,Time Completed,Fetch CHE Name,Carry CHE Name,Put CHE Name,"
    "Carrier Visit,Unit Nbr,From Position,To Position"
)


def read(rows, header=HEADER, **options):
    return read_history("\n".join([header, *rows]).encode(), WorkListOptions(**options))


def at(minutes):
    return f"14-Mar-27 {9 + minutes // 60:02}{minutes % 60:02}"


def move(kind, first, last, vehicle="TT1", quay="QC1", yard="RTG1", ship="ALFA", block="2D"):
    """The times are minutes after nine."""
    step = -1 if kind == "Load" else 1
    units, places = [quay, vehicle, yard], [f"V-{ship}-020182", f"Y-ZZT-{block}06E.4"]
    times = ["" if minutes is None else at(minutes) for minutes in (first, last)]
    return ",".join([kind, *times, *units[::step], ship, f"U{first}-{last}", *places[::step]])


def call(agvs, jobs=60, loading="half"):
    terminal = perpendicular_terminal(2, 5, agvs)
    return Scenario(terminal, vessel_call(terminal, jobs, loading, seed=4))


@cache
def played_by_a_rule(agvs, jobs=60, loading="half", form="%Y-%m-%d %H:%M:%S"):
    scenario = call(agvs, jobs, loading)
    site = site_after(scenario, 4, "nearest vehicle")
    ends = {(h["job"], h["crane"]): h for h in site.happenings if h["type"] == "handover.finished"}
    rows = []
    for job in scenario.jobs:
        both = ends[job.id, job.pickup_crane], ends[job.id, job.dropoff_crane]
        times = (format(scenario.begins + timedelta(seconds=h["time"]), form) for h in both)
        units = job.pickup_crane, both[0]["agv"], job.dropoff_crane
        rows.append(",".join([job.kind, *times, *units, "ALFA", job.id, "", ""]))
    return rows
