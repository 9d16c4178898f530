"""How long a terminal's dispatches take, apart from any solver, and so how much they can plan."""

from dataclasses import dataclass

from agv_dispatch.control.framing.situation import Room, Situation
from agv_dispatch.model.terminal import Terminal

PROMISED_MARGIN_S = 0.1
_SPARE = 1.33  # a dispatch may take this much longer than the last ones
_REPAIR_PER_FRAME, _STORING_S = 1.5, 0.008
_LEAST_TRIPS_PER_QUAY_CRANE = 3
_FEWEST_DRAWS = 8  # a plan for fewer follows their luck, so mean times serve better
_REMEMBERED_SIZE = 400
_LEARNING_SHARE = 0.15  # of a time limit


@dataclass
class Effort:
    """The processor's time for one unit of `_size`: a guess, until dispatches have measured it."""

    framing_s: float = 1.3e-4
    concluding_s: float = 0.7e-4
    learning_s: float = 0.0  # for the whole terminal, the last time

    def measure(self, situation: Situation, framing_s: float, concluding_s: float) -> None:
        size = _size_of(situation)
        weight = size / (size + _REMEMBERED_SIZE)
        self.framing_s += weight * (framing_s / size - self.framing_s)
        self.concluding_s += weight * (concluding_s / size - self.concluding_s)

    def room(self, terminal: Terminal, within_s: float) -> Room:
        """Realizations give way only where not even the fewest trips could be planned in time."""
        limit_s, draws = terminal.settings.time_limit_s + PROMISED_MARGIN_S, self._draws(terminal)
        fixed_s = self._work_s(terminal, len(terminal.agvs), draws)  # each AGV has a trip under way
        per_trip_s = self._work_s(terminal, len(terminal.agvs) + 1, draws) - fixed_s
        fitting = int((min(within_s, limit_s / 2) - fixed_s) / per_trip_s)  # half is for solvers
        return Room(max(_LEAST_TRIPS_PER_QUAY_CRANE * len(terminal.quay_cranes), fitting), draws)

    def least_s(self, terminal: Terminal, draws: int) -> float:
        """Released trips are planned whatever the time."""
        agvs, least = len(terminal.agvs), _LEAST_TRIPS_PER_QUAY_CRANE * len(terminal.quay_cranes)
        released = min(terminal.settings.release_jobs or agvs, agvs)
        return self._work_s(terminal, agvs + max(released, least), draws)

    def has_time_to_learn(self, limit_s: float) -> bool:
        return self.learning_s <= _LEARNING_SHARE * limit_s

    def usual_s(self, situation: Situation) -> float:
        return (self.framing_s + self.concluding_s) * _size_of(situation)

    def longest_commit_s(self, situation: Situation, framing_s: float) -> float:
        """After new events, it first frames again and checks the repaired plan.

        What made this framing longer than usual, such as comparing clocks, is not done twice.
        """
        concluding_s = _SPARE * self.concluding_s * _size_of(situation)
        framing_s = min(framing_s, self.framing_s * _size_of(situation))
        return _REPAIR_PER_FRAME * framing_s + concluding_s + _STORING_S

    def notes(self, terminal: Terminal) -> list[str]:
        """A warning if the terminal cannot be planned as it asks, with a limit that will do."""
        asked, draws, outcomes = terminal.settings.realizations, self._draws(terminal), []
        if draws < asked:
            outcomes.append(f"plan on about {draws} of {asked} realizations")
        if self._least_limit_s(terminal, draws) > terminal.settings.time_limit_s:
            outcomes.append("may be late")
        cause = "time_limit_s is too short for a terminal of this size"
        remedy = f"give it {self._least_limit_s(terminal, asked) + 0.005:.2f} s"
        return [f"{cause}, so dispatches {' and '.join(outcomes)}; {remedy}"] if outcomes else []

    def _draws(self, terminal: Terminal) -> int:
        asked, limit_s = terminal.settings.realizations, terminal.settings.time_limit_s
        if asked == 1 or self._least_limit_s(terminal, asked) <= limit_s:
            return asked
        on_means_s = self.least_s(terminal, 1)
        left_s = (limit_s + PROMISED_MARGIN_S) / 2 - on_means_s
        fitting = int((asked - 1) * left_s / (self.least_s(terminal, asked) - on_means_s))
        return fitting if fitting >= _FEWEST_DRAWS else 1

    def _least_limit_s(self, terminal: Terminal, draws: int) -> float:
        return self.least_s(terminal, draws) / _SPARE - PROMISED_MARGIN_S

    def _work_s(self, terminal: Terminal, trips: int, draws: int) -> float:
        return _SPARE * (self.framing_s + self.concluding_s) * _size(terminal, trips, draws)


def _size(terminal: Terminal, trips: int, draws: int) -> float:
    """In trips on mean times. The ratios only extrapolate: what is measured corrects them."""
    units = len(terminal.agvs) + len(terminal.quay_cranes) + len(terminal.yard_cranes)
    return 15 + units / 5 + trips * (1 + len(terminal.agvs) / 3000 + (draws - 1) / 200)


def _size_of(situation: Situation) -> float:
    horizon = situation.horizon
    return _size(situation.present.terminal, horizon.trips, horizon.draws.handling_s.shape[1])
