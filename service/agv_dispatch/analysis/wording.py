"""The findings in plain words."""

from collections.abc import Iterator

from agv_dispatch.analysis.answers import (
    Analysis,
    Bottleneck,
    Chargers,
    FleetSize,
    PlanWaits,
    ResourceCircuit,
    Sampling,
)
from agv_dispatch.analysis.waits import main_cause
from agv_dispatch.estimation.learning.means import MeanTimes
from agv_dispatch.model import limits
from agv_dispatch.simulation.generate import USUAL_LOSSES

# A simulation below this share of the limit is held back by more than one part.
_WELL_BELOW = 0.85


def summarize(analysis: Analysis, means: MeanTimes, unfinished: list[int]) -> list[str]:
    """What a planner asks first comes first."""
    bottleneck, fleet = analysis.bottleneck, analysis.fleet
    if fleet is None:
        return ["There is no open job, so nothing limits the work."]
    if bottleneck:
        lines = [*_bottleneck(bottleneck, analysis.jobs), *_simulated(bottleneck, fleet)]
    else:
        lines = ["No AGV is in service, so nothing moves."]
    lines += _fleet(fleet)
    if unfinished:
        lines.append(f"The simulation did not end for fleets of {', '.join(map(str, unfinished))}.")
    if analysis.chargers:
        lines.append(_chargers(analysis.chargers))
    if analysis.waits:
        lines.append(_waits(analysis.waits))
    lines.append(_delays(means))
    if analysis.sampling:
        lines.append(_sampling(analysis.sampling))
    return lines


def _bottleneck(bottleneck: Bottleneck, jobs: int) -> Iterator[str]:
    critical, *others = bottleneck.circuits
    if critical.moves_per_hour is None:
        yield "No move takes any time, so nothing limits the work."
        return
    yield (
        f"The {critical.resource} limits this queue to {critical.moves_per_hour:,.1f} moves an "
        f"hour, so it takes at least {jobs * critical.per_move_s / 60:,.0f} minutes."
    )
    who = f"Its busiest crane, {critical.crane}," if critical.crane else "An AGV"
    taken = {"pauses": critical.paused_share, "other work": critical.other_work_share}
    lost = " and ".join(f"{share:.0%} to {cause}" for cause, share in taken.items() if share)
    yield (
        f"{who} needs {critical.cycle_s:,.0f} s a move{f', and loses {lost}' if lost else ''}. "
        f"The {_allows(others[0])}, and the {_allows(others[1])}."
    )


def _allows(circuit: ResourceCircuit) -> str:
    rate = "any number" if circuit.moves_per_hour is None else f"{circuit.moves_per_hour:,.1f}"
    return f"{circuit.resource} would allow {rate}"


def _simulated(bottleneck: Bottleneck, fleet: FleetSize) -> Iterator[str]:
    if (present := fleet.present) and bottleneck.moves_per_hour:
        paused = " and no pause" * any(circuit.paused_share for circuit in bottleneck.circuits)
        line = (
            f"Simulated with {_agvs(fleet.agvs)}{paused}, it makes {present.moves_per_hour:,.1f}."
        )
        if present.moves_per_hour < _WELL_BELOW * bottleneck.moves_per_hour:
            line += " The rest is lost at the start, and where cranes and AGVs wait for each other."
        yield line


def _fleet(fleet: FleetSize) -> Iterator[str]:
    if fleet.enough is None or len(fleet.curve) < 2:
        if fleet.estimate is not None:
            yield f"By a rule of thumb, the quay cranes need about {fleet.estimate:,.1f} AGVs."
    elif fleet.enough == (largest := fleet.curve[-1]).agvs:
        yield (
            f"More AGVs still help: the largest fleet tried, of {largest.agvs}, makes "
            f"{largest.moves_per_hour:,.1f} moves an hour."
        )
    else:
        yield f"A fleet of {fleet.enough} is enough: no larger one tried does over 3% more."


def _chargers(chargers: Chargers) -> str:
    return (
        f"An AGV uses {chargers.drain_pct_h:,.0f}% an hour. Chargers needed: {chargers.needed} for "
        f"this queue, and {chargers.needed_without_a_break} to work on without a break. "
        f"The terminal has {chargers.installed}."
    )


def _waits(waits: PlanWaits) -> str:
    cranes = waits.quay_cranes
    if not (cause := main_cause(cranes)):
        return "In the plan, no quay crane waits."
    tenths = sum(round(crane.wait_s / 6) for crane in cranes)  # as a table of them adds up
    worst = max(cranes, key=lambda crane: crane.wait_s)
    return (
        f"In the plan, the quay cranes wait {tenths / 10:,.1f} minutes, "
        f"mainly for {cause}. {worst.crane} waits longest."
    )


def _delays(means: MeanTimes) -> str:
    if means.travel_loss or any(means.extra_s.values()):
        return "All times include the mean delays, as they are stated or learned."
    return (
        "No delays are counted, as the terminal has no travel_loss, quay_loss_s or yard_loss_s. "
        f"Where it states none, `simulate` adds {USUAL_LOSSES['travel_loss']:.0%} to drives and "
        f"{USUAL_LOSSES['quay_loss_s']:.0f} s to quay moves, and so is slower."
    )


def _sampling(sampling: Sampling) -> str:
    line = (
        f"For forecasts that are right on average to {sampling.error_s:g} s, with a confidence of "
        f"{100 * sampling.confidence:g}%, set realizations to {sampling.realizations:,}."
    )
    if sampling.realizations > limits.REALIZATIONS:
        line += f" A plan takes at most {limits.REALIZATIONS:,}."
    return line


def _agvs(count: int) -> str:
    return "1 AGV" if count == 1 else f"{count:,} AGVs"
