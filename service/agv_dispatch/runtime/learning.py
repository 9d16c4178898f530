"""Learns a terminal's times outside its lock.

A dispatch with time to spare learns first. Any other plans on the last lessons, and leaves the
learning to the upkeep. Each replica learns for itself, and folding a log needs none of it.
"""

import time

from agv_dispatch.estimation.learning.times import learning_due
from agv_dispatch.runtime.terminals import Terminals


def learn_if_due(terminals: Terminals, name: str) -> None:
    with terminals.current(name) as copy:
        cpu_s = time.thread_time()
        learn = learning_due(copy.folded.state) if copy.folded else None
    if learn:
        learn()
        copy.effort.learning_s = time.thread_time() - cpu_s
