"""A review in plain sentences."""

from agv_dispatch.review.answers import Outcome, Range, Review
from agv_dispatch.review.plays import tick_s
from agv_dispatch.review.shift import AWAY_S, PAUSE_S
from agv_dispatch.review.staging import Stage

_NO_CLAIM = {
    "within-doubt": "No saving is claimed: none can be told from zero.",
    "never-waited": "No saving is claimed: dispatching did not hold this shift up.",
    "poor-fit": "No saving is claimed: the model does not fit this shift.",
    "cannot-tell": "No saving is claimed: this history cannot tell.",
}


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def per_cent(saving: Range) -> str:
    low, high = round(100 * saving.low), round(100 * saving.high)
    return f"{saving.estimate:.0%} ({low} to {high}%)"


def fewer_vehicles(outcome: Outcome) -> str:
    if (saved := outcome.vehicles_saved) is None or outcome.saving.low <= 0:
        return ""
    low, high = round(saved.low), round(saved.high)
    ends = (
        "or more"
        if low == high
        else f"{low} to {high}{' or more' * (saved.high == saved.estimate)}"
    )
    return f"{counted(round(saved.estimate), 'vehicle')} fewer ({ends})"


def summary(found: Review) -> list[str]:
    """The answer comes first."""
    ours, own_yard = found.with_yard_order, found.without_yard_order
    if found.verdict == "saving" and ours:
        each = duration(found.saving * found.ship_time_s)
        lines = [f"We would have saved {per_cent(ours.saving)} of ship time: {each} a ship."]
        if fewer := fewer_vehicles(ours):
            fleet = f"On average, {found.vehicles_on_duty:.0f} were on duty"
            lines.append(f"Or the same ship time with {fewer}. {fleet}.")
        if own_yard:
            fewer = fewer_vehicles(own_yard)
            lines.append(
                f"If yard cranes had still chosen their own order: {per_cent(own_yard.saving)}"
                + (f", or {fewer}." if fewer else ".")
            )
    else:
        lines = [_NO_CLAIM[found.verdict], *found.reasons]
    work = [counted(found.moves, "move"), counted(found.ships, "ship")]
    work += [counted(found.quay_cranes, "quay crane"), counted(found.vehicles, "vehicle")]
    fit = f"; in the model, dispatched as it was, {duration(found.modelled_ship_time_s)}"
    took = f"A ship took {duration(found.ship_time_s)}{fit * bool(found.modelled_moves)}"
    lines.append(f"{', '.join(work)}. {took}.")
    if 0 < found.modelled_moves < found.moves:
        lines.append(
            f"The history is long, so {found.modelled_moves:,} moves in a row are a sample."
        )
    if found.plays_left_out:
        in_vehicles = ours and ours.vehicles_saved is None
        gain = "give the saving in vehicles" if in_vehicles else "narrow the range"
        lines.append(f"A longer review (--total-time) would play the shift again, and {gain}.")
    return lines


def assumptions(found: Review, stage: Stage) -> list[str]:
    shift, stops = stage.shift, stage.shift.stops
    quay_s, yard_s = (
        [stage.lift_s(s) for s in stops if s.at_quay == side] for side in (True, False)
    )
    drives_s = [stage.drive_s(stop) for stop in stops if not stop.is_first]
    drive_s = (1 + stage.terminal.settings.travel_loss) * sum(drives_s) / len(drives_s)
    rests = [
        sum(r.unit in side for r in shift.rests) for side in (shift.quay, shift.yard, shift.rounds)
    ]
    twins = counted(sum(len(trip.moves) - 1 for trip in shift.trips), "pair")
    others = counted(len(stage.lucks[0].draw.other_s), "move")
    lines = [
        f"Without waits, a lift takes {sum(quay_s) / len(quay_s):.0f} s at the quay and"
        f" {sum(yard_s) / len(yard_s):.0f} s in the yard, and a laden drive {drive_s:.0f} s.",
        "Each quay crane keeps its sequence, each box its yard crane, and no ship begins sooner.",
        f"Twins stay together ({twins}), and the yard cranes still do their other work ({others}).",
        f"A crane that stood for over {PAUSE_S / 60:.0f} minutes had a pause, unless it is seen to"
        f" wait for a load: {counted(rests[0], 'pause')} at the quay and {rests[1]} in the yard."
        f" A vehicle without a move for {AWAY_S / 60:.0f} minutes was off duty, as was one with"
        f" other work: {counted(rests[2], 'time')}. We keep all of these, and foresee them.",
        f"At mean times, with the recorded orders, a ship takes"
        f" {duration(found.ship_time_at_mean_times_s)}. If no quay crane had ever waited, ships"
        f" would have gained about {found.most_saving:.0%}. The range allows for the model's"
        " error, so it may reach beyond that.",
    ]
    if ours := found.with_yard_order:
        lines.append(
            f"The saving rests on {counted(ours.plays, 'play')}. The dispatcher is asked"
            f" every {tick_s(stage):.0f} s and meets the shift's own delays, unforeseen."
        )
    if shift.history.machines_roam():
        lines.append(
            "Yard machines go from block to block, but the model gives each one place. So the"
            " range's low end counts only half of what our order in the yard gains."
        )
    if shift.history.grain_s:
        lines.append("Times are whole minutes. The seconds are drawn, and the range is wider.")
    if any(shift.buffers.values()):
        lines.append("Cranes seem to have slots, whose lifts are not shown. The range is wider.")
    if rests[1]:
        lines.append(
            "What we take for a yard crane's pause may be a wait that we would have avoided. So the"
            " top of the range is higher."
        )
    if shift.contradictions:
        moved = counted(shift.contradictions, "time")
        lines.append(f"{moved} would put a vehicle in two places at once, and had to be moved.")
    return lines
