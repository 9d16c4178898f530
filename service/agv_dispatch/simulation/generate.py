"""Made-up terminals and vessel calls, for the demo, tests and benchmarks."""

import random
from itertools import accumulate, pairwise, zip_longest
from typing import Literal, TypeVar

from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import Crane, QuayCrane, Terminal, with_settings
from agv_dispatch.simulation.scenario import Breakdown, with_fleet

# The losses of the published model.
USUAL_LOSSES = {"travel_loss": 0.2, "quay_loss_s": 20.0}
_QUAY_M_PER_CRANE = 80.0
_APRON_M = 150.0
_SPEED_M_S = 2.5
_UNEVEN = 0.12  # how much more or less than the mean one quay crane has to do

_Crane = TypeVar("_Crane", bound=Crane)
Loading = Literal["none", "all", "half", "after"]


def perpendicular_terminal(
    quay_cranes: int, yard_cranes: int, agvs: int, **settings: object
) -> Terminal:
    """Yard blocks end on to the quay, with the published crane times and losses."""

    def row(
        kind: type[_Crane], name: str, cranes: int, y_m: float, times_s: tuple[float, float]
    ) -> list[_Crane]:
        pitch = _QUAY_M_PER_CRANE * quay_cranes / cranes
        return [
            kind(
                id=f"{name}{k + 1}",
                x_m=round(pitch * (k + 0.5), 1),
                y_m=y_m,
                handling_s=times_s[0],
                handover_s=times_s[1],
            )
            for k in range(cranes)
        ]

    terminal = Terminal(
        quay_cranes=row(QuayCrane, "QC", quay_cranes, 0, (80, 10)),
        yard_cranes=row(Crane, "YC", yard_cranes, _APRON_M, (160, 15)),
        agvs=[],
        speed_m_s=_SPEED_M_S,
    )
    return with_settings(with_fleet(terminal, agvs), **(USUAL_LOSSES | settings))


def vessel_call(
    terminal: Terminal, jobs: int, loading: Loading = "half", seed: int = 0
) -> list[Job]:
    """The quay cranes get a job in turn, each with a random block.

    With `half` every second crane loads; with `after` each discharges first and then loads.
    """
    blocks = random.Random(seed).choices(terminal.yard_cranes, k=jobs)
    work = []
    for k, block in enumerate(blocks):
        crane = k % len(terminal.quay_cranes)
        loads = {"none": False, "all": True, "half": crane % 2 == 1, "after": 2 * k >= jobs}
        work.append(
            Job(
                id=f"J{k + 1}",
                kind="load" if loads[loading] else "discharge",
                quay_crane=terminal.quay_cranes[crane].id,
                yard_crane=block.id,
            )
        )
    return work


def several_ships(
    terminal: Terminal, lifts: int, ships: int, twin_share: float = 0.0, seed: int = 0
) -> list[Job]:
    """Neighbouring quay cranes share a ship. Each discharges and then loads, some more than others.

    `lifts` is the number for all cranes together, and `twin_share` of them take two boxes.
    """
    rng, cranes = random.Random(seed), terminal.quay_cranes
    shares = [rng.uniform(1 - _UNEVEN, 1 + _UNEVEN) for _ in cranes]
    ends = [round(lifts * share / sum(shares)) for share in accumulate(shares)]
    sequences = []
    for k, (crane, (first, end)) in enumerate(zip(cranes, pairwise([0, *ends]), strict=True)):
        ship, first_load = f"Ship {k * ships // len(cranes) + 1}", rng.randint(first, end)
        sequence = []
        for lift in range(first, end):
            names = [f"J{lift + 1}"]
            if rng.random() < twin_share:
                names = [f"{names[0]}a", f"{names[0]}b"]
            sequence.append(
                [
                    Job(
                        id=name,
                        kind="load" if lift >= first_load else "discharge",
                        quay_crane=crane.id,
                        yard_crane=rng.choice(terminal.yard_cranes).id,
                        vessel=ship,
                        twin_of=None if name == names[0] else names[0],
                    )
                    for name in names
                ]
            )
        sequences.append(sequence)
    return [job for turn in zip_longest(*sequences) for lift in turn for job in lift or ()]


def random_breakdowns(terminal: Terminal, within_s: float, seed: int = 0) -> list[Breakdown]:
    """One AGV in ten, a quay crane and a yard crane each stop once, for 5 to 15 minutes."""
    rng = random.Random(seed)
    units = [agv.id for agv in rng.sample(terminal.agvs, max(1, len(terminal.agvs) // 10))]
    units += [rng.choice(side).id for side in (terminal.quay_cranes, terminal.yard_cranes)]
    return [Breakdown(unit, rng.uniform(0, within_s), rng.uniform(300, 900)) for unit in units]
