"""Refusals that a caller can mend. Each names its cause and, where there is one, its field."""

from __future__ import annotations

Path = tuple[str | int, ...]


class Refusal(Exception):
    def __init__(self, detail: str, field: Path = ()) -> None:
        super().__init__(detail)
        self.detail = detail
        self.field = field

    def under(self, *parents: str | int) -> Refusal:
        """The same refusal for a message that holds the faulty one at `parents`."""
        return type(self)(self.detail, (*parents, *self.field))


class Invalid(Refusal):
    """The input is wrong in itself, or names something that the terminal does not have."""


class Conflict(Refusal):
    """The input is well formed but contradicts what is stored."""


class NotFound(Refusal):
    """The thing asked for does not exist."""
