"""Which stops at a buffer wait for which, when the yard's orders are open."""

from typing import NamedTuple

import numpy as np

from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.planning.milp.choices import Choices


class Spacing(NamedTuple):
    """The stop `later` waits for `earlier` if it is `buffer` places behind it in the line."""

    earlier: int
    later: int
    buffer: int


class SlotLines:
    """Stops are given as their takes."""

    def __init__(self, choices: Choices) -> None:
        horizon = choices.blocks.horizon
        self.position: dict[int, int] = {}  # in the start
        self.held: list[tuple[int, int]] = []
        self.open: list[Spacing] = []
        self.parked: list[int] = []  # they stand in a slot, and could be moved out of its reach
        stretches = {stretch.crane: stretch for stretch in choices.stretches}
        for crane in np.flatnonzero(horizon.buffer).tolist():
            line = horizon.slot_line(crane, choices.orders[crane])
            self.position |= {take: place for place, take in enumerate(line)}
            reach = [(place, place) for place in range(len(line))]
            if stretch := stretches.get(crane):
                stored = len(line) - len(choices.orders[crane])
                first, end = stored + stretch.first, stored + stretch.end
                reach[first:end] = [(first, end - 1)] * (end - first)
            self._space(line, reach, horizon.buffer.item(crane), horizon.work.fill[line].tolist())

    def _space(
        self, line: list[int], reach: list[tuple[int, int]], buffer: int, fills: list[int]
    ) -> None:
        """`reach` has the first and the last place that each stop can get."""
        for later, (first, last), fill in zip(line, reach, fills, strict=True):
            if fill == NONE:
                self.parked += [later] * (last >= buffer)
                continue
            for earlier, (its_first, its_last) in zip(line, reach, strict=True):
                if earlier == later or last - its_first < buffer:
                    continue
                if first - its_last < buffer:
                    self.open.append(Spacing(earlier, later, buffer))
                elif first - its_last < 2 * buffer:
                    self.held.append((earlier, later))

    def is_apart(self, spacing: Spacing) -> bool:
        """In the start."""
        return self.position[spacing.later] - self.position[spacing.earlier] >= spacing.buffer
