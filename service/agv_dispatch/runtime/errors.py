"""Refusals that time mends. Each says how long to wait."""

from __future__ import annotations

from agv_dispatch.store.errors import Unavailable

__all__ = ["Busy", "Unavailable"]


class Busy(Exception):
    """Every place for this kind of work is taken."""

    def __init__(self, detail: str, retry_after_s: int = 1) -> None:
        super().__init__(detail)
        self.detail = detail
        self.retry_after_s = retry_after_s
