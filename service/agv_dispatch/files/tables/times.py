"""The text of a cell as a time. A `ValueError` names the cause."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import DateOrder
from agv_dispatch.model.fields import without_leap_second
from agv_dispatch.model.validation import quoted

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_NAME = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_TIME = re.compile(
    rf"(?P<date>\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|\d{{1,4}}[-/ ]?{_NAME}[-/ ]?\d{{1,4}}"
    rf"|{_NAME}[-/ ]\d\d?,?[-/ ]\d{{2,4}})(?:T|,? +)"
    r"(?P<hour>\d\d?)(?P<rest>:\d\d.*|(?<=\d\d)(?:\d\d){1,2}(?: ?[Z+-].*| UTC)?)",
    re.IGNORECASE,
)
# Where the year, the month and the day stand.
_PLACES: dict[DateOrder, tuple[int, int, int]] = {
    "day-first": (2, 1, 0),
    "month-first": (2, 0, 1),
    "year-first": (0, 1, 2),
}
_HALF_OF_DAY = re.compile(r"([AP])M")


def find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = "use a name such as UTC or Europe/Amsterdam"
        raise Invalid(f"there is no time zone {quoted(name)}; {hint}") from None


def looks_like_a_time(cell: str) -> re.Match[str] | None:
    return _TIME.fullmatch(cell)


def time_of_day_s(cell: str) -> int | None:
    match = re.fullmatch(r"(\d\d?):(\d\d)(?::(\d\d))?", cell)
    return 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3] or 0) if match else None


class Times:
    """Reads `01/02/2026` or `14-Mar-27` only where the user or the other dates tell the day."""

    def __init__(self, cells: Iterable[str], zone: tzinfo | None, order: DateOrder | None) -> None:
        written = {match["date"] for match in map(looks_like_a_time, cells) if match}
        self._dates = [found for found in map(_dates, written) if found]
        self._zone = zone
        self._orders = [order] if order else [o for o in _PLACES if self._fits(o)]

    @classmethod
    def for_spans(
        cls, cells: Iterable[str], zone: tzinfo | None, order: DateOrder | None
    ) -> "Times":
        """Where only differences count: by default in UTC, with the dates closest together."""
        times = cls(cells, zone or UTC, order)
        times._orders = sorted(times._orders, key=times._days)[:1]
        return times

    def _fits(self, order: DateOrder) -> bool:
        return all(order in found for found in self._dates)

    def _days(self, order: DateOrder) -> int:
        days = [found[order].toordinal() for found in self._dates if order in found]
        return max(days, default=0) - min(days, default=0)

    def read(self, cell: str) -> datetime:
        time = self._written(cell)
        if time is None:
            raise ValueError(f"{quoted(cell)} is not a time such as 2026-01-31T08:00:00+01:00")
        if time.tzinfo:
            return time
        if self._zone is None:
            raise ValueError(f"{quoted(cell)} has no offset; add one, or give --time-zone")
        time = time.replace(tzinfo=self._zone)
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            where = f"falls where the clocks change in {self._zone}"
            raise ValueError(f"{quoted(cell)} {where}; add an offset")
        return time

    def _written(self, cell: str) -> datetime | None:
        if (match := looks_like_a_time(cell)) is None or not (found := _dates(match["date"])):
            return None
        days = {found.get(order) for order in self._orders or _PLACES}
        if len(days) > 1:
            hint = "give --date-order" + (" and --time-zone" if self._zone is None else "")
            why = "nothing tells" if self._orders else "the dates disagree on"
            raise ValueError(f"{why} which part of {quoted(cell)} is the day; {hint}")
        hour, rest = match["hour"], match["rest"].upper().replace(" ", "").replace("UTC", "Z")
        if half := _HALF_OF_DAY.search(rest):
            hour, rest = str(int(hour) % 12 + 12 * (half[1] == "P")), rest.replace(half[0], "")
        try:
            text = f"{days.pop()}T{hour:0>2}{rest}"
            return datetime.fromisoformat(without_leap_second(text) if ":60" in rest else text)
        except ValueError:
            return None


@lru_cache(maxsize=1024)
def _dates(written: str) -> dict[DateOrder, date]:
    """The day that it is under each order that it fits."""
    parts, found = re.findall(r"\d+|[^\W\d]+", written.casefold()), {}
    for order in _PLACES:
        year, month, day = (parts[k] for k in _PLACES[_order_of(parts, "." in written, order)])
        with suppress(ValueError):
            number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
            if len(year) in (2, 4):
                found[order] = date(int(f"20{year}"[-4:]), number, int(day))
    return found


def _order_of(parts: list[str], is_dotted: bool, wanted: DateOrder) -> DateOrder:
    """A whole year, a month's name or dots leave the user less to say."""
    if not parts[0].isdecimal():
        return "month-first"
    if len(parts[0]) == 4:
        return "year-first"
    has_day_before_month = is_dotted or not parts[1].isdecimal()
    ends_in_the_year = len(parts[2]) == 4 or wanted != "year-first"
    return "day-first" if has_day_before_month and ends_in_the_year else wanted
