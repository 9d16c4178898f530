"""Invents move-history.csv: twelve hours of a terminal that does not exist.

    python examples/make_move_history.py > examples/move-history.csv

The simulator plays a seeded shift under the inventory rule. It is written with the columns of a
Navis N4 export, and with the flaws of a real one: whole minutes, late entries and empty cells.
"""

import csv
import random
import sys
from datetime import UTC, datetime, timedelta

from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.simulation import OtherWork, Scenario
from agv_dispatch.simulation.rules import site_after

START = datetime(2027, 3, 14, 6, tzinfo=UTC)
HOURS = 12
HEADER = [
    *("Time Completed", "Move Kind", "Unit Nbr", "Unit Type ISO", "Carrier Visit"),
    *("From Position", "To Position", "Fetch CHE Name", "Carry CHE Name", "Put CHE Name"),
    "Time of Fetch",
]
# A visit, the hour of its arrival, and its lifts by quay crane. Those with a B are barges.
CALLS = [
    ("MAREN041", 0, {1: 95, 2: 110}),
    ("B2201", 0, {5: 22}),
    ("B2207", 0.2, {6: 14}),
    ("OSTRA112", 0.5, {3: 60, 4: 45}),
    ("B2210", 1.6, {6: 25}),
    ("B2214", 2.2, {5: 9}),
    ("B2216", 3.6, {5: 30}),
    ("TINDE007", 4.2, {3: 70, 4: 55}),
    ("B2219", 4.4, {6: 12}),
    ("B2223", 6.4, {6: 20}),
    ("LIV220", 6.6, {1: 60, 2: 50}),
    ("B2225", 6.8, {5: 16}),
    ("B2230", 8.3, {5: 18}),
    ("SKARV093", 8.8, {3: 45, 4: 35}),
    ("B2231", 9.0, {6: 6}),
    ("B2236", 10.1, {6: 17}),
    ("B2240", 10.4, {5: 13}),
]
# The hours in which each vehicle has a driver.
DUTIES = [(0, 99)] * 9 + [(0, 6)] * 4 + [(6.3, 99)] * 5
DUTIES += [(0, 2), (0.5, 2), (2, 3.5), (4, 5.5), (7, 8.5), (9, 10.5)]
BREAKS = [(3, 3.4), (6, 6.3), (9.5, 9.9)]


def pause(equipment, start_h, until_h):
    start, until = (START + timedelta(hours=h) for h in (start_h, until_h))
    return {"equipment": equipment, "start": start, "until": until}


def terminal(rng):
    quay = [
        {"id": f"QC{k + 1}", "x_m": 150.0 * k, "y_m": 0.0, "handling_s": rng.randint(80, 105)}
        for k in range(6)
    ]
    yard = [
        {"id": f"RTG{k + 1:02}", "x_m": 150.0 * (k % 6), "y_m": 200.0 + 90 * (k // 6)}
        | {"handling_s": rng.randint(70, 100)}
        for k in range(18)
    ]
    agvs = [{"id": f"TT{k + 1:02}", "at": rng.choice(yard)["id"]} for k in range(len(DUTIES))]
    pauses = [pause([crane["id"] for crane in quay + yard], *hours) for hours in BREAKS]
    for agv, (first, last) in zip(agvs, DUTIES, strict=True):
        pauses += [pause([agv["id"]], -1, first), pause([agv["id"]], last, 100)]
    return Terminal(
        quay_cranes=[crane | {"handover_s": 20} for crane in quay],
        yard_cranes=[crane | {"handover_s": 25} for crane in yard],
        agvs=agvs,
        speed_m_s=4.0,
        pauses={f"p{k}": p for k, p in enumerate(pauses)},
        settings={"travel_loss": 0.3, "quay_loss_s": 30, "yard_loss_s": 45},
    )


def jobs(rng, machines):
    for ship, _, cranes in CALLS:
        for crane, lifts in cranes.items():
            first_load = rng.randint(0, lifts)
            for k in range(lifts):
                if k % 15 == 0:  # a new bay, whose boxes are in a few blocks
                    near = rng.sample(machines, 4)
                names = [f"ZZTU{rng.randrange(10**7):07}" for _ in range(1 + (rng.random() < 0.08))]
                for name in names:
                    yield Job(
                        id=name,
                        kind="load" if k >= first_load else "discharge",
                        quay_crane=f"QC{crane}",
                        yard_crane=rng.choice(near),
                        vessel=ship,
                        twin_of=None if name == names[0] else names[0],
                        quay_handling_s=rng.randint(200, 400) if k % 30 == 29 else None,
                    )


def in_yard(rng):
    block = f"{rng.randint(1, 4)}{rng.choice('ABCDE')}"
    return f"Y-ZZT-{block}{rng.randint(1, 40):02}{rng.choice('ABCDEF')}.{rng.randint(1, 5)}"


def ship_rows(site, rng):
    ends = {(h["job"], h["crane"]): h for h in site.happenings if h["type"] == "handover.finished"}
    for box in site.boxes.values():
        job = box.job
        fetch, put = ends[job.id, job.pickup_crane], ends[job.id, job.dropoff_crane]
        places = [f"V-{job.vessel}-{rng.randint(1, 40):02}0{rng.randint(1, 8)}82", in_yard(rng)]
        fetched, completed = fetch["time"], put["time"]
        if (flaw := rng.random()) < 0.02:  # both times were entered at once
            fetched = completed = completed if job.kind == "load" else fetched
        elif flaw < 0.025 and job.kind == "discharge":  # confirmed late
            completed += rng.uniform(300, 2100)
        yield [
            *(completed, job.kind.title(), job.id, "22G1" if box.trip.legs[2:] else "45G1"),
            *(job.vessel, *places[:: -1 if job.kind == "load" else 1], job.pickup_crane),
            *(put["agv"] if flaw < 0.996 else "", job.dropoff_crane, fetched),
        ]


def other_rows(site, rng):
    for crane, start, end in site.other_moves_made:
        box, truck = [f"ZZTU{rng.randrange(10**7):07}", "45G1"], f"TRK{rng.randint(100, 999)}"
        yield rng.choice(
            [
                [end, "Delivery", *box, truck, in_yard(rng), f"T-{truck}", crane, "", "", end],
                [end, "Receival", *box, truck, f"T-{truck}", in_yard(rng), "", "", crane, None],
                [end, "Yard Move", *box, "", in_yard(rng), in_yard(rng), crane, "", crane, start],
            ]
        )


def invent(seed):
    rng = random.Random(seed)
    place = terminal(rng)
    return Scenario(
        place,
        list(jobs(rng, [crane.id for crane in place.yard_cranes])),
        start=START,
        arrivals={ship: 3600 * hour for ship, hour, _ in CALLS},
        other_work=OtherWork(per_hour=2.1),
    )


def write(site, rng, file):
    def stamp(seconds):
        return "" if seconds is None else f"{START + timedelta(seconds=seconds):%d-%b-%y %H%M}"

    rows = [*ship_rows(site, rng), *other_rows(site, rng)]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows([["Move History"], ["Invented by make_move_history.py"], [], [], HEADER])
    for completed, *cells, fetched in sorted(rows, key=lambda row: -row[0]):
        if completed < 3600 * HOURS:
            writer.writerow([stamp(completed), *cells, stamp(fetched)])


if __name__ == "__main__":
    write(site_after(invent(1), 1, "inventory"), random.Random(1), sys.stdout)
