"""How many chargers a queue needs, from the balance of what its fleet uses and holds."""

import math
from collections.abc import Sequence

from agv_dispatch.analysis.answers import Chargers
from agv_dispatch.analysis.bottleneck import Workload
from agv_dispatch.model.terminal import Terminal

# AGVs queue at a charger that is in use for more of the time than this.
_MOST_IN_USE = 0.8
_USUAL_GAIN_PCT = 30.0  # of one charge, over which its connecting is spread


def count_chargers(
    terminal: Terminal, work: Workload, levels: Sequence[float], hours: float, empty_s: float
) -> Chargers | None:
    """`levels` are of the AGVs in service, `hours` is how long the queue takes them."""
    battery = terminal.battery
    if battery is None or not levels:
        return None
    drive_s = work.carrying_s + empty_s
    driving_h = min(hours, work.trips * drive_s / 3600 / len(levels))
    used_pct = battery.driving_pct_h * driving_h + battery.standing_pct_h * (hours - driving_h)
    lacking_pct = sum(max(0.0, used_pct + battery.reserve_pct - level) for level in levels)
    connect_h = sum(c.connect_s for c in terminal.chargers) / len(terminal.chargers) / 3600
    hours_per_pct = 1 / battery.charging_pct_h + connect_h / _USUAL_GAIN_PCT

    def needed(pct: float) -> int:
        return min(len(levels), math.ceil(pct * hours_per_pct / hours / _MOST_IN_USE))

    return Chargers(
        installed=len(terminal.chargers),
        needed=needed(lacking_pct),
        needed_without_a_break=needed(used_pct * len(levels)),
        drain_pct_h=round(used_pct / hours, 1),
    )
