"""What a store can say other than yes."""

FORMAT = 3


class Unavailable(Exception):
    """The call cannot be served now. It is safe to repeat."""

    def __init__(self, detail: str, retry_after_s: int = 1) -> None:
        super().__init__(detail)
        self.detail = detail
        self.retry_after_s = retry_after_s


class Unreadable(Unavailable):
    """Stored data is damaged, foreign or too new. Waiting does not mend that."""


class VersionConflict(Exception):
    """The log does not end where the writer thought."""


class LeaseLost(Exception):
    """The writer no longer owns the terminal's background work."""


def refuse_newer(found: int, what: str) -> None:
    if found > FORMAT:
        raise Unreadable(
            f"{what} has format {found}, and this release reads up to format {FORMAT}: "
            "upgrade agv-dispatch"
        )
