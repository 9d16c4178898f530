"""A schedule as linked lists in arrays, which the kernels change in place.

The nodes are the events, then a head for each AGV, then a head for each crane. A head holds the
time at which its equipment is free. An AGV's list and a slots' line end in NONE; a crane's list
runs back to its head. Each link stands for an arc, whose lag is in the nodes at its ends.
"""

from typing import Annotated, Any, NamedTuple, Protocol, Self, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

AGV_PREVIOUS, AGV_NEXT, CRANE_PREVIOUS, CRANE_NEXT, SLOT_PREVIOUS, SLOT_NEXT = range(6)
# Makes every circle of waiting take time, so that it never settles.
LEAST_HOLD_S = 1e-6

# Narrow, so that more nodes fit in the processor's cache.
Int32 = Annotated[int, np.int32]
Int16 = Annotated[int, np.int16]
_Item = TypeVar("_Item", covariant=True)


class Array(Protocol[_Item]):
    """A numpy array as the kernels see it: item by item, which numpy's own types leave untyped."""

    def __getitem__(self, key: int | np.int64 | tuple[int, int], /) -> _Item: ...
    def __setitem__(self, key: int | tuple[int, int], item: float | np.uint64, /) -> None: ...
    def __len__(self) -> int: ...
    def copy(self) -> Self: ...


class Records(Protocol[_Item]):
    """A structured array. Kernels take a record by its number, and Python a column by its name."""

    @overload
    def __getitem__(self, key: int, /) -> _Item: ...
    @overload
    def __getitem__(self, key: str, /) -> NDArray[Any]: ...
    def __setitem__(self, key: str, column: ArrayLike, /) -> None: ...
    def __len__(self) -> int: ...
    def copy(self) -> Self: ...


def record_type(record: type) -> np.dtype[np.void]:
    """The layout in memory of a class's fields."""
    fields = record.__annotations__.items()
    return np.dtype([(n, getattr(t, "__metadata__", [t])[0]) for n, t in fields], align=True)


class Node:
    """An event or a head. Times are in seconds, and `old_` is before the move in hand."""

    time: float  # with draws, their mean
    old_time: float
    drive: float
    empty_drive: float  # the drive, if it is the first of its trip
    fetch: float  # handling before the lift
    agv_hold: float  # from the start until the AGV, or the slot, is free
    crane_hold: float  # from the start until the crane is free
    earliest: float
    cushion: float
    weight: float
    deadline: float
    late_weight: float  # on the later of its time and its deadline
    empty_weight: float
    laden_wait: float
    old_laden_wait: float
    last_move: int  # that re-timed it
    position: Int32  # in `order`
    trip: Int32
    handover: Int32  # the two sides of its stop
    lift: Int32
    release: Int32  # of its trip
    in_sequence: Int16  # at a crane with a window: its place in the sequence
    first_passable: Int16  # and the first place that it may pass
    place: Int16
    buffer: Int16
    visits: Int16  # how often the last move re-timed it
    gives: bool
    emptied: bool
    may_change_agv: bool
    may_change_turn: bool  # in its crane's order
    crane_chooses: bool  # that turn, so no move sets it
    is_charge: bool
    under_way: bool
    awaits_agv: bool
    waits_for_neighbours: bool  # on its AGV and at its crane, and for nothing else
    in_finish: bool


class Habit:
    """Of a node, where AGVs differ, wait for their turn, or a load for its discharge.

    Most plans read none.
    """

    pace: float  # of an AGV's head, like the next three
    pause_unit: Int32
    empty_base: Int32
    laden_base: Int32
    agv: Int32  # the head of the AGV that has it, or of the last that drives alike
    old_agv: Int32
    awaits_returns: bool  # of a release: the trips that it waits for end at their AGVs' bases
    from_base: float  # the part of its drive that is left there, or else all of it
    discharge: Int32  # of a restow, by its load's lift
    added: float  # to any drive that leads to it
    turn_lag: float  # its AGV is held until so long after the event `turn_after`
    turn_after: Int32
    lets_pickup_go: Int32  # the handovers whose `turn_after` it is
    lets_dropoff_go: Int32
    then_drives: bool


