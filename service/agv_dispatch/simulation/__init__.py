"""A noisy terminal and the usual dispatching rules."""

from agv_dispatch.model.terminal import with_settings
from agv_dispatch.simulation.faults import USUAL_FAULTS, Faults
from agv_dispatch.simulation.generate import (
    perpendicular_terminal,
    random_breakdowns,
    several_ships,
    vessel_call,
)
from agv_dispatch.simulation.link import Link
from agv_dispatch.simulation.operating import OperatingSystem, play
from agv_dispatch.simulation.promises import BrokenPromise
from agv_dispatch.simulation.rules import RULES, play_rule
from agv_dispatch.simulation.scenario import (
    Breakdown,
    Habits,
    OtherMove,
    OtherWork,
    Scenario,
    usual_habits,
    with_fleet,
)
from agv_dispatch.simulation.score import Score

__all__ = [
    "RULES",
    "USUAL_FAULTS",
    "Breakdown",
    "BrokenPromise",
    "Faults",
    "Habits",
    "Link",
    "OperatingSystem",
    "OtherMove",
    "OtherWork",
    "Scenario",
    "Score",
    "perpendicular_terminal",
    "play",
    "play_rule",
    "random_breakdowns",
    "several_ships",
    "usual_habits",
    "vessel_call",
    "with_fleet",
    "with_settings",
]
