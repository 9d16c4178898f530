"""The findings in plain words."""

from collections.abc import Iterator

from agv_dispatch.analysis.answers import (
    Analysis,
    Bottleneck,
    Cause,
    Chargers,
    FleetSize,
    PlanWaits,
    ResourceCircuit,
    Sampling,
)
from agv_dispatch.model import limits

CAUSES: dict[Cause, str] = {
    "own-work": "its own work",
    "other-quay-cranes": "other quay cranes",
    "yard": "the yard cranes",
    "fleet": "the AGVs' drives",
    "not-before": "a job's not_before",
    "buffer": "a full buffer",
    "release-rule": "a limit or a sequence that holds releases back",
    "charging": "charging",
}
# A simulation below this share of the limit is held back by more than one circuit.
_WELL_BELOW = 0.85


def summarize(analysis: Analysis, unfinished: list[int]) -> list[str]:
    if analysis.fleet is None:
        return ["There is no open job, so nothing limits the work."]
    if analysis.bottleneck:
        lines = [*_bottleneck(analysis.bottleneck, analysis.fleet)]
    else:
        lines = ["No AGV is in service, so nothing moves."]
    lines += _fleet(analysis.fleet)
    if analysis.chargers:
        lines.append(_chargers(analysis.chargers))
    if unfinished:
        lines.append(f"The simulation did not end for fleets of {', '.join(map(str, unfinished))}.")
    if analysis.waits:
        lines.append(_waits(analysis.waits))
    if analysis.sampling:
        lines.append(_sampling(analysis.sampling))
    return lines


def _bottleneck(bottleneck: Bottleneck, fleet: FleetSize) -> Iterator[str]:
    critical, *others = bottleneck.circuits
    if critical.moves_per_hour is None:
        yield "No move takes any time, so nothing limits the work."
        return
    who = f"its busiest crane, {critical.crane}," if critical.crane else "an AGV"
    yield (
        f"The {critical.resource} limits this queue to {critical.moves_per_hour:,.1f} moves an "
        f"hour, one every {bottleneck.eigenvalue_s:,.1f} s: {who} needs "
        f"{critical.cycle_s:,.0f} s a move."
    )
    yield f"The {_allows(others[0])}, and the {_allows(others[1])}."
    if present := fleet.present:
        line = f"Simulated with {_agvs(fleet.agvs)}, it makes {present.moves_per_hour:,.1f}."
        if present.moves_per_hour < _WELL_BELOW * critical.moves_per_hour:
            line += " The rest is lost at the start, and where cranes and AGVs wait for each other."
        yield line


def _allows(circuit: ResourceCircuit) -> str:
    rate = "any number" if circuit.moves_per_hour is None else f"{circuit.moves_per_hour:,.1f}"
    return f"{circuit.resource} would allow {rate}"


def _fleet(fleet: FleetSize) -> Iterator[str]:
    if fleet.estimate is not None:
        yield (
            f"By their cycle times the quay cranes need about {fleet.estimate:,.1f} AGVs "
            f"({fleet.quay_cranes} x {fleet.agv_cycle_s:,.0f} s / {fleet.quay_cycle_s:,.0f} s)."
        )
    if fleet.enough is None or len(fleet.curve) < 2:
        return
    if fleet.enough == fleet.curve[-1].agvs:
        yield f"The simulated curve still rises at {_agvs(fleet.enough)}."
    else:
        yield f"In simulation, a fleet of {fleet.enough} comes within 3% of the best one tried."


def _chargers(chargers: Chargers) -> str:
    return (
        f"An AGV uses {chargers.drain_pct_h:,.0f}% an hour. Chargers needed: {chargers.needed} for "
        f"this queue, and {chargers.needed_without_a_break} to work on without a break. "
        f"The terminal has {chargers.installed}."
    )


def _waits(waits: PlanWaits) -> str:
    worst = max(waits.quay_cranes, key=lambda crane: crane.wait_s, default=None)
    if worst is None or worst.cause is None:
        return "In the plan, no quay crane waits for an AGV."
    return (
        f"In the plan, {worst.crane} waits most, {worst.wait_s:,.0f} s in all. "
        f"The main cause: {CAUSES[worst.cause]}."
    )


def _sampling(sampling: Sampling) -> str:
    line = (
        f"With realizations at {sampling.realizations:,}, the mean end of a horizon is right to "
        f"{sampling.error_s:g} s with a confidence of {100 * sampling.confidence:g}%."
    )
    if sampling.realizations > limits.REALIZATIONS:
        line += f" A plan takes at most {limits.REALIZATIONS:,}."
    return line


def _agvs(count: int) -> str:
    return "1 AGV" if count == 1 else f"{count:,} AGVs"