class Block:
    """One of those that a discharge may go to."""

    place: int
    buffer: int
    exchange: float
    put_away: float
    fetch: float  # of the load, if it is a restow


class BlockChoice:
    discharge: int  # its lift, and so is the load
    load: int
    posted: int  # the first of its part of `blocks`
    end: int
    chosen: int


class FinishMember:
    """The members of each finish stand together, and the last one bears its weight."""

    event: int
    tail: float
    weight: float


class Tally:
    """All that the graph has only one of: its costs, the objective's weights, sizes and flags."""

    linear_cost: float  # the weighted sum of times and drives
    finish_cost: float  # the rest, which depends on the latest of several lifts
    best_cost: float
    yard_sum: float
    yard_max: float
    worst_case_weight: float
    empty_travel: float
    laden_wait: float
    random_state: np.uint64
    trips_per_agv: int  # or 0, where no release waits for that
    yard_end: int  # the head after the last yard crane's
    move: int  # the number of the one in hand
    events: int
    first_crane_head: int
    quay_cranes: int
    draws: int  # realizations, or 0 for mean times
    relinked_count: int
    retimed_count: int
    may_get_earlier_count: int
    changed_choice: int  # of a block, by the move in hand
    old_block: int
    first_stale_word: int  # no word of `stale` before this one has a bit set
    finish_cost_stale: bool
    some_agv_barred: bool  # from some free trip
    has_releases: bool  # as events of their own
    has_habits: bool
    has_pauses: bool
    in_queue_order: bool  # the yard's
    sends_back: bool  # every move tries a posted block
    loads_first: bool
    calls_other_lifts: bool  # an AGV that sets out may call on a lift other than its next handover
    slot_lost: bool  # the move in hand gives away a slot that is in use


class Graph(NamedTuple):
    """All that the kernels read and write."""

    tally: Records[Tally]  # one, in an array so that a kernel can change it
    node: Records[Node]
    habit: Records[Habit]
    link: Array[Int32]  # by node and direction
    best_link: Array[Int32]
    order: Array[Int32]  # the events and AGV heads, roughly by time
    stale: Array[np.uint64]  # by position in `order`: its time must be worked out again
    may_get_earlier: Array[np.uint64]  # among those
    retimed: Array[Int32]  # the nodes that the move in hand has changed, to undo it
    relinked: Array[Int32]  # and its links: the node, the direction and the old target
    travel: Array[float]  # by place and place, with the laps on its diagonal
    finish_members: Records[FinishMember]
    allowed: Array[bool]  # by trip and AGV
    may_follow: Array[bool]  # by trip and next trip
    free_trips: Array[Int32]  # a handover of each
    free_lifts: Array[Int32]  # those that no crane chooses for itself
    release_waits: Array[Int32]  # the handovers that a release waits for, and the reverse
    release_waits_from: Array[int]  # by event: where its part of those begins
    turnable: Array[Int32]  # the quay handover of each trip that may turn
    last_locked_slot: Array[Int32]  # by crane: what its free stops follow in the slots' line
    parked: Array[Int32]  # by crane: the containers that stand in its slots
    pauses: Array[float]
    blocks: Records[Block]
    choices: Records[BlockChoice]
    restows: Array[Int32]  # the lift of each load
    # By node and draw.
    drawn_time: Array[float]
    drawn_old_time: Array[float]
    drawn_fetch: Array[float]
    drawn_crane_hold: Array[float]
    drawn_drive_factor: Array[float]
    # By draw.
    drawn_cost: Array[float]  # the linear part
    drawn_old_cost: Array[float]
    drawn_scratch: Array[float]
